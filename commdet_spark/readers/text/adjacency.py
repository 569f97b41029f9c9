"""Text in which a line is not always one edge: adjacency lists, baskets, SIF, and rows of vertices.

Such lines are turned into rows of two fields, which the parser then reads as it reads any edge list.
"""

import re
from dataclasses import replace

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.kernels.arrays import Ints
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.columns import Columns
from commdet_spark.readers.guessing.plausibility import is_integer, is_number, shown_row
from commdet_spark.readers.guessing.record import doubted
from commdet_spark.readers.guessing.shapes import MAY_BE_LISTS, ONE_EDGE_A_LINE, hold_more_than_ids
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text import kernels
from commdet_spark.readers.text.dialect import Dialect, Marked, replaced
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.rows import Rows
from commdet_spark.readers.text.sample import Line, Sample, first_separator, take_sample

_NETWORKX_TOP = re.compile(rb"#[^\n]*\n# GMT [^\n]*\n#[^\n]*\n")
_SIF_HEADER = re.compile(rb"(?i)\S+\s+(?:interaction|relation|type|target)")
_ITEM_HEADING = re.compile(r"(?i)(?:item|product)(?:s|\(s\)|[ _]\d+)?")
_PUNCTUATION = b",;:|[]\"'"  # as in `1: 2, 3` and `a<tab>['b', 'c']`


def dialect_of(head: Head, skipped: int, plain: Sample, options: InputOptions) -> Dialect | None:
    """Return the dialect of an adjacency list or SIF, if the text is one. `plain` is cut as an edge list."""
    format, networkx = options.format, _NETWORKX_TOP.match(head.text, skipped)
    is_open = format is None and not (options.source or options.target or options.header == "yes")
    is_open &= (options.weight is None or options.unweighted) and not options.spreads
    if is_open and head.suffix == ".sif" and not _SIF_HEADER.match(head.text, skipped):
        format = "sif"
    elif is_open and (networkx or head.suffix == ".adjlist") and b"{" not in head.text[:4096]:
        format = "adjlist"
    is_told = format in ("adjlist", "baskets", "sif")
    if not is_told and (not is_open or head.suffix in (".mtx", ".mm") or head.text[:1] == b"%"):
        return None
    picks = (options.source or "1", options.target or "2") != ("1", "2")
    if (is_told and options.spreads) or (format == "baskets" and options.where):
        raise UserError(f"{format} has no columns. Leave out --link, --split-values and --where.")
    if is_told and (picks or not (options.weight is None or options.unweighted)):
        raise UserError(f"{format} has no columns to choose. Leave out --source, --target and --weight.")
    skipped = networkx.end() if networkx else skipped
    text, punctuation = head.text[skipped:], b""
    if format == "baskets":
        separator = options.separator_character or first_separator(re.sub(rb"(?m)^#(?=\w)", b"", text))
        sample = take_sample(text, head.whole, separator, options)
    elif format == "sif":
        separator = options.separator_character or ("\t" if b"\t" in text else " ")
        sample = take_sample(text, head.whole, separator, replace(options, quotes=False))
    elif options.separator or (not is_told and not _may_hold_lists(plain)):
        sample = take_sample(text, head.whole, plain.separator, options) if networkx else plain
    else:
        sample, punctuation = _best_cut(text, head.whole, options)
    lines = sample.body
    has_header = options.header == "yes" or (options.header is None and _is_header(lines))
    if format == "baskets" and options.header is None and lines:
        items = {cell for line in lines[1:] for cell in line.cells}
        is_heading = all(map(_ITEM_HEADING.fullmatch, _ids(lines[0]) or [""]))
        has_header |= is_heading and not any(map(_ITEM_HEADING.fullmatch, items))
    rows = [_ids(line) for line in lines[has_header:]]
    if not is_told and not _is_adjacency(rows, sample.whole, has_header and not punctuation):
        return None
    if format not in ("sif", "baskets") and hold_more_than_ids(rows):
        raise UserError(f"The lines of {head.name} list neighbours. {ONE_EDGE_A_LINE}")
    heads, neighbours = {row[0] for row in rows if row}, [cell for row in rows for cell in row[1:]]
    if not is_told and sample.whole and sum(cell in heads for cell in neighbours) * 2 < len(neighbours):
        finding = "Each line is read as a vertex and its neighbours, but most of those have no line."
        cure = "--format adjlist confirms the reading; --format baskets reads baskets."
        doubted(f"{finding} {MAY_BE_LISTS}", cure, format="adjlist")
    if format == "adjlist" and options.header is None and not has_header and _stands_apart(rows):
        finding = (
            f"The first row could be a header, as its names are not met again: {shown_row(lines[0].text)}."
        )
        doubted(finding, "Pass --header yes or --header no.", header="no")
    marks = tuple(options.comment_marks)
    has_tags = options.comments is None and any(cell.startswith(marks) for row in rows for cell in row[1:])
    if format == "baskets" and options.comments is None:
        unclear = [line for line in sample.lines if line.marked and not line.prose]
        has_tags |= any(cell.startswith(marks) for line in unclear for cell in line.cells[1:])
        if unclear and not has_tags:
            finding = (
                f"A line is passed over as a comment, but may be a basket: {shown_row(unclear[0].text)}."
            )
            doubted(finding, "--comments none reads it; --comments '#%' confirms this.", comments="#%")
    names = [*lines[0].cells, ""][:2] if has_header and lines else ["", ""]
    return Dialect(
        options,
        head.encoding,
        sample.separator,
        Columns((names[0], names[1]), 0, 1),
        data_start=skipped + (lines[0].end if has_header and lines else 0),
        field_count=2,
        has_header=has_header,
        marked=Marked.DATA if has_tags else Marked.COMMENT,
        lists=format or "adjlist",
        punctuation=punctuation,
    )


def _ids(line: Line) -> list[str]:
    cells = line.cells[: line.cells.index("#")] if "#" in line.cells[1:] else line.cells
    return [cell for cell in cells if cell]


def _may_hold_lists(plain: Sample) -> bool:
    """Tell whether numbers stand in a field together, as in `1<tab>2,3`."""
    cells = [cell for line in plain.body[1:] for cell in line.cells[:2]]
    return all(re.fullmatch(r"[\d\s,;:|\[\]]*", cell) for cell in cells) and not all(map(is_integer, cells))


def _best_cut(text: bytes, whole: bool, options: InputOptions) -> tuple[Sample, bytes]:
    """Of the ways to cut the lines, return the first that gives integers, or most ids that begin a line."""

    def fitness(sample: Sample) -> tuple[bool, int]:
        rows = [row for row in map(_ids, sample.body) if row]
        heads = {row[0] for row in rows}
        if all(is_integer(cell) for row in rows[1:] or rows for cell in row):
            return True, 0
        return False, sum(cell in heads for row in rows for cell in row[1:])

    cuts = [
        (take_sample(replaced(text, punctuation, separator), whole, separator, options), punctuation)
        for separator, punctuation in (
            (first_separator(text), b""),
            ("\t", _PUNCTUATION),
            (" ", _PUNCTUATION),
        )
    ]
    return max(cuts, key=lambda cut: fitness(cut[0]))


def _is_header(lines: list[Line]) -> bool:
    if not lines or any(map(is_number, lines[0].cells)):
        return False
    below = {cell for line in lines[1:] for cell in _ids(line)}
    is_named = len(lines[0].cells) > 1 and all(map(naming.is_vertex_name, lines[0].cells[:1]))
    is_named = is_named and re.match(r"(?i)neighbou?rs|friends|adj", lines[0].cells[1]) is not None
    return bool(below) and lines[0].cells[0] not in below and (is_named or all(map(is_integer, below)))


def _stands_apart(rows: list[list[str]]) -> bool:
    """Tell a first row of two words that are unlike all below, even with their digits left aside."""
    shapes = [{re.sub(r"\d+", "0", cell) for cell in row} for row in rows]
    return len(rows) > 3 and len(rows[0]) == 2 and all(map(shapes[0].isdisjoint, shapes[1:]))


def _is_adjacency(rows: list[list[str]], whole: bool, has_columns: bool) -> bool:
    """Tell a sure adjacency list. What is only likely to be one is left to the check of the edges."""
    lengths = {len(row) for row in rows}
    if has_columns or 0 in lengths or len(lengths) < 2 or max(lengths) < 3:
        return False
    heads, neighbours = {row[0] for row in rows}, [cell for row in rows for cell in row[1:]]
    if len(heads) < len(rows) or any(len(set(row[1:])) < len(row) - 1 for row in rows):
        return False
    if not all(map(is_integer, (*heads, *neighbours))):  # they could be names with spaces in them
        return sum(cell in heads for cell in neighbours) * 10 >= len(neighbours) * 9 and len(lengths) > 2
    if len({length % 2 for length in lengths}) == 1 and min(lengths) % 2:  # neighbours with weights?
        return set(neighbours) <= heads and len(lengths) > 2
    if len(lengths) > 3:  # unless no id comes twice, as in a list of communities
        return not whole or len({*heads, *neighbours}) < len(heads) + len(neighbours)
    known = heads | {row[1] for row in rows if len(row) > 1}
    return set(neighbours) <= known and max(lengths) - min(lengths) > 1


def pairs(lines: Rows, dialect: Dialect) -> Rows:
    """Return a row for each neighbour on each line, and one flagged LONE for a line that has none."""
    fields, line_of = lines.fields()
    cuts = lines.cuts
    at = fields.cuts.first
    place, size = at - cuts.first[line_of], cuts.field_end[at] - cuts.field_start[at]
    is_basket = dialect.lists == "baskets"
    is_neighbour = (place > (dialect.lists == "sif") - is_basket) & (size > 0)
    # A comment may stand at the end of a line.
    if "#" in dialect.options.comment_marks and b"#" in lines.text and not is_basket:
        is_mark = np.frombuffer(lines.text + b" ", np.uint8)[cuts.field_start[at]] == ord("#")
        marks = np.cumsum(is_mark & (place > 0) & (size == 1))
        is_neighbour &= marks == marks[np.arange(len(at)) - place]
    is_bare = np.bincount(line_of[is_neighbour], minlength=len(lines)) == 0
    kept = is_neighbour | ((place == 0) & is_bare[line_of] & (not is_basket))
    line_of = line_of[kept]
    flags = cuts.flags[line_of] | is_bare[line_of] * kernels.LONE
    if dialect.lists == "sif":  # a relation needs a neighbour after it
        flags |= (is_bare & (cuts.filled == 2))[line_of] * kernels.MALFORMED
    two = np.full(len(line_of), 2, np.int32)
    heads = at[kept] if is_basket else cuts.first[line_of]  # the parser puts a basket's number there
    rows = _with_fields(lines.select(line_of), np.column_stack([heads, at[kept]]).ravel())
    first = np.arange(0, 2 * len(two), 2, dtype=np.int32)
    return Rows(
        rows.text, rows.cuts._replace(first=first, length=two, filled=two, flags=flags.astype(np.int32))
    )


def with_vertex_rows(rows: Rows, column: int, ends: list[int]) -> Rows:
    """Flag as LONE the rows that have an id in `column` and no ends, and give them that id as both."""
    lone = ~rows.matches(column, "") & (rows.cuts.length > max(ends))
    for end in ends:
        lone &= rows.matches(end, "")
    fields = np.arange((rows.cuts.first + rows.cuts.length).max(initial=0))
    for end in ends:
        fields[rows.cuts.first[lone] + end] = rows.cuts.first[lone] + column
    flags = (rows.cuts.flags | lone * kernels.LONE).astype(np.int32)
    return Rows(rows.text, _with_fields(rows, fields).cuts._replace(flags=flags))


def _with_fields(rows: Rows, fields: Ints) -> Rows:
    taken = {name: getattr(rows.cuts, name)[fields] for name in ("field_start", "field_end", "field_style")}
    return Rows(rows.text, rows.cuts._replace(**taken))
