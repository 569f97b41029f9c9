"""Work out a text's dialect from its first bytes."""

import re
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Role, choose_columns
from commdet_spark.readers.guessing.lists import choose_with_lists
from commdet_spark.readers.guessing.names import APOC
from commdet_spark.readers.guessing.plausibility import Preview, holds_ids
from commdet_spark.readers.guessing.record import doubted, guessed
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults
from commdet_spark.readers.text import adjacency, values
from commdet_spark.readers.text.banners import dimacs_banner, read_banner
from commdet_spark.readers.text.checks import check_first_row, check_lengths, has_some_weights
from commdet_spark.readers.text.dialect import Dialect, Marked
from commdet_spark.readers.text.header import Top, find_top, judge_marked
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.parse import Extra, Parser, data_rows, weight_texts
from commdet_spark.readers.text.parts import past_preface
from commdet_spark.readers.text.rows import Rows, cut_rows
from commdet_spark.readers.text.sample import Line, Sample, guess_separator, take_sample

_DICTIONARY = re.compile(rb"""(?:([\t,;|]) *| )\{(?:['"][^\r\n]*)?\}[ \t]*(?:[\r\n]|$)""")
_RULE = re.compile(r"[ \t,;|:+]*(?:[-=]{2,}+[ \t,;|:+]*)+")  # under a header, from SQL shells and Markdown


def sniff(head: Head, options: InputOptions, role: Role) -> Dialect:
    skipped, hinted = past_preface(head.text, options)
    text, suffix = head.text[skipped:], head.suffix
    if role is Role.EDGES and (dimacs := dimacs_banner(text, options, head.name)):
        declares, columns, start = dimacs
        dialect = Dialect(
            options, head.encoding, " ", columns, skipped + start, len(columns.names), banner=declares
        )
        return _with_types(dialect, head)
    dictionary = _DICTIONARY.search(text[:4096]) if role is Role.EDGES and not options.spreads else None
    separator = (
        options.separator_character
        or hinted
        or (dictionary and (dictionary[1] or b" ").decode())
        or guess_separator(text, head.whole, options, role)
    )
    sample = take_sample(text, head.whole, separator, options, braces=dictionary is not None)
    if role is Role.EDGES and (lists := adjacency.dialect_of(head, skipped, sample, options)):
        return _with_types(lists, head)
    if role is Role.EDGES and (declared := read_banner(sample, text, suffix, options, head.name)):
        banner, top = declared[0], Top(None, declared[1])
    else:
        banner, top = None, find_top(sample, options, role)
        if top.names and top.rows and _RULE.fullmatch(top.rows[0].text):
            top = replace(top, rows=top.rows[1:])

    names, count = _names(top, replace(sample, lines=top.rows), role)
    marked = Marked.COMMENT if banner else judge_marked(top.rows, count, options, top.names is not None)
    rows = [line for line in top.rows if not line.marked or marked is Marked.DATA]
    dictionaries = dictionary is not None and _third_is_dictionary(rows, top, separator, head.name)
    if marked is Marked.DATA:
        guessed("rows that begin with # or %", "edges", "ids begin so, or they stand among the rows")
    start = top.rows[0].start if top.rows else max((line.end for line in sample.lines), default=0)
    cells = [] if banner or dictionaries else _without_remarks(rows, marked)
    if role is Role.EDGES and not banner:
        check_lengths(Preview(cells, sample.whole), top.names, options)
        if options.skip_lines is None:
            check_first_row(rows, top, sample.whole, options, head.name)
    declares_weights = banner.weighted if banner else suffix == ".ncol" and len(names) == 3
    is_bare = (
        role is Role.EDGES and not (banner or dictionaries or top.names or options.link) and count in (2, 3)
    )
    if some_weights := is_bare and has_some_weights(head, skipped + start, separator, options):
        names, count, declares_weights = [""] * 3, 3, True
        cells = [row[:2] for row in cells] if options.weight == "3" else cells
    elif declares_weights and len(names) < 3:  # most rows lack the weight
        names = [""] * max(line.filled for line in rows)
    # Short rows at the top, such as counts, would hide what the columns hold.
    preview = Preview(list(dropwhile(lambda row: len(row) < count, cells)), sample.whole)
    columns = (choose_columns if banner or dictionaries else choose_with_lists)(
        names,
        replace(options, weight="none") if dictionaries else options,
        role,
        [at for at in range(len(names)) if not holds_ids(Preview(preview.rows[:200], False).column(at))],
        2 if declares_weights else None,
        lambda: (preview.rows, preview.whole),
    )
    dialect = Dialect(
        options=options,
        encoding=head.encoding,
        separator=separator,
        columns=columns,
        role=role,
        has_header=top.names is not None,
        data_start=skipped + start,
        titles=top.titles,
        field_count=count,
        marked=marked,
        dictionaries=dictionaries,
        some_weights=some_weights,
        banner=banner,
        vertex_column=names.index(APOC[0]) if role is Role.EDGES and set(APOC) <= set(names) else None,
    )
    return _with_types(dialect, head)


def _without_remarks(rows: list[Line], marked: Marked) -> list[list[str]]:
    """Return the cells of some rows, up to any comment at their end."""
    if marked is Marked.DATA:
        return [line.cells for line in rows]
    return [[*line.cells[:2], *takewhile(lambda cell: cell[:1] != "#", line.cells[2:])] for line in rows]


def _head_rows(head: Head, dialect: Dialect) -> Rows:
    text = dialect.unpunctuated(head.text[dialect.data_start :])
    return data_rows(cut_rows(text, dialect.syntax, head.whole)[0], dialect)[0]


def _third_is_dictionary(rows: list[Line], top: Top, separator: str, name: str) -> bool:
    if not rows or not rows[0].cells[-1].startswith("{"):
        return False
    if len(rows[0].cells) > 3 and top.names is None and separator in " ,":
        raise UserError(
            f"{name} has more than two fields before its attribute dictionaries, as if the ids held the "
            "separator.\nWrite it with another delimiter, such as a tab."
        )
    return len(rows[0].cells) == 3


def _names(top: Top, below: Sample, role: Role) -> tuple[list[str], int]:
    """Return a name for each column, and how many fields most rows have."""
    count = below.field_count
    regular = [line for line in below.body if len(line.cells) == count]
    if top.names is None:
        least = 1 if role is Role.VERTICES else 2
        return [""] * max((line.filled for line in regular), default=least), count
    names = list(top.names)
    if len(names) == count - 1 and all(re.match(r'"\d+"', line.text) for line in regular):
        names.insert(0, "")  # R gives its row numbers no name
    filled = max((line.filled for line in regular if count == len(names)), default=0)
    fields = len(names)
    while len(names) > max(filled, 1) and not names[-1]:
        names.pop()
    return names, fields


def _with_types(dialect: Dialect, head: Head) -> Dialect:
    """Settle the kind of ids and of weights."""
    options, columns, rows = dialect.options, dialect.columns, _head_rows(head, dialect)
    if dialect.dictionaries and not options.unweighted:
        named = any(values.dictionary_entries(rows.texts(2), dialect.weight_key).to_pylist())
        if options.weight and not named:
            raise UserError(f"--weight {options.weight} is no attribute of the first edges.")
        if named:
            dialect = replace(dialect, columns=(columns := replace(columns, weight=2)))
    if columns.weight is not None:
        texts = weight_texts(rows, dialect)
        dialect = replace(dialect, decimal=options.decimal or values.decimal_mark(texts))
        if not dialect.decimal and dialect.separator == ";" and values.matches(texts, r"\d+\.\d{3}").any():
            finding = (
                "Weights such as 1.234 are read with a decimal point, which may stand between thousands."
            )
            doubted(finding, "Pass --decimal point or --decimal comma.", decimal="point")
        is_bare = dialect.banner.format == "konect" if dialect.banner else len(columns.names) == 3
        missing = int(values.matches(texts, "").sum())
        if 0 < missing < len(rows) and columns.weight == 2 and is_bare and not dialect.has_header:
            values.log_default_weight(missing, whole=head.whole)
            dialect = replace(dialect, some_weights=True)
    if dialect.banner:
        integers = dialect.banner.sides is None and options.id_type != "string"
    elif columns.spread:  # they become integers as the rows are spread
        integers = False
    elif options.id_type:
        integers = options.id_type == "integer"
    else:
        integers = _has_integer_ids(rows, dialect)
    return replace(dialect, integer_ids=integers and dialect.role is not Role.LABELS)


def _has_integer_ids(rows: Rows, dialect: Dialect) -> bool:
    if len(rows) and not any(rows.integers(at)[1].any() for at in dialect.columns.ends):
        if all(rows.matches(at, values.WHOLE_FRACTION).all() for at in dialect.columns.ends):
            cure = "--id-type integer makes them integers; --id-type string keeps them."
            doubted("The ids are written like 7.0, and stay so.", cure, id_type="string")
        return False
    plain = replace(dialect, options=replace(dialect.options, bad_rows="stop", where=None))
    found = Parser(plain, "", integers=True).batch(rows, "")["fault"]
    return faults.STRING_ID not in faults.tally(found)


def filter_columns(head: Head, dialect: Dialect) -> tuple[Extra, ...]:
    """Return the columns that --where may mention. Numbers are typed, or Spark would compare them as text."""
    where = (dialect.options.where or "").replace("``", "`").casefold()
    mentioned = [(at, name) for at, name in enumerate(dialect.filter_names) if name.casefold() in where]
    if not mentioned:
        return ()
    rows = _head_rows(head, dialect)
    extras = []
    for at, name in mentioned:
        if re.search(rf"(?<!\w){re.escape(name.casefold())}(?!\w)", where):
            mark = dialect.options.decimal or dialect.decimal or values.decimal_mark(rows.texts(at))
            numbers = ~np.isnan(values.numbers(rows.texts(at), mark)[0])
            is_code = rows.matches(at, r"0\d+|-?\d{16,}").any()  # a double would not keep these
            filled = (~rows.matches(at, "")).sum()
            extras.append(Extra(name, at, bool(numbers.sum() * 10 > filled * 9 and not is_code), mark))
    return tuple(extras)
