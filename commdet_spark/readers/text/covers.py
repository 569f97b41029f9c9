"""Files that list one community a line, as SNAP publishes its ground truth."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults
from commdet_spark.readers.text import kernels, streams, values
from commdet_spark.readers.text.header import find_top
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.rows import matches, stream_rows, syntax_of
from commdet_spark.readers.text.sample import first_separator, guess_separator, take_sample


def looks_like_cover(head: Head, options: InputOptions) -> bool:
    if "cmty" in head.inner_name.rpartition("/")[2].lower():
        return True
    guess = guess_separator(head.text, head.whole, options, Role.LABELS)
    for separator in {guess, first_separator(head.text)}:
        sample = take_sample(head.text, head.whole, separator, options, most=200)
        top = find_top(sample, options, Role.LABELS)
        lines = [line for line in top.rows if not line.marked]
        rows = [line.cells[: line.filled] for line in lines]
        pairs = sum(2 in (line.filled, len(line.cells)) for line in lines)  # a label may be empty
        # Further columns may follow a label, but then the rows are of one length and labels repeat.
        labels = {cells[:2][-1] for cells in rows}
        is_table = len(set(map(len, rows))) == 1 and len(labels) < len(rows)
        fitting = sum(len(top.names or ()) in (line.filled, len(line.cells)) for line in lines)
        has_header = fitting * 2 > len(rows)
        if has_header or is_table or pairs * 10 >= len(rows) * 8:
            return False
    return any(len(cells) > 1 for cells in rows)


def parse_cover(head: Head, pieces: Iterable[bytes], options: InputOptions) -> pa.Table:
    ids, labels, lines = [], [], 0
    # A file past the limit is refused before any of it is parsed.
    text = streams.transcode(list(pieces), head.encoding, head.name)
    for found in stream_rows(text, syntax_of(first_separator(head.text), "#%"), head.name):
        rows = found.without(found.flagged(kernels.PROSE))
        marked = rows.flagged(kernels.MARKED)
        if not marked.all() and rows.without(marked).integers(0)[1].all():  # or they could be hashtags
            rows = rows.without(marked)
        members, line_of = rows.fields()
        texts = members.texts(0)
        strings, findings = values.string_ids(texts, options.normalise_ids)
        for reason, bad in (findings[0], (faults.BAD_QUOTE, members.flagged(kernels.BAD_QUOTE))):
            if bad.any():
                example = faults.Fault(reason, head.name, rows.line(line_of[bad.argmax()]))
                count = len(set(line_of[bad]))
                raise faults.bad_rows_error({reason: faults.Tally(example, count)}, can_skip=False)
        present = ~matches(texts, "")
        ids.append(strings.filter(pa.array(present)))
        labels.append(lines + line_of[present])
        lines += len(rows)
    strings = pa.concat_arrays(ids)
    integers = None if options.id_type == "string" else values.as_integers(strings)
    return pa.table({"id": strings if integers is None else integers, "label": np.concatenate(labels)})
