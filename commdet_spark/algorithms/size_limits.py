"""The limits on a community's size, as they are compared with sums of vertex weights.

Twenty times 0.05 comes to a little more than 1 in floats, and ten times 0.1 to a little less. Both meet a
limit of 1.
"""

import math

ROUNDING = 1e-9  # a share of the limit
MOST_ROUNDING = 1e-3  # so that whole numbers are compared exactly, however large the limit is


def most_size(limit: int | None) -> float:
    """Return the largest sum that is within an upper limit."""
    return math.inf if limit is None else limit + _rounding(limit)


def least_size(limit: int | None) -> float:
    """Return the smallest sum that reaches a lower limit."""
    return 0.0 if limit is None else limit - _rounding(limit)


def _rounding(limit: int) -> float:
    return min(ROUNDING * limit, MOST_ROUNDING)
