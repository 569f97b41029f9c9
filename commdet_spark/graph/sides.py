"""The two sides of a two-mode graph, by name and by number."""

import numpy as np
import pyarrow as pa

from commdet_spark.kernels.arrays import Ints

SIDES = ("source", "target")
NO_SIDE = -1


def side_numbers(sides: pa.Array | pa.ChunkedArray) -> Ints:
    """Return 0 for `source`, 1 for `target`, and NO_SIDE for anything else."""
    import pyarrow.compute as pc

    return pc.index_in(sides.cast(pa.string()), pa.array(SIDES)).fill_null(NO_SIDE).to_numpy().astype(np.int8)


def sides_of(numbers: Ints, source_count: int) -> pa.Array:
    return pa.array(SIDES).take((numbers >= source_count).astype(np.int8))
