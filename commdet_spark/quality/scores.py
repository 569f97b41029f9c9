"""How good a partition is, on a graph of any size."""

from dataclasses import dataclass

import numpy as np

from commdet_spark.graph.graph import Graph, with_loops
from commdet_spark.graph.labels import count_of
from commdet_spark.kernels.arrays import Floats, Ints, for_kernels
from commdet_spark.kernels.coarsen import add_by_label, weights_across, weights_within
from commdet_spark.kernels.csr import NO_FLOATS, Shard
from commdet_spark.kernels.grouping import sizes_of
from commdet_spark.kernels.packing import narrowed_weights


@dataclass(frozen=True)
class Scores:
    """The figures of a partition, and of each of its communities by label."""

    modularity: float  # the sum of inside / m - resolution * (strength / 2m) ** 2
    performance: float  # the share of pairs that are linked in a community, or unlinked across two
    coverage: float  # the share of weight inside communities
    size: Ints
    internal_weight: Floats
    boundary_weight: Floats
    conductance: Floats  # boundary weight over the smaller side's strength; 0 where there is no boundary
    shares: Floats  # of modularity


def score(graph: Graph, labels: Ints, resolution: float = 1.0) -> Scores:
    """Measure a partition whose labels run from 0.

    No weight is taken as a difference of sums, in which a light edge would vanish beside a heavy one.
    """
    labels = for_kernels(labels, np.int32)
    size = sizes_of(labels, count_of(labels)).astype(np.int64)
    internal, boundary, first, arcs_inside = np.zeros(len(size)), np.zeros(len(size)), 0, 0

    def add(answer: tuple[Floats, Floats, int]) -> None:
        nonlocal first, arcs_inside
        within, across, arcs = answer
        span, first, arcs_inside = slice(first, first + len(within)), first + len(within), arcs_inside + arcs
        within = within.astype(np.float64, copy=False)
        across = across.astype(np.float64, copy=False) if len(across) else graph.degree[span] - within
        add_by_label(internal, labels[span], with_loops(within, graph.loops[span]) / 2)
        add_by_label(boundary, labels[span], across)

    graph.feed(add, _weights_of_rows, labels)
    strength = 2 * internal + boundary

    weight = float(strength.sum()) / 2 or 1.0
    shares = internal / weight - resolution * (strength / (2 * weight)) ** 2
    smaller_side = np.maximum(_smaller_sides(strength), boundary)  # which rounding must not take past 1
    return Scores(
        modularity=float(shares.sum()),
        performance=_performance(size, arcs_inside // 2, graph.edge_count),
        coverage=float(internal.sum() / weight),
        size=size,
        internal_weight=internal,
        boundary_weight=boundary,
        conductance=np.divide(boundary, smaller_side, out=np.zeros(len(size)), where=boundary > 0),
        shares=shares,
    )


def _weights_of_rows(shard: Shard, labels: Ints) -> tuple[np.ndarray, np.ndarray, int]:
    """Without weights, what leads across is left out: it is exactly the rest of the degree."""
    within, arcs = weights_within(shard, labels)
    across = weights_across(shard, labels) if len(shard.weights) else NO_FLOATS
    return narrowed_weights(within), narrowed_weights(across), arcs


def _smaller_sides(strength: Floats) -> Floats:
    """Return each community's strength, but for the heaviest that of all the others, if it is less."""
    if not len(strength):
        return strength
    return np.minimum(strength, np.delete(strength, strength.argmax()).sum())


def _performance(size: Ints, edges_inside: int, edges: int) -> float:
    n = int(size.sum())
    pairs, pairs_inside = n * (n - 1) // 2, int((size * (size - 1) // 2).sum())
    unlinked_across = pairs - pairs_inside - (edges - edges_inside)
    return (edges_inside + unlinked_across) / pairs if pairs else 1.0
