"""The one rule for whether a matrix, or a list of its cells, names each edge from both ends."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints

TOLERANCE = 1e-5  # relative: values that were computed twice, or printed with six digits, differ by less
_BUCKETS = 1 << 16


def is_symmetric(matrix: Any) -> bool:
    """Tell it of a square SciPy sparse matrix."""
    cells = matrix.tocsr().tocoo()  # this adds up the repeats of a cell
    return are_mirrored([(cells.row, cells.col, cells.data)])


def are_mirrored(pieces: Iterable[tuple[Ints, Ints, Floats]]) -> bool:
    """Tell whether each cell, given by its row, column and value, has a mirror of nearly that value.

    A cell and its mirror cancel in a sum of hashes and in sums of logarithms, so no cell is kept.
    """
    checksum, drift, counts = 0, np.zeros(_BUCKETS), np.zeros(_BUCKETS)
    for piece in pieces:
        kept = (piece[0] != piece[1]) & (piece[2] != 0)
        rows, columns, values = (np.asarray(array)[kept] for array in piece)
        hashes = (values < 0).astype(np.uint64)
        for end in (np.minimum(rows, columns), np.maximum(rows, columns)) * 2:
            hashes = (hashes + end.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            hashes ^= hashes >> np.uint64(32)
        upper, buckets = rows < columns, (hashes % np.uint64(_BUCKETS)).astype(np.intp)
        checksum += int(hashes[upper].sum()) - int(hashes[~upper].sum())
        sizes = np.log(np.abs(values.astype(np.float64)))
        drift += np.bincount(buckets, np.where(upper, sizes, -sizes), _BUCKETS)
        counts += np.bincount(buckets[upper], minlength=_BUCKETS)
    return checksum % 2**64 == 0 and bool((np.abs(drift) <= TOLERANCE * counts).all())
