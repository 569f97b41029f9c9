"""Adjacency as compressed sparse rows, and how it is made from edges.

An edge is stored as two arcs, one in the row of each end. Self-loops are kept apart from the rows.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints, for_kernels
from commdet_spark.kernels.jit import inlined, kernel, prefetch
from commdet_spark.kernels.packing import PackedKeys, narrowed_weights, packed_keys, unpack_keys

NO_FLOATS: Floats = np.empty(0, np.float64)
NO_INTS: Ints = np.empty(0, np.int32)
UNWEIGHTED = NO_FLOATS  # as the weights of edges: each weighs 1
ARCS_AHEAD = 40


class Shard(NamedTuple):
    """The rows of a range of vertices, without repeats. Only `next_level` leaves them unsorted."""

    first: int
    indptr: Ints  # int64
    indices: Ints  # int32
    weights: Floats  # empty where every weight is 1

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @property
    def span(self) -> slice:
        """This shard's part of a per-vertex array."""
        return slice(self.first, self.first + self.size)


class Edges(NamedTuple):
    """Edges between numbered vertices, in either direction. Repeats are allowed, self-loops are not."""

    src: Ints  # int32
    dst: Ints  # int32
    weights: Floats  # empty where every weight is 1

    def where(self, chosen: np.ndarray | slice) -> "Edges":
        return Edges(
            self.src[chosen], self.dst[chosen], self.weights[chosen] if len(self.weights) else UNWEIGHTED
        )


NO_EDGES = Edges(NO_INTS, NO_INTS, UNWEIGHTED)


class Arcs(NamedTuple):
    """Arcs on their way into a shard."""

    keys: Any  # int64, with the row in the high half and the neighbour in the low; or those packed
    weights: Floats

    def __reduce__(self) -> tuple:
        return Arcs, (packed_keys(self.keys), narrowed_weights(self.weights))  # until `build_shard`


def joined(parts: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    """Concatenate any number of arrays. A lone one is not copied."""
    if len(parts) == 1:
        return for_kernels(parts[0], dtype)
    return np.concatenate(parts, dtype=dtype) if parts else np.empty(0, dtype)


def joined_edges(parts: Sequence[Edges]) -> Edges:
    """Concatenate edges that are all weighted or all unweighted."""
    kinds = (np.int32, np.int32, np.float64)
    return Edges(*(joined([part[i] for part in parts], kind) for i, kind in enumerate(kinds)))


def route_arcs(edges: Edges, bounds: Ints) -> list[Arcs]:
    """Return both arcs of each edge, for each of the shards that `bounds` marks off."""
    keys, weights, starts = _route(edges, bounds.astype(np.int64))
    return [Arcs(keys[a:b], weights[a:b]) for a, b in pairwise(starts)]


def build_shard(parts: Sequence[Arcs], first: int, stop: int, add_repeats: bool = True) -> Shard:
    """Merge arcs into rows. The weights of repeats add up, to the same sum in whatever order they come.

    Without `add_repeats` they are equal, and count once. The parts are used up.
    """
    keys = _joined_keys([part.keys for part in parts])
    weights = joined([part.weights for part in parts], np.float64)
    if len(weights):
        keys, weights = _sorted_together(keys, weights, first, stop)
        if not add_repeats:
            weights[1:][keys[1:] == keys[:-1]] = 0
    else:
        keys.sort()
    indptr, indices, count = _merge_repeats(keys, weights, first, stop - first)
    if count < len(keys):
        indices, weights = indices[:count].copy(), weights[:count].copy()
    return Shard(first, indptr, indices, weights)


def _joined_keys(parts: Sequence[Any]) -> Ints:
    if not any(isinstance(part, PackedKeys) for part in parts):
        return joined(parts, np.int64)
    ends = np.cumsum([0, *(len(part.low if isinstance(part, PackedKeys) else part) for part in parts)])
    keys = np.empty(ends[-1], np.int64)
    for part, (start, stop) in zip(parts, pairwise(ends), strict=True):
        if isinstance(part, PackedKeys):
            unpack_keys(part, keys[start:stop])
        else:
            keys[start:stop] = part
    return keys


def whole_shard(parts: Sequence[Edges], vertex_count: int) -> Shard:
    """Return the one shard that holds a whole graph."""
    return build_shard(route_arcs(joined_edges(parts), np.array([0, vertex_count])), 0, vertex_count)


def join_shards(shards: Sequence[Shard]) -> Shard:
    """Join shards whose ranges follow each other."""
    if len(shards) == 1:
        return shards[0]
    offsets = np.cumsum([0, *(len(shard.indices) for shard in shards[:-1])])
    return Shard(
        shards[0].first,
        np.concatenate(
            [[0], *(shard.indptr[1:] + offset for shard, offset in zip(shards, offsets, strict=True))]
        ),
        joined([shard.indices for shard in shards], np.int32),
        joined([shard.weights for shard in shards], np.float64),
    )


def slice_shard(shard: Shard, first: int, stop: int) -> Shard:
    """Return the rows of a range of vertices, which share the shard's arrays."""
    indptr = shard.indptr[first - shard.first : stop - shard.first + 1]
    arcs = slice(indptr[0], indptr[-1])
    return Shard(first, indptr - indptr[0], shard.indices[arcs], shard.weights[arcs])


def row_of_each_arc(shard: Shard) -> Ints:
    """Return the vertex in whose row each arc stands."""
    return np.repeat(np.arange(shard.span.start, shard.span.stop, dtype=np.int32), np.diff(shard.indptr))


def upper_edges(shard: Shard) -> Edges:
    """Return the arcs with `src < dst`, in order: over all shards, each edge once."""
    arcs = Edges(row_of_each_arc(shard), shard.indices, shard.weights)
    return arcs.where(arcs.src < arcs.dst)


def row_strengths(shard: Shard) -> Floats:
    """Return the sum of the weights in each row."""
    if not len(shard.weights):
        return np.diff(shard.indptr).astype(np.float64)
    return _row_sums(shard.indptr, shard.weights)


@kernel
def _row_sums(indptr: Ints, weights: Floats) -> Floats:
    sums = np.empty(len(indptr) - 1)
    for row in range(len(sums)):
        total = 0.0
        for arc in range(indptr[row], indptr[row + 1]):
            total += weights[arc]
        sums[row] = total
    return sums


@inlined
def label_at(indices: Ints, labels: Ints, arc: int) -> int:
    """Return the label at an arc's far end, and start loading that of a later arc."""
    prefetch(labels, indices[min(np.uint64(arc) + np.uint64(ARCS_AHEAD), np.uint64(len(indices) - 1))])
    return labels[np.uint32(indices[arc])]


@kernel
def _route(edges: Edges, bounds: Ints) -> tuple[Ints, Floats, Ints]:
    # A coarse table finds a vertex's shard, but for a step or two, without a search.
    shift = 0
    while bounds[-1] >> shift > 1 << 14:
        shift += 1
    nearest = np.empty((bounds[-1] >> shift) + 1, np.int32)
    shard = 0
    for cell in range(len(nearest)):
        while shard + 2 < len(bounds) and bounds[shard + 1] <= cell << shift:
            shard += 1
        nearest[cell] = shard

    keys = np.empty(2 * len(edges.src), np.int64)
    weights = np.empty(2 * len(edges.weights), np.float64)
    starts = np.zeros(len(bounds) + 1, np.int64)
    for filling in (False, True):
        for rows, neighbours in ((edges.src, edges.dst), (edges.dst, edges.src)):
            for edge in range(len(rows)):
                row = rows[edge]
                shard = nearest[row >> shift]
                while row >= bounds[shard + 1]:
                    shard += 1
                if not filling:
                    starts[shard + 2] += 1
                    continue
                at = starts[shard + 1]
                starts[shard + 1] = at + 1
                keys[at] = np.int64(row) << 32 | neighbours[edge]
                if len(weights):
                    weights[at] = edges.weights[edge]
        if not filling:
            for shard in range(1, len(starts)):
                starts[shard] += starts[shard - 1]
    return keys, weights, starts[:-1]


def _sorted_together(keys: Ints, weights: Floats, first: int, stop: int) -> tuple[Ints, Floats]:
    """Sort arcs with their weights.

    NumPy sorts plain integers many times faster than it finds an order, so each arc's position rides in
    the low bits of its key. Where all does not fit, the neighbours are sorted first and then the rows.
    """
    position_bits, neighbour_bits = len(keys).bit_length(), int(keys.view(np.int32).max()).bit_length()
    fits = (stop - first).bit_length() + neighbour_bits + position_bits < 64
    for by_row, by_neighbour in [(True, True)] if fits else [(False, True), (True, False)]:
        order = _with_positions(keys, first, by_row, neighbour_bits * by_neighbour, position_bits)
        order.sort()
        weights = _in_order(order, (1 << position_bits) - 1, keys, weights)
        keys = order
    return keys, weights


@kernel
def _with_positions(keys: Ints, first: int, by_row: bool, neighbour_bits: int, position_bits: int) -> Ints:
    packed = np.empty(len(keys), np.int64)
    for arc in range(len(keys)):
        row, neighbour = ((keys[arc] >> 32) - first) * by_row, keys[arc] & (1 << neighbour_bits) - 1
        packed[arc] = (row << neighbour_bits | neighbour) << position_bits | arc
    return packed


@kernel
def _in_order(order: Ints, mask: int, keys: Ints, weights: Floats) -> Floats:
    """Overwrite each position in `order` with its key, and return the weights in that order."""
    ordered = np.empty_like(weights)
    for arc in range(len(order)):
        later = order[min(arc + 24, len(order) - 1)] & mask
        prefetch(keys, later)
        prefetch(weights, later)
        position = order[arc] & mask
        order[arc], ordered[arc] = keys[position], weights[position]
    return ordered


@kernel
def _merge_repeats(keys: Ints, weights: Floats, first: int, size: int) -> tuple[Ints, Ints, int]:
    """Return the rows of sorted arcs. Their summed weights overwrite the front of `weights`."""
    indptr = np.zeros(size + 1, np.int64)
    indices = np.empty(len(keys), np.int32)
    count = start = 0
    while start < len(keys):
        stop = start + 1
        while stop < len(keys) and keys[stop] == keys[start]:
            stop += 1
        indptr[(keys[start] >> 32) - first + 1] += 1
        indices[count] = keys[start] & 0xFFFFFFFF
        if len(weights):
            weights[count] = weights[start] if stop == start + 1 else _ascending_sum(weights, start, stop)
        count += 1
        start = stop
    for row in range(size):
        indptr[row + 1] += indptr[row]
    return indptr, indices, count


@kernel
def _ascending_sum(values: Floats, start: int, stop: int) -> float:
    """Shell-sort a run and add it up. Float addition depends on order, and row order must not matter."""
    gap = 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap:
        for position in range(start + gap, stop):
            value, at = values[position], position
            while at - gap >= start and values[at - gap] > value:
                values[at] = values[at - gap]
                at -= gap
            values[at] = value
        gap //= 3
    total = 0.0
    for position in range(start, stop):
        total += values[position]
    return total
