"""Cutting a table into pieces of bounded bytes, before its ids are filled in.

A hub's id stands in a row for each of its edges, so a table can be far larger than all the ids together.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.kernels.arrays import Ints

PIECE_BYTES = 64 << 20  # and one row. Each piece is written as a file

_OFFSETS = {pa.string(): np.int32, pa.large_string(): np.int64, pa.large_binary(): np.int64}


def table_of(columns: dict[str, Any]) -> pa.Table:
    """Every integer of the output has 64 bits."""
    narrow = [name for name, c in columns.items() if isinstance(c, np.ndarray) and c.dtype.kind in "iu"]
    return pa.table(columns | {name: columns[name].astype(np.int64, copy=False) for name in narrow})


def in_pieces(table: pa.Table, **ids: pa.Array) -> Iterator[pa.Table]:
    """Yield at least one piece. A column that is a keyword holds places in its array, and gets those ids."""
    row_bytes = np.full(len(table), table.nbytes // max(len(table), 1))
    for name, values in ids.items():
        row_bytes += _lengths(values, table[name].to_numpy())
    ends = np.cumsum(row_bytes, out=row_bytes)
    cuts = np.unique(np.searchsorted(ends, np.arange(PIECE_BYTES, ends.max(initial=0), PIECE_BYTES)))
    del row_bytes, ends
    for start, stop in pairwise([0, *cuts[cuts > 0].tolist(), len(table)]):
        piece = table.slice(start, stop - start)
        for name, values in ids.items():
            piece = piece.set_column(
                piece.column_names.index(name), name, values.take(piece[name].to_numpy())
            )
        yield piece


def _lengths(ids: pa.Array, places: Ints) -> Ints | int:
    if ids.type not in _OFFSETS or not len(places):
        return ids.nbytes // max(len(ids), 1)
    offsets = np.frombuffer(ids.buffers()[1], _OFFSETS[ids.type], ids.offset + len(ids) + 1)[ids.offset :]
    return offsets[1:][places] - offsets[places]
