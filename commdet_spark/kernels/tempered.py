"""Weights as evidence. A heavy edge says more than a light one, but never as much as many edges do."""

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Shard, label_at
from commdet_spark.kernels.jit import kernel


def tempered(weights: Floats, half: float) -> Floats:
    """Map weights to between 0 and 1. One of `half` becomes a half, and a negative one 0."""
    return (positive := np.maximum(weights, 0)) / (positive + half)


@kernel
def tempered_sums(shard: Shard, labels: Ints, half: float) -> tuple[Floats, float]:
    """Return each row's `tempered` weight, within its label if given labels, and the sum of their squares."""
    first, indptr, indices, weights = shard
    sums, squares = np.zeros(len(indptr) - 1), 0.0
    for row in range(len(sums)):
        for arc in range(indptr[row], indptr[row + 1]):
            weight = max(weights[arc], 0.0) / (abs(weights[arc]) + half) if len(weights) else 1.0
            if len(labels):
                weight *= label_at(indices, labels, arc) == labels[first + row]
            sums[row] += weight
            squares += weight * weight
    return sums, squares
