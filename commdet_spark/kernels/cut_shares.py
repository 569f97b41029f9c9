"""How the edges of each cut vertex divide among its blocks."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Shard, label_at
from commdet_spark.kernels.jit import inlined, kernel, prefetch
from commdet_spark.kernels.tally import EMPTY, Tally, new_tally, slot_of, table_mask
from commdet_spark.kernels.tarjan import BlockTree
from commdet_spark.kernels.visits import load_ahead


class CutShares(NamedTuple):
    """One entry for each cut vertex and block of it, in order of vertex."""

    vertex: Ints
    block: Ints
    edges: Ints  # the vertex's edges in the block
    weight: Floats
    label: Ints  # the label that takes most of that weight
    label_weight: Floats
    own_weight: Floats  # what the vertex's own label takes


@kernel
def cut_shares(shard: Shard, rows: Ints, tree: BlockTree, labels: Ints) -> CutShares:
    """Divide the positive edges of some cut vertices among their blocks. Without `labels`, none is named."""
    indptr = shard.indptr
    room = 0
    for row in rows:
        room += indptr[row + 1] - indptr[row]
    shares = CutShares(
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(room if len(labels) else 0, np.int32),
        np.empty(room if len(labels) else 0),
        np.empty(room if len(labels) else 0),
    )
    count = _divide(shard, rows, tree, labels, new_tally(indptr, rows), new_tally(indptr, rows), shares)
    return CutShares(
        shares.vertex[:count],
        shares.block[:count],
        shares.edges[:count],
        shares.weight[:count],
        shares.label[:count],
        shares.label_weight[:count],
        shares.own_weight[:count],
    )


@inlined
def _divide(
    shard: Shard,
    rows: Ints,
    tree: BlockTree,
    labels: Ints,
    by_block: Tally,
    by_label: Tally,
    shares: CutShares,
) -> int:
    first, indptr, indices, weights = shard
    (home, head), (blocks, entries, blocks_used), (keys, sums, used) = tree, by_block, by_label
    count = 0
    for position in range(len(rows)):
        load_ahead(shard, home, rows, position)
        later = rows[min(position + 4, len(rows) - 1)]
        for arc in range(indptr[later], min(indptr[later + 1], indptr[later] + 8)):
            prefetch(head, home[indices[arc]])
            prefetch(labels, indices[arc])
        row = rows[position]
        vertex, own_block = first + row, home[first + row]
        mask, found, count_before = table_mask(indptr[row + 1] - indptr[row]), 0, count
        latest, entry = -1, 0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            block, weight = label_at(indices, home, arc), weights[arc] if len(weights) else 1.0
            if weight <= 0:
                continue
            if block != own_block and (block < 0 or head[block] != vertex):
                block = own_block
            if block != latest:
                slot = slot_of(blocks, mask, block)
                if blocks[slot] == EMPTY:
                    blocks[slot], entries[slot], blocks_used[count - count_before] = block, count, slot
                    shares.vertex[count], shares.block[count] = vertex, block
                    shares.edges[count], shares.weight[count] = 0, 0.0
                    count += 1
                latest, entry = block, int(entries[slot])
            shares.edges[entry] += 1
            shares.weight[entry] += weight
            if len(labels):
                key = np.int64(label_at(indices, labels, arc)) << 32 | entry
                slot = slot_of(keys, mask, key)  # type: ignore[arg-type]
                used[found] = slot
                found += keys[slot] == EMPTY
                keys[slot] = key
                sums[slot] += weight

        for entry in range(count_before, count):
            blocks[blocks_used[entry - count_before]] = EMPTY
            if len(labels):
                shares.label[entry], shares.label_weight[entry], shares.own_weight[entry] = 0, 0.0, 0.0
        if len(labels):
            _name_labels(by_label, found, labels[vertex], shares)
    return count


@inlined
def _name_labels(by_label: Tally, found: int, own: int, shares: CutShares) -> None:
    """Empty one vertex's tally into its entries. Its own label wins a tie, and then the smallest."""
    keys, sums, used = by_label
    for at in range(found):
        slot = used[at]
        entry, label, weight = keys[slot] & 0xFFFFFFFF, keys[slot] >> 32, sums[slot]
        keys[slot], sums[slot] = EMPTY, 0.0
        if label == own:
            shares.own_weight[entry] = weight
        rival = shares.label[entry]
        wins_tie = label == own or (rival != own and label < rival)
        if weight > shares.label_weight[entry] or (weight == shares.label_weight[entry] and wins_tie):
            shares.label[entry], shares.label_weight[entry] = label, weight
