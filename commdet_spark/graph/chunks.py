"""Packing record batches of input rows into compact arrays."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commdet_spark.graph.dictionary import Dictionary
from commdet_spark.graph.graph import split_loops
from commdet_spark.graph.ids import Ids, narrowed, values_in
from commdet_spark.graph.sides import NO_SIDE, side_numbers
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import UNWEIGHTED, Edges, joined

CHUNK_ROWS = 1 << 21
# Each chunk holds its own string ids, so the longer it is, the less they are repeated.
CHUNK_ROWS_OF_STRINGS = 1 << 23
CHUNK_BYTES = 128 << 20  # of distinct strings, and of bad rows


class Chunk(NamedTuple):
    """Some input rows. A vertex is its integer id, or the place of its string id in `names`."""

    names: pa.Array | None
    edges: Edges
    loops: Edges
    others: Ints  # vertices that are declared, or are in rows of weight 0
    other_sides: Ints  # of each of those: 0, 1 or NO_SIDE
    other_sizes: Floats  # of the first of those, or NaN; empty where the rows have no sizes
    faults: pa.Array
    counts: Counter[str]

    def ids(self) -> list[Ids]:
        """Return arrays that together hold every id."""
        if self.names is not None:
            return [self.names]
        return [self.edges.src, self.edges.dst, self.loops.src, self.others]


def pack(batches: Iterable[pa.RecordBatch], count_rows: bool) -> Iterator[Chunk]:
    """Pack batches of `src`, `dst`, and perhaps `weight` and `fault`. With `count_rows`, each weighs 1.

    A null `dst` declares a vertex, which may have a `side` and a `size`.
    """
    packer = None
    for batch in filter(len, batches):
        packer = packer or _Packer(not pa.types.is_integer(batch["src"].type), count_rows)
        packer.add(batch)
        if packer.is_full:
            yield packer.chunk()
            packer = None
    if packer:
        yield packer.chunk()


class _Packer:
    def __init__(self, strings: bool, count_rows: bool) -> None:
        self._count_rows = count_rows
        self._dictionary = Dictionary() if strings else None
        self._columns: dict[str, list[np.ndarray]] = defaultdict(list)
        self._faults: list[pa.Array] = []
        self._rows = self._fault_bytes = 0

    @property
    def is_full(self) -> bool:
        if self._dictionary is None:
            return self._rows >= CHUNK_ROWS or self._fault_bytes >= CHUNK_BYTES
        return self._rows >= CHUNK_ROWS_OF_STRINGS or self._fault_bytes + self._dictionary.size >= CHUNK_BYTES

    def add(self, batch: pa.RecordBatch) -> None:
        self._rows += len(batch)
        if "fault" in batch.schema.names and batch["fault"].null_count < len(batch):
            self._faults.append(batch["fault"].drop_null().cast(pa.large_string()))
            self._fault_bytes += self._faults[-1].nbytes
            batch = batch.filter(batch["fault"].is_null())
        if batch["dst"].null_count:
            self._declare(batch.filter(batch["dst"].is_null()))
            batch = batch.filter(batch["dst"].is_valid())
        for end in ("src", "dst"):
            self._columns[end].append(self._vertices(batch[end]))
        if self._count_rows:
            self._columns["weight"].append(np.ones(len(batch)))
        elif "weight" in batch.schema.names:
            self._columns["weight"].append(values_in(batch["weight"], np.float64))

    def chunk(self) -> Chunk:
        src, dst, declared = (self._joined(name) for name in ("src", "dst", "declared"))
        weights = joined(self._columns["weight"], np.float64) if self._columns["weight"] else UNWEIGHTED
        edges, loops = split_loops(Edges(src, dst, weights))
        weightless = np.flatnonzero(weights == 0)
        others = np.concatenate([declared, src[weightless], dst[weightless]])
        sides = joined(
            [*self._columns["side"], np.repeat(np.arange(2, dtype=np.int8), len(weightless))], np.int8
        )
        sizes = joined(self._columns["size"], np.float64)
        faults = pa.concat_arrays([pa.nulls(0, pa.large_string()), *self._faults])
        counts = Counter(
            rows=len(src), self_loop_rows=len(loops.src), zero_weight_rows=len(weightless), faults=len(faults)
        )
        return Chunk(
            self._dictionary and self._dictionary.names(), edges, loops, others, sides, sizes, faults, counts
        )

    def _declare(self, rows: pa.RecordBatch) -> None:
        self._columns["declared"].append(self._vertices(rows["src"]))
        has_sides = "side" in rows.schema.names
        self._columns["side"].append(
            side_numbers(rows["side"]) if has_sides else np.full(len(rows), NO_SIDE, np.int8)
        )
        if "size" in rows.schema.names:
            self._columns["size"].append(values_in(rows["size"].fill_null(np.nan), np.float64))

    def _vertices(self, ids: pa.Array) -> Ints:
        return self._dictionary.encode(ids) if self._dictionary else narrowed(values_in(ids, np.int64))

    def _joined(self, name: str) -> Ints:
        parts = self._columns[name]
        return joined(parts, np.int32 if all(part.dtype == np.int32 for part in parts) else np.int64)
