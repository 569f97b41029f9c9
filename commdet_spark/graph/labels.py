"""The numbering of communities and levels."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from commdet_spark.kernels.arrays import Ints, for_kernels
from commdet_spark.kernels.grouping import compact, cut_to_nest, expand, sizes_of

MOST_LABELS = np.iinfo(np.int32).max

# A label for each vertex, or a function that makes them, so that a hierarchy need not be held all at once.
Level: TypeAlias = Ints | Callable[[], Ints]


def labels_of(level: Level) -> Ints:
    return level() if callable(level) else level


def count_of(labels: Ints) -> int:
    """Return how many labels there are, given that they run from 0 without gaps."""
    return int(labels.max(initial=-1)) + 1


def compacted(labels: Ints) -> Ints:
    """Number the labels from 0 by smallest member."""
    if labels.dtype != np.int32 and labels.max(initial=0) > MOST_LABELS:
        labels = np.unique(labels, return_inverse=True)[1]
    return compact(for_kernels(labels, np.int32))[0]


def shifted(labels: Ints, count: int) -> Ints:
    """Return labels that follow `count` others, in a type that is wide enough for them."""
    narrow = count + int(labels.max(initial=0)) <= MOST_LABELS
    return np.add(labels, count, dtype=np.int32 if narrow else np.int64)


def ranks(order: Ints) -> Ints:
    """Return the place of each number in an ordering of them."""
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def by_falling_size(labels: Ints) -> Ints:
    """Number the labels from 0 by falling size, then by smallest member."""
    return _by_falling_size(compacted(labels))


def _by_falling_size(labels: Ints) -> Ints:
    return expand(labels, falling_ranks(sizes_of(labels, count_of(labels))))


def falling_ranks(sizes: Ints) -> Ints:
    """Return the place of each size in falling order. Equal ones keep their order."""
    shortfall = sizes.max(initial=0) - sizes
    # NumPy sorts 16-bit numbers by counting.
    return ranks(np.argsort(shortfall.astype(np.min_scalar_type(sizes.max(initial=0))), kind="stable"))


def best_of_each(group: Ints, *merits: np.ndarray) -> Ints:
    """Return, for each group in order, the position of its highest merit. Later merits break ties."""
    order = np.lexsort([*(-merit for merit in reversed(merits)), group])
    return order[np.flatnonzero(np.diff(group[order], prepend=-1))]


def nested_levels(
    levels: list[Level], communities: Ints, keep: Callable[[Ints], Ints] = lambda level: level
) -> list[Ints]:
    """Cut each level along the next coarser one. Levels that add nothing go; the last is `communities`."""
    nested, coarser_count = [for_kernels(communities, np.int32)], count_of(communities)
    for level in reversed(levels):
        level = labels_of(level)
        level = cut_to_nest(for_kernels(level, np.int32), count_of(level), nested[-1])
        if coarser_count < (count := count_of(level)) < len(level):
            nested.append(keep(_by_falling_size(level)))
            coarser_count = count
    return [*nested[:0:-1], communities]
