"""Keeping only those levels of a hierarchy that differ clearly."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from commdet_spark.graph.labels import count_of
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.grouping import sizes_of
from commdet_spark.quality.agreement import SAME_AGREEMENT, adjusted_rand_of_pairs


def pairs_inside(labels: Ints) -> int:
    sizes = sizes_of(labels, count_of(labels)).astype(np.int64)
    return int((sizes * (sizes - 1) // 2).sum())


def nested_agreement(finer: int, coarser: int, vertices: int) -> float:
    """Return the adjusted Rand index of two nested partitions, given the `pairs_inside` of each."""
    return adjusted_rand_of_pairs(finer, finer, coarser, vertices * (vertices - 1) // 2)


def distinct_levels(levels: Sequence[Ints], kept: Collection[int], most: int | None = None) -> list[int]:
    """Return the places of the nested levels that stay, which those in `kept` always do.

    Levels go until no two neighbours are much the same, and at `most` so many are left. Each time it is the
    one that leaves the smallest gap, measured by the ratio of the pairs of vertices that share a group.
    """
    n, places = len(levels[0]), list(range(len(levels)))
    pairs = list(map(pairs_inside, levels))
    while True:
        alike = [
            two
            for two in pairwise(places)
            if nested_agreement(pairs[two[0]], pairs[two[1]], n) >= SAME_AGREEMENT
        ]
        spare = {at for two in alike for at in two}.difference(kept)
        if not spare and len(places) > (most or len(places)):
            spare = set(places).difference(kept)
        if not spare:
            return places
        scale = [min(n / 2, pairs[places[0]]), *(pairs[at] for at in places), n * (n - 1) / 2]
        gaps = {
            at: (scale[step + 2] + 1) / (scale[step] + 1) for step, at in enumerate(places) if at in spare
        }
        places.remove(min(gaps, key=gaps.__getitem__))
