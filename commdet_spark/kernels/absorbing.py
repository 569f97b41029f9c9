"""Joining small communities to their neighbours. Each community is one vertex here."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Edges, Shard
from commdet_spark.kernels.grouping import root_of
from commdet_spark.kernels.jit import inlined, kernel


class Limits(NamedTuple):
    size: Floats
    fixed: Ints  # the label that each is held to, or -1
    least: float
    most: float


@inlined
def _may_join(size: Floats, fixed: Ints, most: float, one: int, other: int) -> bool:
    apart = fixed[one] >= 0 and fixed[other] >= 0 and fixed[one] != fixed[other]
    return size[one] + size[other] <= most and not apart


@kernel
def best_neighbours(shard: Shard, limits: Limits, masses: Floats, prices: Floats, choices: int) -> Edges:
    """Return, for each small row, so many neighbours that it gains most by joining, or loses least.

    Joining u and v gains their weight, less the product of u's `prices` and v's `masses`. The weights that
    it returns are ranks, from 0. With several choices, each row breaks ties from another place.
    """
    first, indptr, indices, weights = shard
    size, fixed, least, most = limits
    room = longest = 0
    for row in range(len(indptr) - 1):
        if size[first + row] < least:
            degree = indptr[row + 1] - indptr[row]
            room, longest = room + min(degree, choices), max(longest, degree)
    small, targets, ranks, count = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room), 0
    others, gains, heap = np.empty(longest, np.int32), np.empty(longest), np.empty(longest, np.int64)
    for vertex in range(first, first + len(indptr) - 1):
        if size[vertex] >= least:
            continue
        start, stop, found = indptr[vertex - first], indptr[vertex - first + 1], 0
        turned = vertex % (stop - start) if choices > 1 and stop > start else 0
        for place in range(start + turned, stop + turned):
            arc = place if place < stop else place - (stop - start)
            other, gain = indices[arc], weights[arc] if len(weights) else 1.0
            if gain > 0 and _may_join(size, fixed, most, vertex, other):
                for mass in range(masses.shape[1]):
                    gain -= prices[vertex, mass] * masses[other, mass]
                others[found], gains[found], heap[found] = other, gain, found
                found += 1
        for place in range(found // 2 - 1, -1, -1):
            _sink(heap, found, gains, place)
        for rank in range(min(found, choices)):
            small[count], targets[count], ranks[count] = vertex, others[heap[0]], rank
            count, found = count + 1, found - 1
            heap[0] = heap[found]
            _sink(heap, found, gains, 0)
    return Edges(small[:count], targets[:count], ranks[:count])


@inlined
def _sink(heap: Ints, length: int, gains: Floats, place: int) -> None:
    """Move an entry down a heap that has the highest gain on top."""
    while 2 * place + 1 < length:
        child = 2 * place + 1
        child += child + 1 < length and _is_better(gains, heap[child + 1], heap[child])
        if _is_better(gains, heap[place], heap[child]):
            return
        heap[place], heap[child] = heap[child], heap[place]
        place = child


@inlined
def _is_better(gains: Floats, one: int, other: int) -> bool:
    return gains[one] > gains[other] or (gains[one] == gains[other] and one < other)


@kernel
def absorb(wishes: Edges, limits: Limits) -> tuple[Ints, int]:
    """Go through the wishes in turn, and grant at most one to each that is still small.

    Returns a label for each vertex, and how many were served: by their own wish, or by those of others.
    """
    size, fixed = limits.size.copy(), limits.fixed.copy()
    parents, is_served, served = np.arange(len(size), dtype=np.int32), np.zeros(len(size), np.bool_), 0
    for wish in range(len(wishes.src)):
        if is_served[wishes.src[wish]]:
            continue
        one, other = root_of(parents, wishes.src[wish]), root_of(parents, wishes.dst[wish])
        if one != other and size[one] < limits.least:
            if not _may_join(size, fixed, limits.most, one, other):
                continue
            parents[one] = other
            size[other] += size[one]
            fixed[other] = max(fixed[one], fixed[other])
        is_served[wishes.src[wish]] = True
        served += 1
    for vertex in range(len(parents)):
        parents[vertex] = root_of(parents, vertex)
    return parents, served
