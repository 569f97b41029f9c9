"""What two partitions share by chance: that is, if one of them is shuffled and its sizes are kept.

Two groups then share a hypergeometric number of vertices, which depends on their sizes alone. A partition of
n vertices has fewer than sqrt(2 n) distinct sizes, however many groups it has.
"""

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints

NEGLIGIBLE = 1e-20  # beside the chance of the likeliest overlap
PAIRS_AT_ONCE = 1 << 15  # of sizes, so that the arrays stay in the processor's cache


def x_log_x(counts: np.ndarray) -> Floats:
    return counts * np.log(np.maximum(counts, 1))


def expected_x_log_x(one: Ints, other: Ints) -> float:
    """Return the expected sum of x log x over the overlaps x of all pairs of groups, given their sizes."""
    (a, of_a), (b, of_b) = (np.unique(sizes[sizes > 1], return_counts=True) for sizes in (one, other))
    n, total = float(one.sum()), 0.0
    for first in range(0, len(a) * len(b), PAIRS_AT_ONCE):
        row, column = np.divmod(np.arange(first, min(first + PAIRS_AT_ONCE, len(a) * len(b))), len(b))
        means = _hypergeometric_means(a[row].astype(np.float64), b[column].astype(np.float64), n)
        total += float((means * of_a[row] * of_b[column]).sum())
    return total


def _hypergeometric_means(a: Floats, b: Floats, n: float) -> Floats:
    """Walk both ways from the likeliest overlap, by the ratios of the chances, until these vanish."""
    likeliest = np.floor((a + 1) * (b + 1) / (n + 2))
    mass, weighted = np.ones(len(a)), x_log_x(likeliest)
    for step in (1, -1):
        at, x, chance = np.arange(len(a)), likeliest, np.ones(len(a))
        while len(at):
            only_a, only_b = a[at] - x, b[at] - x
            neither = n - only_a - only_b - x
            if step > 0:
                chance = chance * only_a * only_b / ((x + 1) * (neither + 1))
            else:
                chance = chance * x * neither / ((only_a + 1) * (only_b + 1))
            counts = chance > NEGLIGIBLE
            at, x, chance = at[counts], x[counts] + step, chance[counts]
            mass[at] += chance
            weighted[at] += chance * x_log_x(x)
    return weighted / mass
