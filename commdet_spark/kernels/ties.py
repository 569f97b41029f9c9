"""Tie vertices: those whose highest neighbour count is reached by several communities."""

import numpy as np

from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.csr import Shard
from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.paths import UNSEEN, BreadthFirst


@kernel
def ties_among(shard: Shard, labels: Ints, vertices: Ints, tally: Ints) -> tuple[Ints, Ints]:
    """Return a row of vertex and label for each candidate of each tie vertex. `tally` is and stays zero."""
    tied, candidates = [], []
    for vertex in vertices:
        neighbours = shard.indices[shard.indptr[vertex] : shard.indptr[vertex + 1]]
        highest = leaders = 0
        for other in neighbours:
            tally[labels[other]] += 1
            if tally[labels[other]] > highest:
                highest, leaders = highest + 1, 1
            elif tally[labels[other]] == highest:
                leaders += 1
        for other in neighbours:
            if leaders > 1 and tally[labels[other]] == highest:
                tied.append(vertex)
                candidates.append(labels[other])
            tally[labels[other]] = 0
    return np.array(tied), np.array(candidates)


@kernel
def members_next_to(
    shard: Shard, labels: Ints, label: int, vertices: Ints, left_out: int, search: BreadthFirst
) -> Ints:
    """Return the members of a community, but for one, that are adjacent to any of some vertices."""
    queue, distance = search
    count = 0
    for vertex in vertices:
        for other in shard.indices[shard.indptr[vertex] : shard.indptr[vertex + 1]]:
            if distance[other] == UNSEEN and labels[other] == label and other != left_out:
                queue[count], distance[other] = other, 1
                count += 1
    for position in range(count):
        distance[queue[position]] = UNSEEN
    return queue[:count].copy()


@kernel
def holds_together(shard: Shard, labels: Ints, vertex: int, search: BreadthFirst) -> bool:
    """Say whether a vertex's neighbours in its community would lose touch with each other without it."""
    queue, distance = search
    label, wanted, seen = labels[vertex], 0, 1
    neighbours = shard.indices[shard.indptr[vertex] : shard.indptr[vertex + 1]]
    missing = head = tail = 0
    for other in neighbours:
        if labels[other] == label and tail == 0:
            queue[0], distance[other], tail = other, seen, 1
        elif labels[other] == label:
            distance[other] = wanted
            missing += 1
    while head < tail and missing:
        member = queue[head]
        head += 1
        for other in shard.indices[shard.indptr[member] : shard.indptr[member + 1]]:
            if distance[other] != seen and labels[other] == label and other != vertex:
                missing -= distance[other] == wanted
                queue[tail], distance[other] = other, seen
                tail += 1
    for touched in (queue[:tail], neighbours):
        for other in touched:
            distance[other] = UNSEEN
    return missing > 0
