"""Counting triangles between shards.

Each edge points to its end of higher degree, and a vertex's *out-list* is the ends of those that leave it. A
triangle is then two members of one out-list that are neighbours. No out-list is longer than the root of
twice the edges, whatever the hubs (Schank and Wagner 2005).
"""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.csr import ARCS_AHEAD, Shard
from commdet_spark.kernels.jit import kernel, prefetch

AHEAD = 8
USUAL_TAIL = 12  # words; its end often lies in the next cache line


class OutLists(NamedTuple):
    offsets: Ints
    members: Ints  # each list is sorted


@kernel
def out_lists(shard: Shard, degree: Ints) -> OutLists:
    """Return each row's neighbours of higher (degree, number)."""
    first, indptr, indices, _ = shard
    offsets, members = np.zeros(len(indptr), np.int32), np.empty(len(indices) + 1, np.int32)
    count = 0
    for row in range(len(indptr) - 1):
        rank = np.int64(degree[first + row]) << 32 | first + row
        for arc in range(indptr[row], indptr[row + 1]):
            prefetch(degree, indices[min(arc + ARCS_AHEAD, len(indices) - 1)])
            members[count] = other = indices[arc]
            count += (np.int64(degree[np.uint32(other)]) << 32 | other) > rank
        offsets[row + 1] = count
    return OutLists(offsets, members[:count])


@kernel
def higher_neighbours(shard: Shard) -> Shard:
    """Return the shard with only the neighbours of higher number, and no weights."""
    first, indptr, indices, weights = shard
    starts, kept = np.zeros_like(indptr), np.empty(len(indices) + 1, np.int32)
    count = 0
    for row in range(len(indptr) - 1):
        for other in indices[indptr[row] : indptr[row + 1]]:
            kept[count] = other
            count += other > first + row
        starts[row + 1] = count
    return Shard(first, starts, kept[:count], weights[:0])


@kernel
def tails_below(lists: OutLists, first: int, cursors: Ints, stop: int) -> Ints:
    """Return the rest of each list whose next member is below `stop`, and move the cursors past those.

    Each comes as its members and then the complement of its vertex, which is negative.
    """
    offsets, members = lists
    words, count = np.empty(len(members) + len(cursors), np.int32), 0
    for row in range(len(cursors)):
        start, end = cursors[row], offsets[row + 1]
        if end - start < 2 or members[start] >= stop:
            continue
        tail, copy, passed = members[start:end], words[count : count + end - start], 0
        for at in range(len(tail)):
            copy[at] = tail[at]
            passed += tail[at] < stop
        words[count + len(tail)] = ~(first + row)
        count += len(tail) + 1
        cursors[row] += passed
    return words[:count].copy()


@kernel
def _places_by_row(words: Ints, first: int, size: int) -> tuple[Ints, Ints]:
    """Return where each row's vertex stands in `words` before another member, as offsets and places."""
    own, count = np.empty(len(words), np.uint32), 0
    for at in range(len(words) - 1):
        own[np.uint64(count)] = at
        count += (words[at] >= first) & (words[at] < first + size) & (words[at + 1] >= 0)
    starts, places = np.zeros(size + 2, np.uint32), np.zeros(count + AHEAD, np.uint32)
    for at in own[:count]:
        starts[np.uint32(words[at] - first + 2)] += 1
    for row in range(size):
        starts[row + 2] += starts[row + 1]
    for at in own[:count]:
        cursor = np.uint32(words[at] - first + 1)
        places[starts[cursor]] = at
        starts[cursor] += 1
    return starts, places


@kernel
def close_triangles(shard: Shard, words: Ints, vertex_count: int) -> tuple[Ints, Ints]:
    """Count the triangles in which a member of a tail is this shard's, and links to a later one.

    Returns vertices, with repeats, and some of their triangles.
    """
    first, indptr, indices, _ = shard
    size = len(indptr) - 1
    starts, places = _places_by_row(words, first, size)
    linked = np.zeros(vertex_count // 32 + 1, np.uint32)  # a bit a vertex
    found = np.zeros(len(words), np.int32)  # for the vertex of each word
    for row in range(size):
        if starts[row] == starts[row + 1]:
            continue
        neighbours = indices[indptr[row] : indptr[row + 1]]
        for other in neighbours:
            linked[np.uint32(other) >> 5] |= 1 << (other & 31)
        for entry in range(starts[row], starts[row + 1]):
            prefetch(words, places[entry + AHEAD])
            prefetch(words, places[entry + AHEAD] + USUAL_TAIL)
            word, closed = np.uint64(places[entry] + 1), 0
            while words[word] >= 0:
                third = np.uint32(words[word])
                if linked[third >> 5] >> (third & 31) & 1:
                    found[word] += 1
                    closed += 1
                word += np.uint64(1)
            if closed:
                found[places[entry]] += closed
                found[word] += closed
        for other in neighbours:
            linked[np.uint32(other) >> 5] = 0
    hits = np.flatnonzero(found)
    return np.maximum(words[hits], ~words[hits]), found[hits]
