"""Graphs in memory, as rows of numbered vertices: from NetworkX, a SciPy matrix, or an array of edges."""

import logging
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.columns import Role, choose_columns
from commdet_spark.readers.guessing.plausibility import PREVIEW_ROWS, Doubt, Preview, check_edges, holds_ids
from commdet_spark.readers.options import InputOptions

log = logging.getLogger("commdet")

DEFAULT_WEIGHT = "weight"
Weight = str | int | None

_MATRIX_OR_EDGES = (
    "For an adjacency matrix, give scipy.sparse.csr_array(matrix).\n"
    "For edges, give only the columns of their ends and weights, or call the ends source and target."
)


class NumberedRows(NamedTuple):
    ids: list[Any]  # in order
    src: Ints
    dst: Ints
    weights: Any  # None where there are none
    undirected: bool = False  # whether the graph says so


def numbered_rows(graph: Any, weight: Weight, signed: bool = False) -> NumberedRows:
    """Number the vertices in id order, and check the weights."""
    weight = None if isinstance(weight, str) and weight.lower() == "none" else weight
    if hasattr(type(graph), "is_multigraph"):
        rows = _of_networkx(graph, weight)
    elif hasattr(type(graph), "tocoo"):
        rows = _of_matrix(graph, weight)
    elif isinstance(graph, list | tuple) or hasattr(type(graph), "__array__"):
        rows = _of_table(graph, weight)
    else:
        raise UserError(
            "detect_local takes a NetworkX graph, a SciPy sparse matrix, or an array or list of edges, not "
            f"{type(graph).__name__}.\nFor a Spark DataFrame or a GraphFrame, use detect_communities."
        )
    if rows.weights is None:
        log.info("Weights: none.")
        return rows
    return rows._replace(weights=_checked_weights(rows, signed))


def _of_networkx(graph: Any, weight: Weight) -> NumberedRows:
    ids, edges = _in_order(graph), list(graph.edges(data=True))
    undirected = not graph.is_directed()
    number = {vertex: position for position, vertex in enumerate(ids)}
    src, dst = (np.array([number[edge[end]] for edge in edges], np.int32) for end in (0, 1))
    if (weights := _attribute([data for *_, data in edges], weight)) is not None:
        return NumberedRows(ids, src, dst, weights, undirected)
    if graph.is_multigraph() and len(set(graph.edges())) < len(edges):
        log.info("Weights: the number of parallel edges.")
        return NumberedRows(ids, src, dst, np.ones(len(edges)), undirected)
    return NumberedRows(ids, src, dst, None, undirected)


def _of_matrix(matrix: Any, weight: Weight) -> NumberedRows:
    """A symmetric matrix holds each edge twice. In any other, an edge weighs its two cells together."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise UserError(f"An adjacency matrix must be square, and this one has the shape {matrix.shape}.")
    if weight not in (None, DEFAULT_WEIGHT):
        raise UserError("A matrix's values are its weights. Leave `weight` out, or give weight=None.")
    matrix = matrix.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    cells = matrix.tocoo()
    symmetric = not (matrix != matrix.T).nnz
    kept = cells.row <= cells.col if symmetric else slice(None)
    weights = None if weight is None or (cells.data == 1).all() else cells.data[kept]
    if weights is not None:
        log.info("Weights: the matrix's values. weight=None ignores them.")
    return NumberedRows(list(range(matrix.shape[0])), cells.row[kept], cells.col[kept], weights, symmetric)


def _of_table(edges: Any, weight: Weight) -> NumberedRows:
    """Read a data frame, an array or a list. Its rows are edges, unless it is an adjacency matrix."""
    table = _as_array(edges)
    labels = list(getattr(edges, "columns", []))
    if (matrix := _as_matrix(edges, table, weight)) is not None:
        return matrix
    names = [""] * table.shape[1] if labels in ([], list(range(len(labels)))) else list(map(str, labels))
    weights: Any
    if (
        len(table)
        and table.shape[1] > 2
        and isinstance(table[0, -1], Mapping)
        and (table.shape[1] == 3 or not any(names))
    ):
        ends, weights = (0, 1), _attribute(table[:, -1], weight)
    else:
        column = _weight_column(names, weight)
        ends = _ends(table, names, column)
        weights = None if column is None else table[:, column]
        _log_columns(names, ends, column, weight)
    ids, numbers = _numbered(table[:, list(ends)].ravel())
    return NumberedRows(ids, numbers[0::2], numbers[1::2], weights)


def _as_array(edges: Any) -> np.ndarray:
    # As objects, integer ids stay exact beside a column of floats.
    if hasattr(edges, "iloc"):
        table = edges.to_numpy(dtype=object)
    elif not isinstance(edges, list | tuple):
        table = np.asarray(edges) if isinstance(edges, np.ndarray) else np.array(edges, dtype=object)
    elif all(isinstance(row, list | tuple | np.ndarray) for row in edges) and len(set(map(len, edges))) == 1:
        # NumPy by itself would take ids that are tuples for a third dimension.
        table = np.fromiter((cell for row in edges for cell in row), object).reshape(len(edges), -1)
    else:
        table = np.empty(len(edges))
    if table.shape == (0,):
        table = table.reshape(0, 2)
    if table.ndim != 2 or table.shape[1] < 2:
        raise UserError(
            "Each edge must be a row of one length that begins with its two ends, such as (1, 2)."
        )
    return table


def _as_matrix(given: Any, table: np.ndarray, weight: Weight) -> NumberedRows | None:
    """Read a square table whose labels match, or which is symmetric and has no loops."""
    size = len(table)
    if size != table.shape[1] or isinstance(weight, int):
        return None
    try:
        cells = np.nan_to_num(table.astype(np.float64), posinf=np.inf, neginf=-np.inf)
    except (TypeError, ValueError, OverflowError):
        return None
    rows, columns = map(list, getattr(given, "axes", [range(size)] * 2))
    is_labelled = rows != list(range(size)) and len(set(rows)) == size
    if is_labelled and sorted(map(str, rows)) == sorted(map(str, columns)):
        place = {str(label): at for at, label in enumerate(columns)}
        cells = cells[:, [place[str(label)] for label in rows]]
    elif size > 3 and (cells == cells.T).all() and not cells.diagonal().any():
        rows = rows if is_labelled or list(map(str, rows)) == list(map(str, columns)) else columns
    elif size > 3 and isinstance(given, np.ndarray):
        raise UserError(f"This square array looks like an adjacency matrix. {_MATRIX_OR_EDGES}")
    else:
        return None
    from scipy import sparse

    log.info("The table is read as an adjacency matrix.")
    found = _of_matrix(sparse.coo_array(cells), weight)
    ids, numbers = _numbered(np.fromiter(rows, object))
    return NumberedRows(ids, numbers[found.src], numbers[found.dst], found.weights, found.undirected)


def _attribute(data: Collection[Any], weight: Weight) -> list[Any] | None:
    """Return the weights in the dictionaries that NetworkX's `edges(data=True)` ends its rows with."""
    if weight is None:
        return None
    if any(isinstance(attributes, Mapping) and weight in attributes for attributes in data):
        log.info("Weights: the edge attribute %r. weight=None ignores them.", weight)
        return [attributes.get(weight) if isinstance(attributes, Mapping) else None for attributes in data]
    if len(data) and weight != DEFAULT_WEIGHT:
        raise UserError(f"No edge has the attribute {weight!r}. Name another, or give weight=None.")
    return None


def _weight_column(names: list[str], weight: Weight) -> int | None:
    if weight is None:
        return None
    if weight == DEFAULT_WEIGHT:
        return naming.position_of([DEFAULT_WEIGHT], names)
    lowered = [name.lower() for name in names]
    column = weight - 1 if isinstance(weight, int) else -1
    column = (
        lowered.index(weight.lower()) if isinstance(weight, str) and weight.lower() in lowered else column
    )
    if not (0 if any(names) else 2) <= column < len(names) or len(names) < 3:
        raise UserError(
            f"weight={weight!r} is no column of weights. The edges have {len(names)} columns, numbered "
            "from 1, and two of them are their ends."
        )
    return column


def _ends(table: np.ndarray, names: list[str], weight: int | None) -> tuple[int, int]:
    """Choose the ends as for a file. Where the names settle nothing, they are the first two columns."""
    if len(names) == 2 and weight is None:
        return naming.plain_ends(names) or (0, 1)
    rows = [[_text(cell) for cell in row] for row in table[:PREVIEW_ROWS].tolist()]
    preview = Preview(rows, len(table) <= PREVIEW_ROWS)
    options = InputOptions(weight="none" if weight is None else str(weight + 1))
    unfit = [at for at in range(len(names)) if not holds_ids(preview.column(at))]
    try:
        try:
            columns = choose_columns(names, options, Role.EDGES, unfit, None, lambda: (rows, preview.whole))
        except UserError as error:
            if isinstance(error, Doubt) or weight in (0, 1):
                raise
            check_edges(preview, names, (0, 1), weight)
            return 0, 1
    except Doubt as doubt:
        raise UserError(f"{doubt.finding}\n{_MATRIX_OR_EDGES}") from None
    return columns.ends[0], columns.ends[1]


def _text(cell: Any) -> str:
    return "" if cell is None else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _log_columns(names: Sequence[str], ends: tuple[int, int], column: int | None, weight: Weight) -> None:
    shown = [name or f"column {at + 1}" for at, name in enumerate(names)]
    log.info("Ends: %s and %s.", shown[ends[0]], shown[ends[1]])
    if column is not None:
        log.info("Weights: %s. weight=None ignores them.", shown[column])
    elif weight is not None and len(names) > 2:
        unused = max(at for at in range(3) if at not in ends)
        log.warning("Not used: %s. If it holds weights, give weight=%d.", shown[unused], unused + 1)


def _numbered(ends: np.ndarray) -> tuple[list[Any], Ints]:
    import pandas as pd

    if len(missing := np.flatnonzero(pd.isna(ends))):
        raise UserError(f"Row {missing[0] // 2} of the edges, counting from 0, lacks an end. Drop that row.")
    if ends.dtype == object:
        try:
            ids = _in_order(set(ends))
        except TypeError:
            raise UserError("Some ends are lists or dictionaries. Give numbers, strings or tuples.") from None
        number = {vertex: position for position, vertex in enumerate(ids)}
        return ids, np.array([number[end] for end in ends], np.int32)
    if ends.dtype.kind == "f":
        if ((ends != np.floor(ends)) | (abs(ends) >= 2 ** (np.finfo(ends.dtype).nmant + 1))).any():
            raise UserError(
                "Some ids are fractions, or too big for a float to hold. Give integers or strings."
            )
        ends = ends.astype(np.int64)
    distinct, numbers = np.unique(ends, return_inverse=True)
    return distinct.tolist(), numbers


def _in_order(ids: Collection[Any]) -> list[Any]:
    try:
        return sorted(ids)
    except TypeError:
        return sorted(ids, key=lambda vertex: (type(vertex).__name__, repr(vertex)))


def _checked_weights(rows: NumberedRows, signed: bool) -> Floats:
    given = rows.weights
    if isinstance(given, np.ndarray) and given.dtype.kind in "biuf":
        weights = given.astype(np.float64)
    else:
        given = given.tolist() if isinstance(given, np.ndarray) else given
        weights = np.array([_number(value) for value in given], np.float64)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (signed | (weights >= 0))))):
        edge = rows.ids[rows.src[bad[0]]], rows.ids[rows.dst[bad[0]]]
        raise UserError(
            f"The edge {edge} has the weight {given[bad[0]]}, and a weight must be finite and at least "
            f"0. Edges like it: {len(bad):,}.\nMend them, or give weight=None"
            + ("; signed=True takes negative weights." if weights[bad[0]] < 0 else ".")
        )
    return weights


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
