"""A shard seen without its direction, by the sign of its weights, or within groups."""

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Shard, label_at
from commdet_spark.kernels.jit import kernel

PAST_ALL = 1 << 31


@kernel
def fold_directions(doubled: Shard) -> tuple[Shard, Floats]:
    """Join each vertex's two rows: 2v has the edges that leave it, and 2v + 1 those that enter.

    An edge weighs its two directions together. Returns the shard, and the weight of each self-loop.
    """
    first, indptr, indices, weights = doubled
    size = (len(indptr) - 1) // 2
    starts, loops = np.zeros(size + 1, np.int64), np.zeros(size)
    neighbours, sums, count = np.empty(len(indices), np.int32), np.empty(len(indices)), 0
    for row in range(size):
        leaving, middle, stop = indptr[2 * row], indptr[2 * row + 1], indptr[2 * row + 2]
        entering = middle
        while leaving < middle or entering < stop:
            head = indices[leaving] >> 1 if leaving < middle else PAST_ALL
            tail = indices[entering] >> 1 if entering < stop else PAST_ALL
            other, weight = min(head, tail), 0.0
            if head == other:
                weight += weights[leaving] if len(weights) else 1.0
                leaving += 1
            if tail == other:
                weight += weights[entering] if len(weights) else 1.0
                entering += 1
            if other == first // 2 + row:
                loops[row] = weight / 2
            else:
                neighbours[count], sums[count] = other, weight
                count += 1
        starts[row + 1] = count
    return Shard(first // 2, starts, neighbours[:count], sums[:count]), loops


@kernel
def edges_within_groups(shard: Shard, labels: Ints) -> Shard:
    first, indptr, indices, weights = shard
    starts, neighbours, kept, count = np.zeros_like(indptr), np.empty_like(indices), np.empty_like(weights), 0
    for row in range(len(indptr) - 1):
        for arc in range(indptr[row], indptr[row + 1]):
            neighbours[count] = indices[arc]
            if len(weights):
                kept[count] = weights[arc]
            count += label_at(indices, labels, arc) == labels[first + row]
        starts[row + 1] = count
    return Shard(first, starts, neighbours[:count].copy(), kept[:count].copy())


@kernel
def positive_edges(shard: Shard) -> Shard:
    """Return the shard with only its edges of a weight above 0."""
    first, indptr, indices, weights = shard
    starts, neighbours, kept, count = np.zeros_like(indptr), np.empty_like(indices), np.empty_like(weights), 0
    for row in range(len(indptr) - 1):
        for arc in range(indptr[row], indptr[row + 1]):
            neighbours[count], kept[count] = indices[arc], weights[arc]
            count += weights[arc] > 0
        starts[row + 1] = count
    return Shard(first, starts, neighbours[:count], kept[:count])


@kernel
def signed_strengths(shard: Shard, labels: Ints) -> Floats:
    """Return each row's positive weight and its negative weight, as sizes. With labels, only within them."""
    first, indptr, indices, weights = shard
    strengths = np.zeros((len(indptr) - 1, 2))
    for row in range(len(strengths)):
        positive = negative = 0.0
        for arc in range(indptr[row], indptr[row + 1]):
            if not len(labels) or labels[indices[arc]] == labels[first + row]:
                weight = weights[arc] if len(weights) else 1.0
                positive += max(weight, 0.0)
                negative += max(-weight, 0.0)
        strengths[row, 0], strengths[row, 1] = positive, negative
    return strengths
