"""Shortest paths by hops, in a whole graph or within one community."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Shard
from commdet_spark.kernels.jit import kernel

UNSEEN = -1


class BreadthFirst(NamedTuple):
    """The scratch of a breadth-first search. Between searches, every distance is UNSEEN."""

    queue: Ints
    distance: Ints

    @classmethod
    def over(cls, vertex_count: int) -> "BreadthFirst":
        return cls(np.empty(vertex_count, np.int32), np.full(vertex_count, UNSEEN, np.int32))


@kernel
def reach(shard: Shard, labels: Ints, label: int, source: int, search: BreadthFirst) -> tuple[Ints, Ints]:
    """Return the source and the members of a community that it reaches through members, with their hops."""
    queue, distance = search
    queue[0], distance[source] = source, 0
    head, tail = 0, 1
    while head < tail:
        vertex = queue[head]
        head += 1
        for arc in range(shard.indptr[vertex], shard.indptr[vertex + 1]):
            other = shard.indices[arc]
            if distance[other] == UNSEEN and labels[other] == label:
                queue[tail], distance[other] = other, distance[vertex] + 1
                tail += 1
    hops = np.empty(tail, np.int32)
    for position in range(tail):
        hops[position], distance[queue[position]] = distance[queue[position]], UNSEEN
    return queue[:tail].copy(), hops


@kernel
def hop_matrix(shard: Shard, search: BreadthFirst) -> Ints:
    """Return the hops between all pairs of a connected graph of under 65,536 vertices."""
    size = len(shard.indptr) - 1
    matrix, labels = np.empty((size, size), np.uint16), np.zeros(size, np.int32)
    for source in range(size):
        reached, hops = reach(shard, labels, 0, source, search)
        for position in range(size):
            matrix[source, reached[position]] = hops[position]
    return matrix


@kernel
def betweenness(indptr: Ints, indices: Ints) -> Floats:
    """Return for each vertex the share of the shortest paths through it, summed over pairs (Brandes 2001)."""
    size = len(indptr) - 1
    total, paths, credit = np.zeros(size), np.empty(size), np.empty(size)
    distance, queue = np.empty(size, np.uint32), np.empty(size, np.uint32)
    # The arcs that lead one hop further out, row by row in the order of the queue.
    onward, onward_start = np.empty(len(indices) + 1, np.uint32), np.zeros(size + 1, np.uint64)
    far, one = np.uint32(size + 1), np.uint64(1)
    for source in range(size):
        distance[:] = far
        paths[:] = 0.0
        queue[0], distance[source], paths[source] = source, 0, 1.0
        head, tail, count = 0, 1, np.uint64(0)
        while head < tail:
            vertex = queue[head]
            further = distance[vertex] + 1
            # Written without a branch, and with unsigned indices: this loop is nearly all of the work.
            for arc in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + one])):
                other = np.uint32(indices[arc])
                onward[count] = other
                count += np.uint64(distance[other] >= further)
            for at in range(onward_start[head], count):
                other = onward[at]
                paths[other] += paths[vertex]
                if distance[other] == far:
                    queue[tail], distance[other] = other, further
                    tail += 1
            head += 1
            onward_start[head] = count
        for position in range(tail - 1, 0, -1):
            vertex, beyond = queue[position], 0.0
            for at in range(onward_start[position], onward_start[position + 1]):
                beyond += credit[onward[at]]
            total[vertex] += paths[vertex] * beyond / 2
            credit[vertex] = 1 / paths[vertex] + beyond
    return total
