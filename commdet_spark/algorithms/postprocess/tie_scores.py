"""The three ways to score the candidates of a tie vertex, each within the candidate plus the vertex."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from commdet_spark.graph.graph import LocalGraph
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.paths import BreadthFirst, betweenness, reach
from commdet_spark.kernels.ties import members_next_to

LAST_STEP = 7
CORE_TOLERANCE = 1e-9

# A candidate's score, then whatever breaks ties. The smallest wins.
Ranking = Iterator[Any]


class EditablePartition:
    """A partition that changes one vertex at a time."""

    def __init__(self, graph: LocalGraph, labels: Ints) -> None:
        self.graph = graph
        self.labels = labels
        self.size = np.bincount(labels)
        self.search = BreadthFirst.over(graph.vertex_count)
        self.adjacency = graph.adjacency(weighted=False)

    def move(self, vertex: int, label: int) -> None:
        self.size[self.labels[vertex]] -= 1
        self.size[label] += 1
        self.labels[vertex] = label


Scheme = Callable[[EditablePartition, int, int], Ranking]


def indirect(communities: EditablePartition, vertex: int, label: int) -> Ranking:
    """The most members at the end of a walk of two steps, and while tied of three, up to seven."""
    shard, labels = communities.graph.shard, communities.labels
    ends: Ints = np.array([vertex], np.int32)
    for step in range(1, LAST_STEP + 1):
        ends = members_next_to(shard, labels, label, ends, vertex, communities.search)
        if step > 1:
            yield -len(ends)


def distance(communities: EditablePartition, vertex: int, label: int) -> Ranking:
    """The smallest sum of distances to the members. While tied, each side drops its largest distance."""
    graph, labels = communities.graph, communities.labels
    hops = reach(graph.shard, labels, label, vertex, communities.search)[1][1:]
    unreachable = int(communities.size[label] - (labels[vertex] == label)) - len(hops)
    yield int(hops.sum()) + unreachable * graph.vertex_count
    # Of two equal sums, the one that first drops the larger distance is left the smaller.
    yield -unreachable, -int(hops[-1]), (-np.bincount(hops)[::-1]).tolist()


def nearest_of_core(communities: EditablePartition, vertex: int, label: int) -> Ranking:
    """The smallest distance to a member of highest betweenness."""
    yield int(_hops_to_core(communities, vertex, label).min())


def mean_of_core(communities: EditablePartition, vertex: int, label: int) -> Ranking:
    """The smallest mean distance to the members of highest betweenness."""
    yield float(_hops_to_core(communities, vertex, label).mean())


def _hops_to_core(communities: EditablePartition, vertex: int, label: int) -> Ints:
    graph, labels = communities.graph, communities.labels
    inside = labels == label
    inside[vertex] = True
    members = np.flatnonzero(inside)
    subgraph = communities.adjacency[members][:, members]
    central = betweenness(subgraph.indptr.astype(np.int64), subgraph.indices.astype(np.int32))
    central[members == vertex] = -np.inf
    reached, hops = reach(graph.shard, labels, label, vertex, communities.search)
    hops_to = np.full(len(members), graph.vertex_count)
    hops_to[np.searchsorted(members, reached)] = hops
    # Relative above 1, since the rounding of a large betweenness alone can pass the tolerance.
    return hops_to[central >= central.max() - CORE_TOLERANCE * max(1, central.max())]
