"""The product of a two-mode graph with itself, a row at a time (Gustavson 1978).

A *member* is a vertex of the side that is kept, and a *value* one of the other. A member's row is the sum of
the member lists of its values. Those come in the values' order, so both ends of an edge get the same sum.
"""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Shard
from commdet_spark.kernels.grouping import members_by_label
from commdet_spark.kernels.jit import inlined, kernel, prefetch
from commdet_spark.kernels.tally import EMPTY, slot_of, table_mask

SUM, COSINE, JACCARD = range(3)
DIRECT_MEMBERS = 1 << 18  # so few have a slot each, in a table that stays in the cache
INSERTED = 48  # more are sorted by their digits


class Lists(NamedTuple):
    """The members of some values."""

    lengths: Ints  # int32
    members: Ints
    worth: Floats  # what each value adds to a pair


class Measure(NamedTuple):
    kind: int
    min_shared: int
    top_k: int  # 0 keeps all
    sizes: Floats  # for each member, the weight of its values


class _Index(NamedTuple):
    """Where the lists of each row of a range are."""

    first: int
    starts: Ints
    begin: Ints  # of a list, among the members
    length: Ints
    worth: Floats
    work: Ints  # the entries in each row's lists


@kernel
def reach_of_rows(shard: Shard, degree: Ints, weight: Floats) -> tuple[Ints, Ints, Floats]:
    """Return, over each row's values that count: their other members, the most in one, and their weight."""
    _, indptr, indices, _ = shard
    rows = len(indptr) - 1
    work, most, size = np.zeros(rows, np.int64), np.zeros(rows, np.int32), np.zeros(rows)
    for row in range(rows):
        for arc in range(indptr[row], indptr[row + 1]):
            value = indices[arc]
            if weight[value] > 0:
                work[row] += degree[value] - 1
                most[row] = max(most[row], degree[value] - 1)
                size[row] += weight[value]
    return work, most, size


@kernel
def deal_lists(
    shard: Shard, rows: Ints, worth: Floats, number: Ints, part_of: Ints, parts: int
) -> tuple[Lists, Ints]:
    """Copy each of some rows to every part that has one of its members, under the members' new `number`.

    Also returns where each part's lists, and its members, start.
    """
    _, indptr, indices, _ = shard
    starts = np.zeros((parts + 2, 2), np.int64)
    lists = Lists(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    for filling in (False, True):
        served = np.full(parts, -1, np.int64)
        for at in range(len(rows)):
            start, stop = indptr[rows[at]], indptr[rows[at] + 1]
            for arc in range(start, stop):
                part = part_of[number[indices[arc]]]
                if served[part] == at:
                    continue
                served[part], slot = at, part + 2 - filling
                if filling:
                    lists.lengths[starts[slot, 0]], lists.worth[starts[slot, 0]] = stop - start, worth[at]
                    for step in range(stop - start):
                        lists.members[starts[slot, 1] + step] = number[indices[start + step]]
                starts[slot, 0] += 1
                starts[slot, 1] += stop - start
        if not filling:
            for part in range(1, len(starts)):
                starts[part] += starts[part - 1]
            count, entries = starts[-1]
            lists = Lists(np.empty(count, np.int32), np.empty(entries, np.int32), np.empty(count))
    return lists, starts[:-1]


def index_of(lists: Lists, first: int, stop: int) -> _Index:
    row, begin, value = _own_members(lists, first, stop)
    order, starts = members_by_label(row, stop - first)
    length = lists.lengths[value := value[order]]
    work = np.diff(np.append(0, np.cumsum(length, dtype=np.int64))[starts])
    return _Index(first, starts, begin[order], length, lists.worth[value], work)


@kernel
def _own_members(lists: Lists, first: int, stop: int) -> tuple[Ints, Ints, Ints]:
    """Return the row, and where its list begins and which it is, for each entry that lies in a range."""
    count = 0
    for member in lists.members:
        count += (member >= first) & (member < stop)
    row, begin, value = (
        np.empty(count + 1, np.int32),
        np.empty(count + 1, np.int64),
        np.empty(count + 1, np.int32),
    )
    count = start = 0
    for at in range(len(lists.lengths)):
        for member in lists.members[start : start + lists.lengths[at]]:
            row[count], begin[count], value[count] = member - first, start, at
            count += (member >= first) & (member < stop)
        start += lists.lengths[at]
    return row[:count], begin[:count], value[:count]


@kernel
def project_rows(members: Ints, index: _Index, row: int, measure: Measure, most_arcs: int) -> Shard:
    """Return the rows from this one on, until they have so many arcs. Its arrays are views of larger ones."""
    n, rows = len(measure.sizes), len(index.work) - row
    longest = min(index.work[row:].max(), n)
    room = min(most_arcs, np.minimum(index.work[row:], n).sum()) + longest
    shard = Shard(index.first + row, np.zeros(rows + 1, np.int64), np.empty(room, np.int32), np.empty(room))
    size = n if n <= DIRECT_MEMBERS else min(n, table_mask(longest) + 1)
    keys, sums, shared = np.full(size, EMPTY, np.int32), np.zeros(size), np.zeros(size, np.int32)
    found, spare, digits = (
        np.empty(longest + 1, np.int32),
        np.empty(longest + 1, np.int32),
        np.empty(257, np.int32),
    )
    done = arcs = 0
    while done < rows and arcs < most_arcs:
        mask = table_mask(min(index.work[row + done], n))
        mask = 0 if n <= DIRECT_MEMBERS or mask >= n - 1 else mask
        count = _add_lists(members, index, row + done, mask, keys, sums, shared, found)
        _sort(found, count, n, spare, digits)
        own, start = shard.first + done, arcs
        for at in range(count):
            other = found[at]
            spare[at] = slot = np.uint32(slot_of(keys, mask, other)) if mask else np.uint32(other)
            shard.indices[arcs], shard.weights[arcs] = other, _similarity(measure, sums[slot], own, other)
            arcs += (other != own) & (shared[slot] >= measure.min_shared)
        for used in spare[:count]:
            keys[used], sums[used], shared[used] = EMPTY, 0.0, 0
        if 0 < measure.top_k < arcs - start:
            arcs = start + _keep_strongest(
                shard.indices[start:arcs], shard.weights[start:arcs], measure.top_k
            )
        done += 1
        shard.indptr[done] = arcs
    return Shard(shard.first, shard.indptr[: done + 1], shard.indices[:arcs], shard.weights[:arcs])


@inlined
def _add_lists(
    members: Ints, index: _Index, row: int, mask: int, keys: Ints, sums: Floats, shared: Ints, found: Ints
) -> int:
    """Tally a row's lists, by hash or, without a mask, in the members' own slots. Counts those `found`."""
    count = 0
    for at in range(index.starts[row], index.starts[row + 1]):
        ahead = index.begin[min(at + 4, len(index.begin) - 1)]
        prefetch(members, ahead)
        prefetch(members, ahead + 16)
        worth, begin = index.worth[at], np.uint64(index.begin[at])
        for entry in range(begin, begin + np.uint64(index.length[at])):
            other = members[entry]
            slot = np.uint32(other)
            if mask:
                slot = np.uint32(slot_of(keys, mask, other))
                keys[slot] = other
            found[np.uint32(count)] = other
            count += shared[slot] == 0
            shared[slot] += 1
            sums[slot] += worth
    return count


@inlined
def _similarity(measure: Measure, shared: float, one: int, other: int) -> float:
    if measure.kind == COSINE:
        return shared / np.sqrt(measure.sizes[one] * measure.sizes[other])
    if measure.kind == JACCARD:
        return shared / (measure.sizes[one] + measure.sizes[other] - shared)
    return shared


@inlined
def _sort(values: Ints, count: int, bound: int, spare: Ints, digits: Ints) -> None:
    """Sort the first values, which are below a bound. numba's own sort takes several times as long."""
    if count <= INSERTED:
        for at in range(1, count):
            value, place = values[at], at
            while place and values[place - 1] > value:
                values[place] = values[place - 1]
                place -= 1
            values[place] = value
        return
    shift = 0
    while (bound - 1) >> shift:
        digits[:] = 0
        for at in range(count):
            spare[at] = values[at]
            digits[np.uint32((values[at] >> shift & 255) + 1)] += 1
        for digit in range(1, 256):
            digits[digit] += digits[digit - 1]
        for at in range(count):
            own = np.uint32(spare[at] >> shift & 255)
            values[np.uint32(digits[own])] = spare[at]
            digits[own] += 1
        shift += 8


@kernel
def _keep_strongest(others: Ints, weights: Floats, k: int) -> int:
    """Move the k heaviest to the front, in their order. Of equal ones the first stay."""
    heap = np.zeros(k)  # of the heaviest so far, with the lightest of them on top
    for weight in weights:
        if weight > heap[0]:
            place = 0
            while 2 * place + 1 < k:
                child = 2 * place + 1
                child += heap[min(child + 1, k - 1)] < heap[child]
                if heap[child] >= weight:
                    break
                heap[place], place = heap[child], child
            heap[place] = weight
    ties, kept = np.count_nonzero(heap == heap[0]), 0
    for at in range(len(weights)):
        if weights[at] > heap[0] or (weights[at] == heap[0] and ties > 0):
            ties -= weights[at] == heap[0]
            others[kept], weights[kept] = others[at], weights[at]
            kept += 1
    return kept
