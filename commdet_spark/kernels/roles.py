"""How each vertex's links divide among the communities, and its place in its own."""

import numpy as np

from commdet_spark.kernels.arrays import Bools, Floats, Ints
from commdet_spark.kernels.csr import Shard, label_at
from commdet_spark.kernels.jit import kernel
from commdet_spark.kernels.tally import EMPTY, slot_of, table_mask, tally_for


@kernel
def spread_of_links(shard: Shard, labels: Ints, loops: Floats) -> tuple[Floats, Floats, Bools]:
    """Return each row's inside strength, its participation, and whether it has several neighbours inside."""
    first, indptr, indices, weights = shard
    rows, longest = len(indptr) - 1, 0
    for row in range(rows):
        longest = max(longest, indptr[row + 1] - indptr[row])
    keys, sums, used = tally_for(longest)
    inside, participation, held = np.empty(rows), np.empty(rows), np.empty(rows, np.bool_)
    for row in range(rows):
        own, mask = labels[first + row], table_mask(indptr[row + 1] - indptr[row])
        within, across, neighbours, found = 0.0, 0.0, 0, 0
        for arc in range(indptr[row], indptr[row + 1]):
            label, weight = label_at(indices, labels, arc), weights[arc] if len(weights) else 1.0
            if label == own:
                within, neighbours = within + weight, neighbours + 1
                continue
            slot = slot_of(keys, mask, label)
            used[found] = slot
            found += keys[slot] == EMPTY
            keys[slot] = label
            sums[slot] += weight
            across += weight
        if len(loops):
            within += 2 * loops[first + row]
        # 1 - sum(share ** 2) is twice the sum over pairs of shares, which loses no digits near 0.
        strength, pairs, before = within + across, 0.0, within
        for at in range(found):
            slot = used[at]
            pairs += before / strength * (sums[slot] / strength)
            before += sums[slot]
            keys[slot], sums[slot] = EMPTY, 0.0
        inside[row], participation[row], held[row] = within, 2 * pairs, neighbours > 1
    return inside, participation, held


@kernel
def bids_received(shard: Shard, reach: Floats) -> Floats:
    """Return for each row the sum over its edges of the weight times the neighbour's reach."""
    _, indptr, indices, weights = shard
    received = np.zeros(len(indptr) - 1)
    for row in range(len(received)):
        for arc in range(indptr[row], indptr[row + 1]):
            received[row] += (weights[arc] if len(weights) else 1.0) * reach[indices[arc]]
    return received


@kernel
def points_won(shard: Shard, labels: Ints, reach: Floats, bids: Floats, points: Ints) -> Floats:
    """Return each row's part of the communities' points, which go to their bidders in proportion."""
    first, indptr, indices, weights = shard
    won = np.zeros(len(indptr) - 1)
    for row in range(len(won)):
        for arc in range(indptr[row], indptr[row + 1] if reach[first + row] else indptr[row]):
            label = label_at(indices, labels, arc)
            bid = (weights[arc] if len(weights) else 1.0) * reach[first + row]
            if bid > 0:
                won[row] += bid / bids[label] * points[label]
    return won


@kernel
def places_in_groups(order: Ints, groups: Ints, count: int) -> Ints:
    """Return each vertex's place, from 1, among those of its group in the given order."""
    places, taken = np.empty(len(groups), np.int32), np.zeros(count, np.int32)
    for vertex in order:
        taken[groups[vertex]] += 1
        places[vertex] = taken[groups[vertex]]
    return places
