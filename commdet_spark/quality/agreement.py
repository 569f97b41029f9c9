"""How far two groupings of the same vertices agree.

Every measure reads one sparse table of overlaps, so millions of vertices and communities are no burden.
"""

from typing import Any, NamedTuple

import numpy as np

from commdet_spark.graph.labels import compacted
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.matching import FREE, heaviest_matching

SAME_AGREEMENT = 0.9  # from this adjusted Rand index, two partitions are much the same


class Overlaps(NamedTuple):
    """How many vertices each found community, a row, shares with each true one, a column."""

    table: Any  # a SciPy CSR array
    found_size: Ints
    true_size: Ints


class BestMatch(NamedTuple):
    """The mean F1 of each community with its best match on the other side."""

    of_found: float
    of_truth: float

    @property
    def mean(self) -> float:
        return (self.of_found + self.of_truth) / 2


def overlaps(found: Ints, truth: Ints, vertex: Ints | None = None) -> Overlaps:
    """Cross two labellings, whose labels are any numbers from 0, over at least one vertex.

    Where the truth overlaps, `vertex` says whose each of its labels is. Vertices with none do not count.
    """
    from scipy.sparse import csr_array

    rows, columns = compacted(found if vertex is None else found[vertex]), compacted(truth)
    table = csr_array((np.ones(len(rows), np.int64), (rows, columns)))
    once_each = rows if vertex is None else rows[np.unique(vertex, return_index=True)[1]]
    return Overlaps(table, np.bincount(once_each), np.bincount(columns))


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
    """Match each community with the one on the other side that gives it the highest F1."""
    f1 = shared.table.tocoo().astype(np.float64)
    f1.data *= 2 / (shared.found_size[f1.row] + shared.true_size[f1.col])
    return BestMatch(float(f1.max(axis=1).mean()), float(f1.max(axis=0).mean()))


def _entropy(sizes: Ints) -> float:
    shares = np.sort(sizes) / sizes.sum()
    return float(-(shares * np.log(shares)).sum())
