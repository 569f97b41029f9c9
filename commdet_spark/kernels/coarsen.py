"""A shard's edges, seen through a partition."""

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Edges, Shard, label_at
from commdet_spark.kernels.jit import inlined, kernel, prefetch
from commdet_spark.kernels.tally import EMPTY, Tally, slot_of, table_mask, tally_for
from commdet_spark.kernels.visits import load_ahead

GATHERED = 512  # arcs that are picked out before they are tallied, which keeps both loops tight


def edges_between(shard: Shard, labels: Ints, sources: int, count: int) -> Edges:
    """Return this shard's part of the weight between each pair of labels. Over all shards, each edge once.

    Both labels of a pair are below `count`, and at least one is below `sources`.
    """
    keys = _rows_with_higher_neighbours(shard, labels, sources, count)
    keys.sort()
    rows = keys.astype(np.int32)
    keys >>= 32
    group, starts = _runs(keys)
    ends, dst, weights = contract_rows(shard, labels, rows, starts, count, True)
    # Copies, since a view would keep alive a buffer with room for all the shard's arcs.
    return Edges(np.repeat(group, np.diff(ends, prepend=0)), dst.copy(), weights.copy())


@kernel
def _rows_with_higher_neighbours(shard: Shard, labels: Ints, sources: int, count: int) -> Ints:
    """Return a key for each: its label in the high half, and the row in the low."""
    first, indptr, indices, _ = shard
    keys = np.empty(len(indptr) - 1, np.int64)
    found = 0
    for row in range(len(keys)):
        own = labels[first + row]
        if own >= sources:
            continue
        start, stop = np.uint64(indptr[row]), np.uint64(indptr[row + 1])
        higher = False
        for arc in range(start, stop):
            other = label_at(indices, labels, arc)
            higher |= (other > own) & (other < count)
            if higher & (stop - arc > 8):  # a short row is quicker read to its end
                break
        keys[found] = np.int64(own) << 32 | row
        found += higher
    return keys[:found]


@kernel
def _runs(ascending: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values, and where the run of each starts."""
    values, starts = np.empty(len(ascending) + 1, np.int32), np.empty(len(ascending) + 1, np.int64)
    count, latest = 0, -1
    for position in range(len(ascending)):
        values[count], starts[count] = ascending[position], position
        count += ascending[position] != latest
        latest = ascending[position]
    starts[count] = len(ascending)
    return values[:count], starts[: count + 1]


@kernel
def contract_rows(
    shard: Shard, labels: Ints, rows: Ints, starts: Ints, count: int, only_higher: bool
) -> tuple[Ints, Ints, Floats]:
    """Merge each run of rows, which share a label, into one row of the weight to other labels below `count`.

    Returns where each new row ends, and the labels and weights in them, in no particular order.
    """
    indptr = shard.indptr
    arcs = np.zeros(len(starts) - 1, np.int64)
    room = most = 0
    for run in range(len(arcs)):
        for position in range(starts[run], starts[run + 1]):
            prefetch(indptr, rows[min(position + 24, len(rows) - 1)])
            arcs[run] += indptr[rows[position] + 1] - indptr[rows[position]]
        arcs[run] = min(arcs[run], count + 1)
        room, most = room + arcs[run], max(most, arcs[run])
    others, weights = np.empty(room + 1, np.int32), np.empty(room + 1)
    near = np.empty(GATHERED + 1, np.int32), np.empty(GATHERED + 1)
    tally = tally_for(most)
    made = _contract(shard, labels, rows, starts, count, only_higher, tally, near, (arcs, others, weights))
    return arcs, others[:made], weights[:made]


@inlined
def _contract(
    shard: Shard,
    labels: Ints,
    rows: Ints,
    starts: Ints,
    count: int,
    only_higher: bool,
    tally: Tally,
    near: tuple[Ints, Floats],
    result: tuple[Ints, Ints, Floats],
) -> int:
    """Fill in `others` and `between`, and overwrite each run's bound on its `arcs` with its end."""
    first, indptr, indices, weights = shard
    (keys, sums, used), (near_label, near_weight), (arcs, others, between) = tally, near, result
    made = 0
    for run in range(len(arcs)):
        own = labels[first + rows[starts[run]]]
        mask, lowest = table_mask(arcs[run]), own if only_higher else 0
        found, gathered = 0, np.uint64(0)
        for position in range(starts[run], starts[run + 1]):
            load_ahead(shard, labels, rows, position)
            row = np.uint32(rows[position])
            for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                near_label[gathered] = label = label_at(indices, labels, arc)
                near_weight[gathered] = weights[arc] if len(weights) else 1.0
                gathered += np.uint64((label >= lowest) & (label < count) & (label != own))
                if gathered == GATHERED:
                    found, gathered = _add(tally, mask, found, near, gathered), np.uint64(0)
        found = _add(tally, mask, found, near, gathered)
        for entry in range(found):
            slot = used[entry]
            others[made], between[made] = keys[slot], sums[slot]
            made += 1
            keys[slot], sums[slot] = EMPTY, 0.0
        arcs[run] = made
    return made


@inlined
def _add(tally: Tally, mask: int, found: int, near: tuple[Ints, Floats], count: np.uint64) -> int:
    """Add the first labels and weights to a tally that has `found` keys. Returns how many it has then."""
    (keys, sums, used), (labels, weights) = tally, near
    for entry in range(count):
        slot = slot_of(keys, mask, labels[entry])
        used[np.uint32(found)] = slot
        found += keys[slot] == EMPTY
        keys[slot] = labels[entry]
        sums[slot] += weights[entry]
    return found


@kernel
def weight_inside(shard: Shard, labels: Ints) -> float:
    """Return this shard's part of the weight inside communities."""
    return weights_within(shard, labels)[0].sum() / 2


@kernel
def add_by_label(sums: Floats, labels: Ints, values: Floats) -> None:
    for vertex in range(len(labels)):
        sums[labels[vertex]] += values[vertex]


@kernel
def weights_within(shard: Shard, labels: Ints) -> tuple[Floats, int]:
    """Return each row's weight to vertices of its own label, and the number of such arcs."""
    first, indptr, indices, weights = shard
    within = np.zeros(len(indptr) - 1)
    arcs = 0
    for row in range(len(within)):
        own, weight = labels[first + row], 0.0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            same = label_at(indices, labels, arc) == own
            arcs += same
            weight += same * (weights[arc] if len(weights) else 1.0)
        within[row] = weight
    return within, arcs


@kernel
def weights_across(shard: Shard, labels: Ints) -> Floats:
    """Return each row's weight to other labels. The shard has weights."""
    first, indptr, indices, weights = shard
    across = np.zeros(len(indptr) - 1)
    for row in range(len(across)):
        own, weight = labels[first + row], 0.0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            weight += (label_at(indices, labels, arc) != own) * weights[arc]
        across[row] = weight
    return across
