"""--overlap: a vertex belongs to every community to which it has more links than chance explains.

By chance a link leaves its community as often as that community's links do, and then lands in another in
proportion to the weight that the other has with the outside. A member instead gives the community a share
of its links. The evidence is the ratio of the two likelihoods, times the community's part of the outer
weight, since there are many communities to be near by luck. docs/guides/overlaps-and-roles.md has the rest.
"""

import numpy as np

from commdet_spark.algorithms.ranges import feed_rows, map_rows
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import best_of_each, count_of
from commdet_spark.graph.partition import Memberships
from commdet_spark.kernels.arrays import Floats, Ints, for_kernels
from commdet_spark.kernels.coarsen import add_by_label, weights_across, weights_within
from commdet_spark.kernels.csr import NO_INTS, Shard
from commdet_spark.kernels.evidence import NO_SECOND, Chance, Claims, claims
from commdet_spark.kernels.packing import narrowed_weights

# The odds of an overlap are taken as so many times those among the vertices found, which are only the clear
# cases. Chosen on LFR graphs and block models, of which 2 missed more, and 4 began to claim too many.
ODDS_FACTOR = 3


def significant_memberships(graph: Graph, labels: Ints, source_count: int | None = None) -> Memberships:
    """Return the memberships of the vertices that have several, in order of vertex and label.

    The weights are positive. In a two-mode graph the first `source_count` vertices are of one side.
    """
    labels = for_kernels(labels, np.int32)
    chance, outer = _chance(graph, labels, source_count)
    found = _accepted(graph, labels, NO_INTS, chance)
    if len(found.vertex):
        # A link to a neighbour in two communities may be there for either, which shows more members.
        best = best_of_each(found.vertex, found.evidence, -found.label)
        vertex, label = found.vertex[best], found.label[best]
        second, attraction = np.full(len(labels), NO_SECOND, np.int32), chance.outer.copy()
        second[vertex] = label
        np.add.at(attraction, ((vertex >= chance.first_target).astype(np.int8), label), outer[vertex])
        found = _joined([found, _accepted(graph, labels, second, chance._replace(attraction=attraction))])
    return _memberships(found, labels)


def _chance(graph: Graph, labels: Ints, source_count: int | None) -> tuple[Chance, np.ndarray]:
    """Also return each vertex's weight to other communities."""
    first_target = len(labels) if source_count is None else source_count
    inner, outer = np.zeros((2, 1 if source_count is None else 2, count_of(labels)))
    of_vertices = []

    def add(answer: tuple[int, np.ndarray, np.ndarray]) -> None:
        first, within, across = answer
        of_vertices.append(across)
        rows, cut = labels[first : first + len(within)], max(first_target - first, 0)
        for sums, weights in ((inner, within), (outer, across)):
            for of_side, part in zip(sums, (slice(cut), slice(cut, None)), strict=False):
                add_by_label(of_side, rows[part], weights[part].astype(np.float64))

    feed_rows(graph, add, _within_and_across, labels)
    elsewhere = outer.sum(axis=1, keepdims=True) - outer
    return Chance(first_target, inner, outer, elsewhere, outer), np.concatenate(of_vertices)


def _within_and_across(shard: Shard, labels: Ints) -> tuple[int, np.ndarray, np.ndarray]:
    within, _ = weights_within(shard, labels)
    across = weights_across(shard, labels) if len(shard.weights) else np.diff(shard.indptr) - within
    return shard.first, narrowed_weights(within), narrowed_weights(across)


def _accepted(graph: Graph, labels: Ints, second: Ints, chance: Chance) -> Claims:
    found = _joined(map_rows(graph, claims, labels, second, chance))
    best = np.maximum.reduceat(found.evidence, np.flatnonzero(np.diff(found.vertex, prepend=-1)))
    accepted = found.evidence >= _least_evidence(best, int(np.count_nonzero(graph.degree)))
    return Claims._make(np.compress(accepted, column) for column in found)


def _joined(parts: list[Claims]) -> Claims:
    return Claims(*map(np.concatenate, zip(*parts, strict=True)))


def _least_evidence(best: Floats, vertices: int) -> float:
    """Accept as many vertices as possible, if each one's evidence outweighs the odds against an overlap."""
    falling, accepted = np.sort(best)[::-1], np.arange(1, len(best) + 1)
    odds_against = (vertices - accepted + 1) / (ODDS_FACTOR * accepted)
    return float(falling[falling >= np.log(odds_against)].min(initial=np.inf))


def _memberships(found: Claims, labels: Ints) -> Memberships:
    vertex, label = np.tile(found.vertex, 2), np.append(labels[found.vertex], found.label)
    _, rows = np.unique(vertex.astype(np.int64) << 32 | label, return_index=True)
    vertex, share = vertex[rows], np.append(found.own_share, found.share)[rows]
    return Memberships(vertex, label[rows], share / np.bincount(vertex, share)[vertex])
