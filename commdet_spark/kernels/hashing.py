"""Hashes of ids and edges, for look-ups, samples and checksums. No result ever shows a hashed id."""

from typing import Any

import numpy as np

from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.kernels.csr import Shard
from commdet_spark.kernels.jit import inlined, kernel, prefetch


@inlined
def mix(value: int) -> int:
    """Scramble 64 bits, one to one, with the constants of SplitMix64."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ bits >> np.uint64(31))  # type: ignore[return-value]


@inlined
def scramble(value: int) -> int:
    """Return 31 well-mixed bits of a number."""
    return mix(value) & 0x7FFFFFFF


@inlined
def _edge_hash(one: Any, other: Any) -> int:
    return mix(mix(min(one, other)) + max(one, other))


@kernel
def edge_hashes(src: Ints, dst: Ints) -> Ints:
    """Return a hash from 0 to 2**63 of each edge, the same in both directions."""
    hashes = np.empty(len(src), np.int64)
    for edge in range(len(src)):
        hashes[edge] = _edge_hash(np.int64(src[edge]), np.int64(dst[edge])) & 0x7FFFFFFFFFFFFFFF
    return hashes


@kernel
def shard_checksum(shard: Shard) -> int:
    """Return a sum over the arcs, so that a graph's total does not depend on how it is sharded."""
    first, indptr, indices, weights = shard
    bits = weights.view(np.int64)
    total = 0
    for row in range(len(indptr) - 1):
        for arc in range(indptr[row], indptr[row + 1]):
            total += mix((first + row << 32 | indices[arc]) + (mix(bits[arc]) if len(bits) else 0))
    return total


@kernel
def position_table(keys: Ints) -> Ints:
    """Return a hash table of the positions of distinct keys."""
    size = 2
    while size < 2 * len(keys):
        size *= 2
    table = np.full(size, -1, np.int32)
    for position in range(len(keys)):
        slot = mix(keys[position]) & size - 1
        while table[slot] >= 0:
            slot = slot + 1 & size - 1
        table[slot] = position
    return table


@kernel
def look_up(table: Ints, keys: Ints, wanted: Ints) -> Ints:
    """Return the position of each wanted key, or -1."""
    mask = len(table) - 1
    positions = np.empty(len(wanted), np.int32)
    for at in range(len(wanted)):
        if at + 32 < len(wanted):
            prefetch(table, mix(wanted[at + 32]) & mask)
            prefetch(keys, table[mix(wanted[at + 16]) & mask])
        slot = mix(wanted[at]) & mask
        while table[slot] >= 0 and keys[table[slot]] != wanted[at]:
            slot = slot + 1 & mask
        positions[at] = table[slot]
    return positions


@kernel
def mark(seen: Bools, values: Ints, low: int) -> None:
    """Set the entries `values - low`."""
    for value in values:
        seen[np.uint64(value - low)] = True


@kernel
def direct_table(keys: Ints, low: int, size: int) -> Ints:
    """Return a table whose entries `keys - low` are the positions of those keys."""
    table = np.zeros(size, np.int32)
    for position in range(len(keys)):
        table[np.uint64(keys[position] - low)] = position
    return table


@kernel
def take_from(table: Ints, values: Ints, low: int) -> Ints:
    """Return the entries `values - low`."""
    taken = np.empty(len(values), table.dtype)
    for at in range(len(values)):
        taken[at] = table[np.uint64(values[at] - low)]
    return taken
