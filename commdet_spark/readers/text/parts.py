"""The top of each file: what stands before the table, and what one more part file begins with."""

import re

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.plausibility import is_number
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.faults import Fault
from commdet_spark.readers.text.dialect import Dialect
from commdet_spark.readers.text.header import names_the_ends
from commdet_spark.readers.text.sample import TOP_ROWS, take_sample

_LINE_END = re.compile(rb"\r\n?|\n")
_EXCEL_HINT = re.compile(rb'(?i)(?:\xef\xbb\xbf)?"?sep=([^\r\n"])"?[\t,;]*(?:\r\n?|\n)')
_TOP_BYTES = 1 << 16


def past_preface(text: bytes, options: InputOptions) -> tuple[int, str | None]:
    """Return the offset past --skip-lines and past Excel's `sep=;` line, and the separator that it names."""
    start = 0
    for _ in range(options.skip_lines or 0):
        if not (found := _LINE_END.search(text, start)):
            return len(text), None
        start = found.end()
    hint = _EXCEL_HINT.match(text, start)
    return (hint.end(), chr(hint[1][0])) if hint else (start, None)


def data_start(text: bytes, dialect: Dialect, name: str) -> int:
    """Find where the rows begin in a file that was not sniffed. It may lack the header, not have another."""
    options, columns = dialect.options, dialect.columns
    skipped, _ = past_preface(text, options)
    head = text[skipped : skipped + _TOP_BYTES]
    if dialect.banner and dialect.banner.format == "dimacs":
        raise UserError("Each DIMACS file numbers its own vertices. Name one file.")
    if dialect.lists or (options.header == "no" and not dialect.titles):
        return skipped
    sample = take_sample(
        head, len(head) < _TOP_BYTES, dialect.separator, options, dialect.dictionaries, TOP_ROWS
    )
    lines = [line for line in sample.lines if not line.marked]
    expected = _keys(list(columns.names))
    for at, line in enumerate(lines[: dialect.titles + 1]):
        ends = [line.cells[column] for column in columns.ends if column < len(line.cells)]
        if dialect.has_header and _keys(line.cells) == expected:
            return skipped + line.end
        is_header = names_the_ends(line.cells, lines[at + 1 :])
        if dialect.has_header:
            above_integers = dialect.integer_ids and at == dialect.titles and len(ends) == len(columns.ends)
            is_header |= sorted(_keys(line.cells)) == sorted(expected)
            is_header |= above_integers and not any(map(is_number, line.cells))
        elif is_header and naming.named_ends(line.cells) == (columns.source, columns.target):
            return skipped + line.end
        if is_header:
            raise UserError(
                "The files do not have the same columns. This header differs from the others':\n"
                f"  {Fault('', name, line.text).shown()}\nRewrite the files alike, or name only some."
            )
    titles = lines[: dialect.titles] if dialect.integer_ids and not dialect.has_header else []
    return skipped + (
        titles[-1].end if titles and not any(is_number(line.cells[0]) for line in titles) else 0
    )


def _keys(names: list[str]) -> list[str]:
    return [key for key in map(naming.key, names) if key]
