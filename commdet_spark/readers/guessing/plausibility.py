"""The check that follows any guess of columns: can this be the graph that the user meant?

Almost any table parses as an edge list, so the evidence must come from its values. The two ends of a
real edge list name the same things, they meet in more than lone pairs, and something sets them apart
from the other columns. The check sees only the first rows, as text, wherever they came from.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from statistics import median

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.rows.faults import Fault

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_INTEGER = re.compile(r"-?\d{1,19}", re.ASCII)
_NO_ID = re.compile(r"[+-]?\d*[.,]\d+(?:[eE][+-]?\d+)?|\d{4}-\d\d-\d\d.*|(?i:true|false)|")
PREVIEW_ROWS = 2000
_DIGITS = {"": "0", "false": "0", "true": "1"}
_GAPS = {"", "NA", "\\N", "NULL", "null"}
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3})?")
_MOST_COLUMNS = 30  # evidence from more would say the same

_NAME_THE_ENDS = "Name the two ends with --source and --target, by name or by number from 1."
_IF_EDGES = "If each row is one edge, name its ends with --source and --target."
_IF_ADJACENCY = "If each row is a vertex and its neighbours, and nothing else, pass --format adjlist."
_IF_MATRIX = "If it is a matrix, save it as text and pass --format matrix."
_IF_METIS = "If it is a METIS graph, pass --format metis."
ONE_EDGE_A_LINE = "They also hold weights or counts, so write the graph as one edge a line."
_IF_SIF = "If each row is a vertex, a relation and its neighbours, pass --format sif."
_BARE = "Remove the brackets, or save the edges as one JSON array."
_EDGE_LIST = "Convert it with read_multiline_adjlist and write_edgelist."


class Doubt(UserError):
    """The guessed columns are unlikely to be the graph. `finding` says why, and names no flag."""

    def __init__(self, finding: str, row: Sequence[str] = (), *cures: str) -> None:
        shown = [f"  {Fault('', '', ' '.join(row)).shown()}"] if row else []
        super().__init__("\n".join([finding, *shown, *cures]))
        self.finding = finding


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def holds_ids(cells: Sequence[str]) -> bool:
    """Tell a column of ids from one of fractions, dates or truth values."""
    return sum(_NO_ID.fullmatch(cell) is not None for cell in cells[:200]) * 2 <= len(cells[:200])


def counts_rows(cells: Sequence[str]) -> bool:
    """Tell whether a column numbers the rows, from 0 or 1."""
    return any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


@dataclass(frozen=True)
class Preview:
    """The first rows of an input. A missing value is empty."""

    rows: list[list[str]]
    whole: bool  # no rows follow these

    @cached_property
    def filled(self) -> list[list[str]]:
        return [[cell for cell in row if cell] for row in self.rows]

    def column(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self.rows]


def check_edges(
    preview: Preview, names: Sequence[str], ends: tuple[int, int] | None, weight: int | None
) -> None:
    """Raise `Doubt` unless the guessed `ends` can be the edges. None stands for a guess that failed."""
    if not preview.rows:
        return
    # A column whose name says that it is about the edge is no rival to the ends.
    told = {at for at, name in enumerate(names) if any(names) and naming.is_attribute(name)}
    spare = [at for at in range(min(len(names), _MOST_COLUMNS)) if at not in (*(ends or ()), weight, *told)]
    if not any(names):
        _check_one_edge_a_row(preview)
    if weight is None and (ends is None or len(told - {0}) * 4 < len(names) - 1):
        _check_is_no_matrix(preview, names, ends is not None)
    if ends:
        _check_ids_are_whole(preview, ends)
        columns = {at: preview.column(at) for at in (*ends, *spare)}
        spare = [at for at in spare if holds_ids(columns[at]) and not counts_rows(columns[at])]
        finding = _against_ends(columns, ends, spare, preview.whole) if spare else None
        cures = [_NAME_THE_ENDS]
        if not any(names) and _has_relation(preview):
            finding = "{1} seems to be a relation between the columns beside it."
            is_ragged = len(set(map(len, preview.rows))) > 1
            cures = [_IF_SIF] if is_ragged else ["If so, pass --source 1 --target 3.", *cures]
        if finding:
            shown = (names[at] or f"column {at + 1}" for at in ends)
            raise Doubt(f"These may not be the edges: {finding.format(*shown)}", preview.rows[0], *cures)


def _check_one_edge_a_row(preview: Preview) -> None:
    """Rows of ids in many lengths, or whose further ids are vertices too, list more than one edge."""
    rows = [row for row in preview.filled if row]
    if len(rows) < 2 or _has_relation(preview):
        return
    is_ragged = len(set(map(len, preview.rows))) > 1
    if is_ragged and len(rows[0]) > 1 and all(map(is_integer, rows[0])):
        listed = sum(map(len, rows[1:]))
        if len(rows) - 1 <= int(rows[0][0]) and listed == 2 * int(rows[0][1]) and len(rows[0]) == 2:
            raise Doubt("The first row counts the vertices and edges, as in METIS.", rows[0], _IF_METIS)
    if _list_neighbours(rows, is_ragged, preview.whole):
        once_each = len({row[0] for row in rows}) == len(rows)
        cure = _IF_ADJACENCY if once_each else _IF_METIS
        raise Doubt(
            "The rows seem to list several neighbours each, and not one edge.",
            max(rows, key=len),
            ONE_EDGE_A_LINE if hold_more_than_ids(rows) else cure,
            "If only the first two fields of a row are ids, pass --source 1 --target 2 --ragged.",
        )


def _list_neighbours(rows: list[list[str]], is_ragged: bool, whole: bool) -> bool:
    heads, lengths = {row[0] for row in rows}, {len(row) for row in rows}
    vertices = heads | {row[1] for row in rows if len(row) > 1}
    has_weights = not holds_ids([row[2] for row in rows if len(row) > 2])  # one after each neighbour
    further = [cell for row in rows for cell in (row[3::2] if has_weights else row[2:])]
    are_vertices = sum(cell in vertices for cell in further) * 10 >= len(further) * 9 > 0
    is_numeric = all(is_number(cell) for row in rows for cell in row[:_MOST_COLUMNS])
    once_each, width = len(heads) == len(rows), max(lengths)
    if len(lengths) > 1:
        is_varied = (is_numeric and is_ragged and width > 4) or (once_each and (is_numeric or is_ragged))
        return (once_each and are_vertices) or (len(lengths) > 2 and is_varied)
    # All have as many neighbours, or there is a third column of small weights.
    pairs = {(row[0], cell) for row in rows for cell in row[1:]}
    if not once_each or len(pairs) < len(rows) * (width - 1) * 0.99:
        return False
    if not whole and width > 3 and all(is_integer(cell) for row in rows for cell in row):
        highest = [max(int(row[at]) for row in rows) for at in range(1, width)]
        return max(highest) <= 1.1 * min(highest)
    is_mutual = all((cell, head) in pairs for head, cell in pairs)
    return are_vertices and (is_mutual or (len(rows) > 4 and (width > 3 + has_weights or not is_numeric)))


def hold_more_than_ids(rows: list[list[str]]) -> bool:
    """Tell whether lists of neighbours have a weight for each, or begin with their number."""
    lengths, heads = {len(row) for row in rows}, {row[0] for row in rows if row}
    if not holds_ids([row[2] for row in rows if len(row) > 2]):
        return True
    if len(lengths) > 1 and len(rows) > 3 and all(row[1:2] == [str(len(row) - 2)] for row in rows):
        return True
    seconds = [row[1] for row in rows if len(row) > 1]
    if seconds and all(re.fullmatch(r"[^:]+:[\d.]+", cell) and cell not in heads for cell in seconds):
        return True
    repeats = any(len(set(row[1:])) < len(row) - 1 for row in rows)
    return len(lengths) > 2 and all(length % 2 for length in lengths) and (repeats or len(rows) > 50)


def _check_is_no_matrix(preview: Preview, names: Sequence[str], has_ends: bool) -> None:
    first = preview.column(0)
    is_index = any(names) and not names[0]
    has_words = not any(map(is_number, first))
    is_labelled = len(set(first)) == len(first) and (is_index or has_words or any(names))
    rows = [row for row in preview.rows if len(row) == len(names)]
    is_grid = is_labelled and has_words and len(rows) > 1 and len(names) > 2
    is_grid = is_grid and all(is_number(cell or "0") for row in rows[:200] for cell in row[1:])
    is_grid &= not has_ends or (is_index and not any(map(naming.is_vertex_name, names)))
    if not (is_grid or any(are_alike([row[at:] for row in rows]) for at in {is_index, is_labelled})):
        return
    is_list = not any(names) and len(set(first)) == len(first)
    raise Doubt(
        "The rows are full of numbers, and no two columns stand out as the ends of an edge.",
        preview.rows[0],
        _IF_MATRIX,
        *[_IF_ADJACENCY] * is_list,
        _IF_EDGES,
    )


def are_alike(rows: list[list[str]]) -> bool:
    """Tell whether the columns hold numbers of one kind, as those of a matrix do."""
    rows = [[_DIGITS.get(cell.lower(), cell) for cell in row[:_MOST_COLUMNS]] for row in rows[:200]]
    if len(rows) < 2 or len(rows[0]) < 3 or not all(is_number(cell) for row in rows for cell in row):
        return False
    columns = [[abs(float(cell.replace(",", "."))) for cell in column] for column in zip(*rows, strict=False)]
    zeros, highest = [column.count(0) / len(rows) for column in columns], list(map(max, columns))
    usual, kinds = median(highest), {holds_ids(column) for column in zip(*rows, strict=False)}
    if len(rows) > 3 and min(zeros[0], zeros[1], median(zeros)) >= 1 / 3:
        return True
    unlike = [at for at, high in enumerate(highest) if not usual / 3 <= high <= usual * 3]
    if len(kinds) > 1 or len(unlike) * 8 > len(columns) or {0, 1} <= set(unlike):
        return False
    loops = sum(row[0] == row[1] for row in rows) / len(rows)
    return len(columns) > 4 or (len(rows) > 2 and all(zeros) and (loops >= 0.1 or min(zeros) >= 0.25))


def _check_ids_are_whole(preview: Preview, ends: tuple[int, int]) -> None:
    """An id that holds a list, or half a bracket, shows that the row was cut in the wrong places."""
    rows = [row for row in preview.rows if len(row) > max(ends)]
    sources, targets = ([row[at] for row in rows] for at in ends)
    if len(rows) * 2 <= len(preview.rows):
        return
    heads = set(sources)
    parts = [re.findall(r"""[^\s,;|\[\]"']+""", cell) for cell in targets if cell not in heads]
    lists = sum(len(ids) > 1 and (set(ids) <= heads or all(map(is_integer, ids[:3]))) for ids in parts)
    if all(cell.endswith(":") for cell in sources) or (lists * 3 > len(rows) == len(heads) > 1):
        raise Doubt("The rows seem to list a vertex's neighbours.", rows[0], _IF_ADJACENCY, _IF_EDGES)
    if any(
        all(row[0].startswith(left) and right not in row[0] and right in "".join(row[1:]) for row in rows)
        for left, right in ("()", "[]", "{}")
    ):
        raise Doubt("The rows are wrapped in brackets, which would become part of the ids.", rows[0], _BARE)
    if sum(re.match(r"\{(?:\}|['\"])", cell) is not None for cell in targets) * 3 > len(rows):
        raise Doubt("This seems to be NetworkX's multi-line adjacency list.", rows[0], _EDGE_LIST)


def _against_ends(
    columns: dict[int, list[str]], ends: tuple[int, int], spare: list[int], whole: bool
) -> str | None:
    """Say what speaks against the ends, given that other columns could be ids. They are {0} and {1}."""
    source, target = (columns[at] for at in ends)
    ids = {at: set(columns[at]) - _GAPS for at in (*ends, *spare)}
    shared = ids[ends[0]] & ids[ends[1]]
    if _are_lone_pairs(source, target, whole):
        return "{0} and {1} map one to one, like a code and its number, so all edges would be lone pairs."
    for side, (at, other) in enumerate((ends, ends[::-1])):
        if not holds_ids(columns[at]) and holds_ids(columns[other]):
            return f"{{{side}}} holds fractions, dates or gaps, and other columns could be ids."
        if counts_rows(columns[at]) and any(_fit(columns[other], columns[one], whole) for one in spare):
            return f"{{{side}}} numbers the rows, and other columns could be the ends."
        if not shared and _is_tag(columns[at], [columns[other], columns[spare[0]]]):
            return f"{{{side}}} seems to say what kind of row or edge it is, and not to be a vertex."
    # The id or the time of an edge, in the first column, is always new or never falls.
    rises = all(map(is_integer, source)) and all(int(a) <= int(b) for a, b in pairwise(source))
    is_new = len(ids[ends[0]]) == len(source)
    is_stamp = len(ids[ends[0]]) > 2 and (rises or is_new) and _overlap(*(ids[at] for at in ends)) < 0.1
    is_time = rises and all(map(_UNIX_TIME.fullmatch, source))
    for one, other in combinations(ids, 2):
        common = ids[one] & ids[other]
        # Small numbers meet by chance, and words do not.
        words = not shared and {one, other} & set(ends) and not any(map(is_number, common))
        numbers = is_stamp and one == ends[1] and len(common) >= 10
        numbers = numbers and (is_time or _overlap(ids[one], ids[other]) >= (0.4 if is_new else 0.5))
        if common and columns[one] != columns[other] and (words or numbers):
            return "{0} and {1} have next to no ids in common, and another pair of columns has."
    return None


def _are_lone_pairs(source: list[str], target: list[str], whole: bool) -> bool:
    rows = [pair for pair in zip(source, target, strict=True) if _GAPS.isdisjoint(pair)]
    pairs = set(rows)
    # The first rows of a big shuffled graph are lone pairs too, but they do not come again.
    if not (whole or len(rows) - len(pairs) >= 10) or not (
        len(pairs) >= 5 or len(rows) >= 4 * len(pairs) > 4
    ):
        return False
    ours, theirs = map(set, zip(*pairs, strict=True))
    is_apart = source == target or len(ours & theirs) * 20 <= len(pairs)
    return is_apart and len(pairs) * 0.98 <= min(len(ours), len(theirs))


def _overlap(one: set[str], other: set[str]) -> float:
    return len(one & other) / max(len(one | other), 1)


def _fit(end: list[str], spare: list[str], whole: bool) -> bool:
    """Tell a row number from the child in a tree or a path: the other end fits a spare column as well."""
    ours, theirs = set(end) - {""}, set(spare) - {""}
    if len(end) < 5 or min(len(ours), len(theirs)) < 3:
        return False
    if not all(map(is_integer, ours)):
        return not any(map(is_number, theirs))
    if not all(map(is_integer, theirs)):
        return False
    lowest, highest, reach = min(map(int, ours)), max(map(int, ours)), max(map(int, theirs))
    is_path, is_time = highest - lowest + 1 == len(ours) == len(end), min(map(int, theirs)) > 10**8 > highest
    if is_path or is_time:
        return False
    if not whole:  # the first rows of a sorted file show only the lowest sources
        return highest <= 2 * reach
    if len(theirs) > 20 and max(len(ours), len(theirs)) * 4 <= len(end) and max(map(int, theirs)) > 100:
        return True  # both come again and again, as in a two-mode graph
    has_loops = any(one == other for one, other in zip(end, spare, strict=True))
    is_within = len(ours & theirs) * 2 >= min(len(ours), len(theirs)) and highest <= 2 * reach
    return _overlap(ours, theirs) >= 0.6 or (is_within and not has_loops and len(theirs) > 5)


def _is_tag(cells: list[str], beside: list[list[str]]) -> bool:
    """As the `e` of `e 1 2`, or the arrow of `a -> b`."""
    tags = set(cells)
    if not any(letter.isalnum() for tag in tags for letter in tag):
        return True
    are_numbers = all(sum(map(is_integer, column)) * 2 >= len(column) for column in beside)
    one, other = map(set, beside)
    is_few = len(tags) <= 4 and len(tags) < len(cells) and (len(tags) == 1 or max(map(len, tags)) <= 4)
    return is_few and not any(map(is_number, tags)) and are_numbers and _overlap(one, other) > 0.15


def _has_relation(preview: Preview) -> bool:
    """As in Cytoscape's `A pp B`."""
    first, second, third = (set(preview.column(at)) - {""} for at in range(3))
    return bool(first & third) and not second & first and not any(map(is_number, second))
