"""Rows that are not one edge each: lists of neighbours, matrices, and rows that were cut wrongly."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.plausibility import (
    MOST_COLUMNS,
    Doubt,
    Preview,
    as_number,
    holds_ids,
    is_integer,
    is_number,
)

_DIGITS = {"": "0", "false": "0", "true": "1"}

_IF_EDGES = "If each row is one edge, name its ends with --source and --target."
_IF_ADJACENCY = "If each row is a vertex and its neighbours, and nothing else, pass --format adjlist."
_IF_MATRIX = "If it is a matrix, save it as text and pass --format matrix."
_IF_METIS = "If it is a METIS graph, pass --format metis."
ONE_EDGE_A_LINE = "They also hold weights or counts, so write the graph as one edge a line."
MAY_BE_LISTS = (
    "The lines may be baskets, which list things that belong together, or a vertex and its neighbours."
)
_IF_BASKETS = "If they are baskets, pass --format baskets."
_IF_WEIGHTS = "If the third field is a weight that not every edge has, pass --weight 3."
_IF_RAGGED = "If only the first two fields of a row are ids, pass --source 1 --target 2 --ragged."
_IF_SIF = "If each row is a vertex, a relation and its neighbours, pass --format sif."
_BARE = "Remove the brackets, or save the edges as one JSON array."
_EDGE_LIST = "Convert it with read_multiline_adjlist and write_edgelist."


def check_shape(
    preview: Preview, names: Sequence[str], ends: tuple[int, int] | None, weight: int | None
) -> None:
    """Raise `Doubt` unless each row can be one edge. `ends` is None where they could not be guessed."""
    if not preview.rows:
        return
    told = {at for at, name in enumerate(names) if any(names) and naming.is_attribute(name)}
    if not any(names):
        check_lines(preview)
    if weight is None and (ends is None or len(told - {0}) * 4 < len(names) - 1):
        _check_is_no_matrix(preview, names, ends is not None)
    if ends:
        _check_ids_are_whole(preview, ends)
    if ends and not any(names) and _has_relation(preview):
        finding = "These may not be the edges: column 2 seems to be a relation between the columns beside it."
        raise Doubt(finding, preview.rows[0], "If so, pass --source 1 --target 3.")


def check_lines(preview: Preview) -> None:
    """Rows of ids in many lengths, or whose further ids are vertices too, list more than one edge."""
    rows = [row for row in preview.filled if row]
    is_ragged = len(set(map(len, preview.rows))) > 1
    if len(rows) < 2 or (_has_relation(preview) and not is_ragged):
        return
    lists = _continued(rows)
    once_each, are_ids = len({row[0] for row in lists}) == len(lists), lists_ids(rows)
    may_be_weights = set(map(len, rows)) == {2, 3} and all(is_number(row[2]) for row in rows if row[2:])
    if is_ragged and _vary(rows) and _is_under_counts(rows, preview.whole):
        raise Doubt("The first row counts the vertices and edges, as in METIS.", rows[0], _IF_METIS)
    if _has_relation(preview) and len({row[1] for row in rows if row[1:]}) * 2 <= len(rows) + 1:
        raise Doubt("Column 2 seems to be a relation between the columns beside it.", rows[0], _IF_SIF)
    if not (_list_neighbours(lists, is_ragged, preview.whole) or (are_ids and not may_be_weights)):
        return
    are_weighted = once_each and hold_more_than_ids(rows)
    cures = {
        ONE_EDGE_A_LINE: are_weighted,
        _IF_ADJACENCY: once_each and not are_weighted,
        _IF_BASKETS: not once_each,
        _IF_WEIGHTS: may_be_weights,
        _IF_RAGGED: not (are_ids or may_be_weights or (are_weighted and len(set(map(len, rows))) > 2)),
    }
    fitting = (cure for cure, fits in cures.items() if fits)
    raise Doubt(f"The rows do not seem to be one edge each. {MAY_BE_LISTS}", max(rows, key=len), *fitting)


def _vary(rows: list[list[str]]) -> bool:
    """Tell rows of several lengths from a table in which a few are spoilt."""
    return max(Counter(map(len, rows)).values()) * 10 <= len(rows) * 9


def _continued(rows: list[list[str]]) -> list[list[str]]:
    """Join the lines over which a hub's neighbours go on."""
    lists = [rows[0]]
    for above, row in pairwise(rows):
        goes_on = row[0] == above[0] and len(above) > 4 and set(above[1:]).isdisjoint(row[1:])
        lists.append(lists.pop() + row[1:] if goes_on else row)
    return lists


def _is_under_counts(rows: list[list[str]], whole: bool) -> bool:
    if not 2 <= len(rows[0]) <= 4 or not all(is_integer(cell) for row in rows for cell in row):
        return False
    vertices, edges, *form = map(int, rows[0])
    listed = [int(cell) for row in rows[1:] for cell in row]
    if any(form):  # there are weights among the neighbours
        return form[0] in (1, 10, 11, 100, 101, 110, 111) and len(rows) - 1 <= min(vertices, 2 * edges)
    is_enough = len(listed) > edges or not whole
    return (
        len(rows) - 1 <= vertices >= max(listed)
        and min(listed) > 0
        and len(listed) <= 2 * edges
        and is_enough
    )


def lists_ids(rows: list[list[str]]) -> bool:
    """Tell whether rows differ in length, and their further fields are of the kind of the first two."""
    lengths = Counter(map(len, filter(None, rows)))
    ids, further = {cell for row in rows for cell in row[:2]}, [cell for row in rows for cell in row[2:]]
    if not further or not _vary(rows) or not holds_ids(further):
        return False
    if lengths[1] * 10 >= lengths.total() > 9:  # an edge list has no ids that stand alone
        return True
    if len(set(further)) < min(len(further) / 2, len(ids) / 3):  # ratings or kinds, which are few
        return False
    known = [cell for cell in further if cell in ids]
    if not all(map(is_integer, further)):  # small numbers meet by chance, and words do not
        return sum(not is_number(cell) for cell in known) * (20 if len(lengths) > 4 else 5) >= len(further)
    return len(known) * 2 >= len(further) or (len(lengths) > 3 and sum(map(is_integer, ids)) * 2 > len(ids))


def _list_neighbours(rows: list[list[str]], is_ragged: bool, whole: bool) -> bool:
    heads, lengths = {row[0] for row in rows}, {len(row) for row in rows}
    vertices = heads | {row[1] for row in rows if len(row) > 1}
    has_weights = not holds_ids([row[2] for row in rows if len(row) > 2])  # one after each neighbour
    further = [cell for row in rows for cell in (row[3::2] if has_weights else row[2:])]
    are_vertices = sum(cell in vertices for cell in further) * 10 >= len(further) * 9 > 0
    is_numeric = all(is_number(cell) for row in rows for cell in row[:MOST_COLUMNS])
    once_each, width = len(heads) == len(rows), max(lengths)
    if len(lengths) > 1:
        is_varied = (is_numeric and is_ragged and width > 4) or (once_each and (is_numeric or is_ragged))
        return (once_each and are_vertices) or (len(lengths) > 2 and is_varied and _vary(rows))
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
    is_sure = (
        (repeats or len(rows) > 50) if len(lengths) > 2 else repeats and len(rows) > 10 and max(lengths) > 3
    )
    return is_sure and all(length % 2 for length in lengths)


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
        *[_IF_MATRIX] * (len(names) > 3 or any(not cell.strip("0.") for row in rows for cell in row)),
        *[_IF_ADJACENCY] * is_list,
        _IF_EDGES,
    )


def are_alike(rows: list[list[str]]) -> bool:
    """Tell whether the columns hold numbers of one kind, as those of a matrix do."""
    rows = [[_DIGITS.get(cell.lower(), cell) for cell in row[:MOST_COLUMNS]] for row in rows[:200]]
    if len(rows) < 2 or len(rows[0]) < 3 or not all(is_number(cell) for row in rows for cell in row):
        return False
    columns = [[abs(as_number(cell)) for cell in column] for column in zip(*rows, strict=False)]
    zeros, highest = [column.count(0) / len(rows) for column in columns], list(map(max, columns))
    usual, kinds = median(highest), {holds_ids(column) for column in zip(*rows, strict=False)}
    is_wide = len(columns) > 5 and max(highest[:2]) <= max(highest[2:])
    if len(rows) > 3 and median(zeros) >= 1 / 3 and min(zeros[:2]) >= (0.1 if is_wide else 1 / 3):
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
        marks = [mark for mark in ",;| " if any(mark in cell for cell in targets)]
        split = [f"If the second field is a list, pass --split-values '{mark}'." for mark in marks[:1]]
        raise Doubt("The rows seem to list a vertex's neighbours.", rows[0], _IF_ADJACENCY, *split, _IF_EDGES)
    if any(
        all(row[0].startswith(left) and right not in row[0] and right in "".join(row[1:]) for row in rows)
        for left, right in ("()", "[]", "{}")
    ):
        raise Doubt("The rows are wrapped in brackets, which would become part of the ids.", rows[0], _BARE)
    if sum(re.match(r"\{(?:\}|['\"])", cell) is not None for cell in targets) * 3 > len(rows):
        raise Doubt("This seems to be NetworkX's multi-line adjacency list.", rows[0], _EDGE_LIST)


def _has_relation(preview: Preview) -> bool:
    """As in Cytoscape's `A pp B`."""
    first, second, third = (set(preview.column(at)) - {""} for at in range(3))
    return bool(first & third) and not second & first and not any(map(is_number, second))
