"""Graphs in memory that are not plain: with two sides, with direction, or with weights on their vertices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.graph.sides import SIDES
from commdet_spark.kernels.arrays import Floats
from commdet_spark.options import Options
from commdet_spark.readers.sources.in_memory import DEFAULT_WEIGHT, NumberedRows, Weight, numbered_rows

Declared = dict[str, Any]  # the column `src` of every vertex's number, and perhaps `side`


def rows_of_kind(graph: Any, weight: Weight, options: Options) -> tuple[NumberedRows, Declared]:
    """Return the edges, each leading from its source, and the vertices."""
    if options.repeats == "count":
        if weight not in (None, "none", DEFAULT_WEIGHT):
            raise UserError('repeats="count" and `weight` both say what an edge weighs. Leave out one.')
        weight = None
    if options.bipartite and hasattr(type(graph), "tocoo"):
        return _of_biadjacency(graph, weight, options.signed)
    rows = numbered_rows(graph, weight, options.signed)
    if options.bipartite and hasattr(type(graph), "nodes"):
        return _of_two_mode_network(graph, rows)
    if rows.undirected and options.directed:
        raise UserError("This graph's edges have no direction. Leave out directed=True.")
    if rows.undirected and options.bipartite:
        raise UserError(
            "For two sides, give edges, or a sparse matrix of one side's rows by the other's columns."
        )
    return rows, {"src": np.arange(len(rows.ids))}


def vertex_weights(
    graph: Any, vertices: Mapping[Any, Mapping[str, Any]] | None, members: list[Any], name: str | None
) -> Floats:
    """Return the attribute `name` of each member, or NaN."""
    attributes = getattr(graph, "nodes", None) if vertices is None else vertices
    if name is None or attributes is None:
        raise UserError("vertex_weight names an attribute of `vertices`, or of NetworkX's nodes. Give both.")
    given = [attributes[member].get(name) if member in attributes else None for member in members]
    try:
        sizes = np.array(given, np.float64)
    except (TypeError, ValueError):
        sizes = np.array([-1.0])
    if (sizes < 0).any() or np.isinf(sizes).any() or (members and np.isnan(sizes).all()):
        raise UserError(f"The vertices need an attribute {name!r} that is a finite number, and not negative.")
    return sizes


def _of_biadjacency(matrix: Any, weight: Weight, signed: bool) -> tuple[NumberedRows, Declared]:
    from scipy import sparse

    height, width = matrix.shape
    empty = sparse.coo_array((width, height))
    rows = numbered_rows(sparse.block_array([[None, matrix], [empty, None]]), weight, signed)
    numbers = np.append(np.arange(height), np.arange(width))
    rows = rows._replace(ids=list(range(max(height, width))), dst=rows.dst - height)
    return rows, {"src": numbers, "side": np.repeat(SIDES, [height, width])}


def _of_two_mode_network(graph: Any, rows: NumberedRows) -> tuple[NumberedRows, Declared]:
    marks = [graph.nodes[vertex].get("bipartite") for vertex in rows.ids]
    if all(mark in (0, 1) for mark in marks):
        side = np.array(marks, np.int64)
    elif graph.is_directed():
        side = np.isin(np.arange(len(marks)), rows.dst).astype(np.int64)
    else:
        raise UserError("Give each node the attribute bipartite, 0 or 1, to say which side it is on.")
    if len(within := np.flatnonzero(side[rows.src] == side[rows.dst])):
        ends = [rows.ids[end[within[0]]] for end in (rows.src, rows.dst)]
        raise UserError(f"The edge between {ends[0]!r} and {ends[1]!r} lies within one side.")
    src, dst = (np.where(side[rows.src] == end, rows.src, rows.dst) for end in (0, 1))
    return rows._replace(src=src, dst=dst), {"src": np.arange(len(side)), "side": np.take(SIDES, side)}
