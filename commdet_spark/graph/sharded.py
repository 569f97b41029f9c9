"""A graph whose shards stay where an engine's tasks run. Per-vertex arrays go to them, and come back."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from commdet_spark.engine.base import Emit, Engine, Parts, Routes
from commdet_spark.engine.parallel import in_background
from commdet_spark.engine.tables import PartTable
from commdet_spark.engine.threads import ThreadEngine, ThreadParts
from commdet_spark.graph.building import (
    Figures,
    Piece,
    Stored,
    assemble,
    built,
    built_on_driver,
    emitted,
    figures_of_part,
    joined_ranges,
    per_vertex,
    routed,
)
from commdet_spark.graph.graph import Graph, LocalGraph, with_loops
from commdet_spark.graph.layout import EdgeSample, Layout, merge_samples, sample_edges
from commdet_spark.kernels.csr import (
    UNWEIGHTED,
    Edges,
    joined,
    slice_shard,
)

T = TypeVar("T")

# The driver merges a level of its own if the shards have at most so many rows for each of its --driver-edges.
MOST_ROWS_FETCHED = 1.5
# Finished rows stay where they are in up to so many times the usual number of shards.
MOST_SPARE_SHARDS = 4


class ShardedGraph(Graph):
    """One shard in each part. The graph owns the parts, and releases them."""

    place = "executors"

    def __init__(
        self, engine: Engine, parts: Parts, layout: Layout, figures: Sequence[Figures] | None = None
    ) -> None:
        self.engine, self.parts, self.layout = engine, parts, layout
        figures = figures or engine.run(parts, figures_of_part)
        degrees, strengths, loops, checksums = zip(*figures, strict=True)
        self.shard_count = len(degrees)
        self.bounds = np.cumsum([0, *map(len, degrees)])
        self.checksum = sum(checksums) % 2**64
        self.degree = self.share(joined(degrees, np.int32))
        self.weighted = any(map(len, strengths))
        self.loops = self.share(per_vertex(loops, degrees)) if any(map(len, loops)) else UNWEIGHTED
        strength = per_vertex(strengths, degrees) if self.weighted else self.degree.astype(np.float64)
        self.strength = self.share(with_loops(strength, self.loops))

    @classmethod
    def on_threads(cls, whole: LocalGraph, layout: Layout) -> "ShardedGraph":
        """Cut the driver's graph into shards of about equal edges, without copying them."""
        indptr, count = whole.shard.indptr, layout.shard_count(whole.edge_count)
        bounds = [*np.searchsorted(indptr, np.arange(count) * indptr[-1] // count).tolist(), len(indptr) - 1]
        stored = [[Stored(slice_shard(whole.shard, a, b), whole.loops[a:b])] for a, b in pairwise(bounds)]
        return cls(ThreadEngine(), ThreadParts(stored), layout)

    def map(self, task: Callable[..., T], *shared: Any) -> list[T]:
        return self.engine.run(self.parts, _on_shard, task, *shared)

    def feed(self, consume: Callable[[T], object], task: Callable[..., T], *shared: Any) -> None:
        self.engine.feed(self.parts, consume, _on_shard, task, *shared)

    def share(self, value: T) -> T:
        return self.engine.share(value)

    def meanwhile(self, work: Callable[[], T]) -> Callable[[], T]:
        return in_background(work).result

    def derive(self, vertex_count: int, task: Callable[..., Edges], *shared: Any) -> Graph:
        layout = self.layout.coarser()
        allowance = layout.driver_edges // self.shard_count
        pieces, answers = self.engine.store(self.parts, _derive_edges, allowance, task, *shared)
        rows, sent = zip(*answers, strict=True)
        with pieces:
            if len(few := [part for part in sent if isinstance(part, Piece)]) == len(sent):
                return assemble(few, vertex_count)
            sample = merge_samples(
                [sample_edges(*part.edges[:2]) if isinstance(part, Piece) else part for part in sent]
            )
            del answers, sent, few
            fits = max(sample.most_edges, sum(rows) / MOST_ROWS_FETCHED) < layout.driver_edges
            if fits and not self.engine.shuffles_cheaply:
                return assemble(self.engine.run(pieces, next), vertex_count)
            per_shard = layout.ranges_per_shard(sample.edge_count, sum(rows))
            bounds = layout.bounds(sample.edge_count, sample.ends, vertex_count, per_shard)
            arcs = routed(self.engine, pieces, bounds, per_shard)
        return graph_of(self.engine, arcs, layout, sample)

    def changed(self, change: Callable[[Stored], Stored]) -> "ShardedGraph":
        """Return the graph of `change(stored)`, made where each shard lies. Release it after use."""
        parts, figures = self.engine.store(self.parts, _change, change)
        return ShardedGraph(self.engine, parts, self.layout, figures)

    def table(self, schema: pa.Schema, task: Callable[..., pa.Table], *shared: Any) -> PartTable:
        return PartTable(self.engine, self.parts, schema, partial(_piece_of_table, task, shared))

    def gather(self) -> LocalGraph:
        return LocalGraph(*joined_ranges(self.engine.run(self.parts, next)))

    def placed(self) -> Graph:
        """Return this graph or, if it fits the driver, release it and return its copy there."""
        if self.edge_count > self.layout.driver_edges:
            return self
        with self:
            return self.gather()

    def release(self) -> None:
        self.parts.release()


def graph_of(engine: Engine, arcs: Parts, layout: Layout, sample: EdgeSample) -> Graph:
    """Return the graph of what was `routed`, which is released. One that proves small goes to the driver."""
    with arcs:
        if sample.most_edges < layout.driver_edges:
            return built_on_driver(engine, arcs)
        parts, figures = engine.store(arcs, _build)
    return ShardedGraph(engine, parts, layout, figures).placed()


def graph_of_blocks(engine: Engine, blocks: Parts, figures: list[list[Figures]], layout: Layout) -> Graph:
    """Return the graph of finished rows, which lie in order, some blocks in each part. It takes the parts."""
    degree = joined([block.degree for part in figures for block in part], np.int32)
    ends = np.cumsum(degree, dtype=np.int64)
    count = layout.shard_count(edges := int(ends[-1]) // 2)
    fit_as_they_are = blocks.count <= count * (1 if layout.shards else MOST_SPARE_SHARDS)
    if edges > layout.driver_edges and fit_as_they_are and all(len(part) == 1 for part in figures):
        return ShardedGraph(engine, blocks, layout, [part[0] for part in figures])
    with blocks:
        if edges <= layout.driver_edges:
            return LocalGraph(*joined_ranges(engine.run(blocks, built)))
        cuts = np.searchsorted(ends, np.arange(1, count) * ends[-1] // count)
        bounds = np.unique(np.concatenate([[0], cuts, [len(degree)]]))
        with engine.shuffle(blocks, _recut, bounds, parts=len(bounds) - 1) as rows:
            parts, of_shards = engine.store(rows, _build)
    return ShardedGraph(engine, parts, layout, of_shards)


def _recut(blocks: Iterator[Stored], bounds: np.ndarray) -> Routes:
    for shard, loops in blocks:
        for part, (first, stop) in enumerate(pairwise(bounds.clip(shard.first, shard.span.stop).tolist())):
            if first < stop:
                rows = slice(first - shard.first, stop - shard.first)
                yield part, Stored(slice_shard(shard, first, stop), loops[rows])


def _build(values: Iterator[Any], emit: Emit) -> Figures:
    return emitted(built(values), emit)


def _on_shard(values: Iterator[Stored], task: Callable[..., T], *shared: Any) -> T:
    return task(next(values).shard, *shared)


def _piece_of_table(task: Callable[..., pa.Table], shared: tuple, values: Iterator[Stored]) -> list[pa.Table]:
    return [_on_shard(values, task, *shared)]


def _derive_edges(
    values: Iterator[Stored], emit: Emit, allowance: int, task: Callable[..., Edges], *shared: Any
) -> tuple[int, Piece | EdgeSample]:
    edges = _on_shard(values, task, *shared)
    emit(piece := Piece(edges))
    return len(edges.src), piece if len(edges.src) <= allowance else sample_edges(edges.src, edges.dst)


def _change(values: Iterator[Stored], emit: Emit, change: Callable[[Stored], Stored]) -> Figures:
    return emitted(change(next(values)), emit)
