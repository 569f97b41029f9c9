"""How far two groupings of the same vertices agree.

Every measure reads one sparse table of overlaps, so millions of vertices and communities are no burden.
"""

from typing import Any, NamedTuple

import numpy as np

from commdet_spark.graph.labels import compacted
from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.kernels.matching import FREE, heaviest_matching
from commdet_spark.quality.chance_overlaps import expected_x_log_x, x_log_x

SAME_AGREEMENT = 0.9  # from this adjusted Rand index, two partitions are much the same


class Overlaps(NamedTuple):
    """How many vertices each found community, a row, shares with each true one, a column."""

    table: Any  # a SciPy CSR array
    found_size: Ints
    true_size: Ints


class Cover(NamedTuple):
    """Groups that may overlap, and need not hold every vertex: a row for each member of each."""

    vertex: Ints
    label: Ints

    @classmethod
    def of(cls, labels: Ints) -> "Cover":
        return cls(np.arange(len(labels)), labels)

    def among(self, wanted: Bools) -> "Cover":
        kept = wanted[self.vertex]
        return Cover(self.vertex[kept], self.label[kept])

    def holds(self, vertex_count: int) -> Bools:
        return np.bincount(self.vertex, minlength=vertex_count) > 0


class BestMatch(NamedTuple):
    """The mean F1 of each community with its best match on the other side."""

    of_found: float
    of_truth: float

    @property
    def mean(self) -> float:
        return (self.of_found + self.of_truth) / 2


def overlaps(found: Ints, truth: Ints) -> Overlaps:
    """Cross two labellings, whose labels are any numbers from 0, over at least one vertex."""
    from scipy.sparse import csr_array

    rows, columns = compacted(found), compacted(truth)
    table = csr_array((np.ones(len(rows), np.int64), (rows, columns)))
    return Overlaps(table, np.bincount(rows), np.bincount(columns))


def overlaps_of_covers(found: Cover, truth: Cover) -> Overlaps:
    """Cross two covers. A group's size counts also those members that the other side does not have."""
    from scipy.sparse import csr_array

    count = int(max(found.vertex.max(), truth.vertex.max())) + 1
    rows, columns = compacted(found.label), compacted(truth.label)
    found_size, true_size = np.bincount(rows), np.bincount(columns)
    members = csr_array((np.ones(len(rows), np.int64), (rows, found.vertex)), (len(found_size), count))
    groups = csr_array((np.ones(len(columns), np.int64), (truth.vertex, columns)), (count, len(true_size)))
    return Overlaps(members @ groups, found_size, true_size)


def adjusted_rand_index(shared: Overlaps) -> float:
    """Return the agreement over pairs of vertices: 1 for equal partitions, about 0 for unrelated ones."""
    # Python's integers, since the products pass 64 bits from about 100,000 vertices.
    in_both, in_found, in_truth, pairs = (
        int((sizes * (sizes - 1) // 2).sum())
        for sizes in (shared.table.data, shared.found_size, shared.true_size, shared.found_size.sum())
    )
    return adjusted_rand_of_pairs(in_both, in_found, in_truth, pairs)


def adjusted_rand_of_pairs(in_both: int, in_found: int, in_truth: int, pairs: int) -> float:
    room = pairs * (in_found + in_truth) - 2 * in_found * in_truth
    return 2 * (pairs * in_both - in_found * in_truth) / room if room else 1.0


def normalised_mutual_information(shared: Overlaps) -> float:
    """Return the mutual information over the arithmetic mean of the two entropies."""
    entropies = _entropy(shared.found_size) + _entropy(shared.true_size)
    if not entropies:
        return 1.0
    return min(1.0, max(0.0, 2 * (entropies - _entropy(shared.table.data)) / entropies))


def adjusted_mutual_information(shared: Overlaps) -> float:
    """Return the normalised mutual information less what chance gives: about 0 for unrelated partitions.

    Each entropy is log n less a sum of x log x over n, so only those sums are left in the ratio.

    Vinh, Epps and Bailey, Information theoretic measures for clusterings comparison, 2010.
    """
    if len(shared.table.data) == len(shared.found_size) == len(shared.true_size):
        return 1.0  # they are equal, which may leave no room above chance
    in_both, in_found, in_truth = (
        float(x_log_x(sizes).sum()) for sizes in (shared.table.data, shared.found_size, shared.true_size)
    )
    by_chance = expected_x_log_x(shared.found_size, shared.true_size)
    return (in_both - by_chance) / ((in_found + in_truth) / 2 - by_chance)


def best_matching(shared: Overlaps) -> tuple[Ints, Ints]:
    """Return the rows and columns of the one-to-one matching that covers most vertices."""
    table = shared.table
    column_of = heaviest_matching(table.indptr, table.indices, table.data, table.shape[1])
    rows = np.flatnonzero(column_of != FREE)
    return rows, column_of[rows]


def accuracy(shared: Overlaps) -> float:
    """Return the share of vertices placed rightly under the best one-to-one matching of communities."""
    return float(shared.table[best_matching(shared)].sum() / shared.found_size.sum())


def best_match_f1(shared: Overlaps) -> BestMatch:
    """Match each community with the one on the other side that gives it the highest F1.

    A true community that meets no found one scores 0. A found one that meets no true one does not count,
    because a truth is often known for only a part of the graph.
    """
    f1 = shared.table.tocoo().astype(np.float64)
    f1.data *= 2 / (shared.found_size[f1.row] + shared.true_size[f1.col])
    of_found, of_truth = (f1.max(axis=axis).toarray().ravel() for axis in (1, 0))
    return BestMatch(float(of_found[of_found > 0].mean()), float(of_truth.mean()))


def _entropy(sizes: Ints) -> float:
    shares = np.sort(sizes) / sizes.sum()
    return float(-(shares * np.log(shares)).sum())
