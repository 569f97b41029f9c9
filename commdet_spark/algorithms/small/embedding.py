"""Spectral coordinates for the vertices of a connected graph, without a dense n by n matrix."""

from collections.abc import Callable
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.graph.graph import LocalGraph
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.paths import BreadthFirst, reach

LANCZOS_VECTORS = 40
MAX_RESTARTS = 1000
TOLERANCE = 1e-10


class Embedding(NamedTuple):
    """Leading eigenvectors, the trivial first one left out."""

    placed: Ints  # the vertices that have coordinates; all the neighbours of any other vertex do
    values: Floats  # falling: the larger, the better the cut
    vectors: Floats  # a row of unit length for each value, a column for each placed vertex


def shared_neighbour_embedding(graph: LocalGraph, count: int) -> Embedding:
    """Embed by W, the count of common neighbours: `r^-1/2 u` for the eigenvectors u of `r^-1/2 W r^-1/2`."""
    placed = _linked_by_shared_neighbours(graph)
    if len(placed) == 1:
        return Embedding(placed, np.empty(0), np.empty((0, 1)))
    rows, degree = graph.adjacency(weighted=False)[placed], graph.degree[placed, None]
    columns = rows.T.tocsr()
    scale = (rows @ (graph.degree - 1.0))[:, None] ** -0.5

    def normalised(vectors: Floats) -> Floats:
        scaled = scale * vectors
        return scale * (rows @ (columns @ scaled) - degree * scaled)

    values, vectors = _leading(normalised, len(placed), count + 1)
    vectors = scale * vectors[:, 1:]
    return Embedding(placed, values[1:], (vectors / np.linalg.norm(vectors, axis=0)).T)


def laplacian_embedding(graph: LocalGraph, count: int) -> Embedding:
    """Embed by the eigenvectors of the smallest eigenvalues of the Laplacian, degree minus adjacency."""
    adjacency = graph.adjacency(weighted=False)
    # No eigenvalue passes this, so subtracting the Laplacian from it makes the smallest the leading ones.
    bound = 2.0 * graph.degree.max()
    slack = bound - graph.degree[:, None]
    values, vectors = _leading(lambda x: slack * x + adjacency @ x, graph.vertex_count, count + 1)
    return Embedding(np.arange(graph.vertex_count), values[1:] - bound, vectors[:, 1:].T)


def _linked_by_shared_neighbours(graph: LocalGraph) -> Ints:
    """Return all vertices, or of a bipartite graph the larger side: there, W links no vertex to the other."""
    size = graph.vertex_count
    reached, hops = reach(graph.shard, np.zeros(size, np.int32), 0, 0, BreadthFirst.over(size))
    odd = np.zeros(size, bool)
    odd[reached] = hops % 2 == 1
    if (np.repeat(odd, graph.degree) == odd[graph.shard.indices]).any():
        return np.arange(size)
    return np.flatnonzero(odd if 2 * odd.sum() > size else ~odd)


def _leading(multiply: Callable[[Floats], Floats], size: int, count: int) -> tuple[Floats, Floats]:
    """Return up to `count` of a symmetric operator's largest eigenvalues, and their vectors as columns."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    basis = max(LANCZOS_VECTORS, 3 * count)
    if size <= basis:  # the whole matrix is no larger than the solver's own vectors
        values, vectors = np.linalg.eigh(multiply(np.eye(size)))
    else:
        operator = LinearOperator((size, size), lambda x: multiply(x.reshape(-1, 1)), dtype=np.float64)
        random = np.random.default_rng(0)
        seeded: dict[str, Any] = {"rng": random} if "rng" in signature(eigsh).parameters else {}
        try:
            values, vectors = eigsh(
                operator,
                count,
                which="LA",
                v0=random.normal(size=size),
                ncv=basis,
                maxiter=MAX_RESTARTS,
                tol=TOLERANCE,
                **seeded,
            )
        except ArpackError as error:
            raise UserError(
                "snn-fcm cannot tell this graph's leading eigenvectors apart, as happens on long paths and "
                "road networks.\nUse --algorithm fast-newman or tl."
            ) from error
    order = np.argsort(-values, kind="stable")[:count]
    return values[order], vectors[:, order]
