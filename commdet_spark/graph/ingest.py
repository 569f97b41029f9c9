"""From rows of users' ids to a cleaned graph of numbered vertices, reading the rows once."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from commdet_spark.engine.base import Emit, Engine, Inputs, Parts, Splits
from commdet_spark.engine.parallel import in_parallel
from commdet_spark.engine.threads import ThreadEngine, ThreadParts
from commdet_spark.errors import UserError
from commdet_spark.graph.building import assemble, routed
from commdet_spark.graph.chunks import Chunk, pack
from commdet_spark.graph.graph import MAX_VERTICES, Graph
from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.ids import Ids, distinct, in_order, keys_of
from commdet_spark.graph.layout import EdgeSample, Layout, lowest_edges, merge_samples
from commdet_spark.graph.numbering import (
    Ends,
    Numbering,
    declared_sizes,
    ends_seen,
    piece_of,
    split_sides,
    vertex_sizes,
)
from commdet_spark.graph.sharded import graph_of
from commdet_spark.graph.sides import NO_SIDE
from commdet_spark.graph.vertices import Vertices
from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.tuning import TUNING

T = TypeVar("T")

# By all parts together. More are merged by a shuffle, and stay with the tasks.
ID_BYTES_SENT_AT_ONCE = 64 << 20
# Where the ends are not alike, a target is sampled under another key, so that (1, 2) differs from (2, 1).
TARGET_MARK = np.int64(0x5851F42D4C957F2D)


class _Digest(NamedTuple):
    """What the driver needs of one part, before the graph is built."""

    sample: EdgeSample
    ids: Ids | None  # None where they are too many to send


class Packed:
    """The input's rows as arrays, which stay where they were read."""

    def __init__(self, engine: Engine, inputs: Inputs, layout: Layout, count_rows: bool = False) -> None:
        self._engine, self._layout = engine, layout
        if isinstance(inputs, Splits):
            assert inputs.schema is not None
            columns, strings = inputs.schema.names, not pa.types.is_integer(inputs.schema.field("src").type)
        else:
            frame: Any = inputs
            columns, strings = frame.columns, dict(frame.dtypes)["src"] != "bigint"
        self.weighted, self._has_sizes = count_rows or "weight" in columns, "size" in columns
        self._no_ids = pa.nulls(0, pa.large_string()) if strings else np.empty(0, np.int32)
        self._chunks, counts = engine.store(inputs, _pack, count_rows)
        self.counts = sum(counts, Counter[str]())
        self.fault_count = self.counts["faults"]

    @property
    def estimated_edges(self) -> int:
        return round(self._digest.sample.edge_count)

    @property
    def fewest_edges(self) -> int:
        """A bound that the estimate, whose error is under 1%, leaves no doubt of."""
        return max(len(self._digest.sample.hashes), int(0.9 * self.estimated_edges))

    def map_faults(self, task: Callable[[pa.Array], T]) -> list[T]:
        """Return `task(faults)` for each piece of the bad rows."""
        return [result for part in self._engine.run(self._chunks, _on_faults, task) for result in part]

    def store_faults(self, task: Callable[[pa.Array], Any]) -> Parts:
        """Like `map_faults`, but leave the results where they are."""
        return self._engine.store(self._chunks, _keep_faults, task)[0]

    def release(self) -> None:
        """Free the rows. The ids go on as the vertices', and at the latest end with the engine."""
        self._chunks.release()
        for held in ("_fetched", "_digest", "_numbering"):
            vars(self).pop(held, None)

    @property
    def vertex_count(self) -> int:
        return len(self._ids)

    def graph(
        self, keep_loops: bool, directed: bool = False, two_sided: bool = False
    ) -> tuple[Vertices, Graph]:
        """Clean and number the rows, and put the graph where the layout wants it.

        A directed graph has two vertices for each: see `Ends`.
        """
        if self.vertex_count > (limit := MAX_VERTICES // (2 if directed or two_sided else 1)):
            raise UserError(f"The graph has {self.vertex_count:,} ids, and the limit is {limit:,}.")
        (engine, chunks), numbering = self._where, self._numbering
        vertices, ends = (
            split_sides(self._ids, *self.ends_seen()) if two_sided else (Vertices(self._ids), Ends(directed))
        )
        count, ends = len(vertices) * (2 if directed else 1), engine.share(ends)
        if self._has_sizes:
            declared = map(np.concatenate, zip(*engine.run(chunks, declared_sizes, numbering), strict=True))
            vertices = replace(vertices, sizes=vertex_sizes(vertices, ends, *declared))
        if self._fetched is not None:
            pieces = in_parallel(lambda chunk: piece_of(chunk, numbering, ends, keep_loops), self._fetched)
            return vertices, assemble(pieces, count)
        sample = self._digest.sample if not ends.apart else self._sample(oriented=True)[0]
        bounds, per_shard = self._bounds(sample, ends, count)
        arcs = routed(engine, chunks, bounds, per_shard, piece_of, numbering, ends, keep_loops)
        return vertices, graph_of(engine, arcs, self._layout, sample)

    def ends_seen(self) -> Bools:
        return ends_seen(*self._where, self._numbering, self._ids.bounds)

    def declared_among(self, marked: Bools) -> tuple[int, int]:
        """Count the rows that declare a vertex without a side, and those whose id is marked."""
        engine, chunks = self._where
        counts = engine.run(chunks, _count_declared, self._numbering, engine.share(marked))
        return sum(count for count, _ in counts), sum(count for _, count in counts)

    @cached_property
    def _ids(self) -> IdRanges:
        if self._digest.ids is not None:
            return IdRanges.of(in_order(self._digest.ids))
        return IdRanges.merged(self._engine, self._chunks, self.counts["mentions"])

    @cached_property
    def _numbering(self) -> Numbering:
        return self._where[0].share(Numbering(self._ids))

    def _bounds(self, sample: EdgeSample, ends: Ends, count: int) -> tuple[Ints, int]:
        keys = sample.ends[0], sample.ends[1] ^ TARGET_MARK if ends.apart else sample.ends[1]
        sampled = [
            ends.vertices(self._numbering.numbers_of_sample(self._ids, keys[end]), end) for end in (0, 1)
        ]
        per_shard = self._layout.ranges_per_shard(sample.edge_count, self.counts["rows"])
        bounds = self._layout.bounds(sample.edge_count, np.concatenate(sampled), count, per_shard)
        return bounds // 2 * 2 if ends.directed else bounds, per_shard

    @cached_property
    def _fetched(self) -> list[Chunk] | None:
        """The chunks, where the rows are so few that the driver builds the graph."""
        if self.counts["rows"] > self._layout.driver_edges:
            return None
        return [chunk for part in self._engine.run(self._chunks, _without_faults) for chunk in part]

    @property
    def _where(self) -> tuple[Engine, Parts]:
        if self._fetched is None:
            return self._engine, self._chunks
        return ThreadEngine(), ThreadParts([[chunk] for chunk in self._fetched] or [[]])

    @cached_property
    def _digest(self) -> _Digest:
        sample, ids = self._sample(no_ids=self._no_ids)
        return _Digest(sample, None if any(part is None for part in ids) else distinct([self._no_ids, *ids]))

    def _sample(
        self, oriented: bool = False, no_ids: Ids | None = None
    ) -> tuple[EdgeSample, list[Ids | None]]:
        """Return the edges of lowest hash and, given an empty set of ids, the ids of each part."""
        engine, chunks = self._where
        allowance = np.inf if self._fetched is not None else ID_BYTES_SENT_AT_ONCE / chunks.count
        # Only a share of the hashes is asked for, so what is sent does not grow with the number of parts.
        share = 2 * TUNING.sample_edges / max(self.counts["rows"], 1)
        samples, ids = zip(*engine.run(chunks, _digest, share, oriented, no_ids, allowance), strict=True)
        # The sample falls short where the rows are mostly repeats.
        while len((sample := merge_samples(samples)).hashes) < TUNING.sample_edges and share < 1:
            share *= 2 * TUNING.sample_edges / max(len(sample.hashes), 1)
            samples, _ = zip(*engine.run(chunks, _digest, share, oriented, None, 0), strict=True)
        return sample, list(ids)


def _pack(batches: Iterable[pa.RecordBatch], emit: Emit, count_rows: bool) -> Counter[str]:
    counts = Counter[str]()
    for chunk in pack(batches, count_rows):
        counts.update(chunk.counts, mentions=sum(map(len, chunk.ids())))
        emit(chunk)
    return counts


def _count_declared(chunks: Iterator[Chunk], numbering: Numbering, marked: Bools) -> tuple[int, int]:
    rows = found = 0
    for chunk in chunks:
        if len(ids := chunk.others[chunk.other_sides == NO_SIDE]):
            numbers = numbering.numbers(ids) if chunk.names is None else numbering.numbers(chunk.names)[ids]
            rows, found = rows + len(ids), found + int(np.count_nonzero(marked[numbers]))
    return rows, found


def _on_faults(chunks: Iterator[Chunk], task: Callable[[pa.Array], T]) -> list[T]:
    return [task(chunk.faults) for chunk in chunks if len(chunk.faults)]


def _keep_faults(chunks: Iterator[Chunk], emit: Emit, task: Callable[[pa.Array], Any]) -> None:
    for chunk in chunks:
        if len(chunk.faults):
            emit(task(chunk.faults))


def _without_faults(chunks: Iterator[Chunk]) -> list[Chunk]:
    return [chunk._replace(faults=None) for chunk in chunks]


def _digest(
    chunks: Iterator[Chunk], share: float, oriented: bool, ids: Ids | None, allowance: float
) -> _Digest:
    sample = merge_samples([])
    for chunk in chunks:
        src, dst, _ = chunk.edges
        if oriented:
            src, dst = np.append(src, chunk.loops.src), np.append(dst, chunk.loops.dst)
        if chunk.names is not None:
            keys = keys_of(chunk.names)
            src, dst = keys[src], keys[dst]
        sample = merge_samples([sample, lowest_edges(src, dst ^ TARGET_MARK if oriented else dst, share)])
        if ids is not None:
            ids = distinct([ids, *chunk.ids()])
            ids = ids if ids.nbytes <= allowance else None
    return _Digest(sample, ids)
