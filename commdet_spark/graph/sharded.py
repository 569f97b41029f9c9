"""A graph whose shards stay where an engine's tasks run. Per-vertex arrays go to them, and come back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from commdet_spark.engine.base import Emit, Engine, Inputs, Parts, Splits
from commdet_spark.engine.tables import PartTable
from commdet_spark.engine.threads import MemoryParts, ThreadEngine
from commdet_spark.graph.chunks import CHUNK_ROWS
from commdet_spark.graph.graph import Graph, LocalGraph, loop_weights, with_loops
from commdet_spark.graph.layout import EdgeSample, Layout, merge_samples, sample_edges
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import (
    NO_EDGES,
    UNWEIGHTED,
    Edges,
    Shard,
    build_shard,
    join_shards,
    joined,
    joined_edges,
    narrowed_weights,
    route_arcs,
    row_strengths,
    slice_shard,
)
from commdet_spark.kernels.hashing import shard_checksum

T = TypeVar("T")

# The driver builds a graph in ranges of about this many edges, which are sorted side by side.
EDGES_SORTED_AT_ONCE = 250_000


class Piece(NamedTuple):
    """Some of a graph's edges and self-loops, in any order."""

    edges: Edges
    loops: Edges = NO_EDGES

    def __reduce__(self) -> tuple:
        return Piece, (self.edges._replace(weights=narrowed_weights(self.edges.weights)), self.loops)


class Stored(NamedTuple):
    """The one value of a shard's part."""

    shard: Shard
    loops: Floats


class _Figures(NamedTuple):
    """What the driver learns of a shard. An empty array stands for the degrees, or for zeros."""

    degree: Ints
    strength: Floats
    loops: Floats
    checksum: int


class ShardedGraph(Graph):
    """One shard in each part. The graph owns the parts, and releases them."""

    place = "executors"

    def __init__(
        self, engine: Engine, parts: Parts, layout: Layout, figures: Sequence[_Figures] | None = None
    ) -> None:
        self.engine, self.parts, self.layout = engine, parts, layout
        figures = figures or engine.run(parts, _figures_of_part)
        degrees, strengths, loops, checksums = zip(*figures, strict=True)
        self.shard_count = len(degrees)
        self.bounds = np.cumsum([0, *map(len, degrees)])
        self.checksum = sum(checksums) % 2**64
        self.degree = self.share(joined(degrees, np.int32))
        self.weighted = any(map(len, strengths))
        self.loops = self.share(_per_vertex(loops, degrees)) if any(map(len, loops)) else UNWEIGHTED
        strength = _per_vertex(strengths, degrees) if self.weighted else self.degree.astype(np.float64)
        self.strength = self.share(with_loops(strength, self.loops))

    @classmethod
    def on_threads(cls, whole: LocalGraph, layout: Layout) -> "ShardedGraph":
        """Cut the driver's graph into shards of about equal edges, without copying them."""
        indptr, count = whole.shard.indptr, layout.shard_count(whole.edge_count)
        bounds = [*np.searchsorted(indptr, np.arange(count) * indptr[-1] // count).tolist(), len(indptr) - 1]
        stored = [[Stored(slice_shard(whole.shard, a, b), whole.loops[a:b])] for a, b in pairwise(bounds)]
        return cls(ThreadEngine(), MemoryParts(stored), layout)

    def map(self, task: Callable[..., T], *shared: Any) -> list[T]:
        return self.engine.run(self.parts, _on_shard, task, *shared)

    def share(self, value: T) -> T:
        return self.engine.share(value)

    def derive(self, vertex_count: int, task: Callable[..., Edges], *shared: Any) -> Graph:
        layout = self.layout.coarser()
        allowance = layout.driver_edges // self.shard_count
        pieces, sent = self.engine.store(self.parts, _derive_edges, allowance, task, *shared)
        with pieces:
            if len(few := [Piece(part) for part in sent if isinstance(part, Edges)]) == len(sent):
                return assemble(few, vertex_count)
            sample = merge_samples(
                [sample_edges(part.src, part.dst) if isinstance(part, Edges) else part for part in sent]
            )
            del sent, few
            bounds = layout.bounds(sample.edge_count, sample.ends, vertex_count)
            arcs = routed(self.engine, pieces, bounds)
        return built(self.engine, arcs, layout)

    def changed(self, change: Callable[[Stored], Stored]) -> "ShardedGraph":
        """Return the graph of `change(stored)`, made where each shard lies. Release it after use."""
        parts, figures = self.engine.store(self.parts, _change, change)
        return ShardedGraph(self.engine, parts, self.layout, figures)

    def table(self, schema: pa.Schema, task: Callable[..., pa.Table], *shared: Any) -> PartTable:
        return PartTable(self.engine, self.parts, schema, partial(_piece_of_table, task, shared))

    def gather(self) -> LocalGraph:
        return LocalGraph(
            join_shards([stored.shard for stored in self.engine.run(self.parts, next)]), self.loops
        )

    def release(self) -> None:
        self.parts.release()


def routed(
    engine: Engine, inputs: Inputs, bounds: Ints, convert: Callable | None = None, *shared: Any
) -> Parts:
    """Shuffle values, which are pieces or which `convert(value, *shared)` makes pieces, to their shards."""
    return engine.store(inputs, _route, bounds, convert, *shared, parts=len(bounds) - 1)[0]


def built(engine: Engine, arcs: Parts, layout: Layout) -> Graph:
    """Sort what was `routed` into shards, and release it. A graph that proves small goes to the driver."""
    with arcs:
        parts, figures = engine.store(arcs, _build)
    graph = ShardedGraph(engine, parts, layout, figures)
    if graph.edge_count > layout.driver_edges:
        return graph
    with graph:
        return graph.gather()


def assemble(pieces: Sequence[Piece], vertex_count: int) -> LocalGraph:
    """Build a graph on the driver, on all its cores."""
    edges = sum(len(piece.edges.src) for piece in pieces)
    count = min(1 + edges // EDGES_SORTED_AT_ONCE, 256)
    step = 1 + edges // (64 * count)
    ends = joined([end[::step] for piece in pieces for end in piece.edges[:2]], np.int32)
    bounds = Layout(edges, count).bounds(edges, ends, vertex_count)
    chunks = [chunk for piece in pieces for chunk in _in_chunks(piece)] or [Piece(NO_EDGES)]
    engine = ThreadEngine()
    splits = Splits([partial(iter, [chunk]) for chunk in chunks])
    arcs = routed(engine, splits, bounds)
    shards, loops = zip(*engine.run(arcs, _built), strict=True)
    arcs.release()
    all_loops = (
        _per_vertex(loops, [shard.indptr[1:] for shard in shards]) if any(map(len, loops)) else UNWEIGHTED
    )
    return LocalGraph(join_shards(shards), all_loops)


def _on_shard(values: Iterator[Stored], task: Callable[..., T], *shared: Any) -> T:
    return task(next(values).shard, *shared)


def _piece_of_table(task: Callable[..., pa.Table], shared: tuple, values: Iterator[Stored]) -> list[pa.Table]:
    return [_on_shard(values, task, *shared)]


def _derive_edges(
    values: Iterator[Stored], emit: Emit, allowance: int, task: Callable[..., Edges], *shared: Any
) -> Edges | EdgeSample:
    edges = _on_shard(values, task, *shared)
    emit(None, Piece(edges))
    return edges if len(edges.src) <= allowance else sample_edges(edges.src, edges.dst)


def _in_chunks(piece: Piece) -> Iterator[Piece]:
    for start in range(0, len(piece.edges.src) or 1, CHUNK_ROWS):
        yield Piece(piece.edges.where(slice(start, start + CHUNK_ROWS)), NO_EDGES if start else piece.loops)


def _route(values: Iterator[Any], emit: Emit, bounds: Ints, convert: Callable | None, *shared: Any) -> None:
    for value in values:
        for edges, loops in _in_chunks(convert(value, *shared) if convert else value):
            for shard, arcs in enumerate(route_arcs(joined_edges([edges]), bounds)):
                first, stop = bounds[shard : shard + 2].tolist()
                own_loops = (
                    loops.where((loops.src >= first) & (loops.src < stop)) if len(loops.src) else loops
                )
                emit(shard, (first, stop, arcs, own_loops))


def _built(values: Iterator[tuple]) -> Stored:
    (first, *_), (stop, *_), arcs, all_loops = zip(*values, strict=True)
    loops = joined_edges(all_loops)
    return Stored(
        build_shard(arcs, first, stop), loop_weights(loops._replace(src=loops.src - first), stop - first)
    )


def _build(values: Iterator[tuple], emit: Emit) -> _Figures:
    return _keep(_built(values), emit)


def _change(values: Iterator[Stored], emit: Emit, change: Callable[[Stored], Stored]) -> _Figures:
    return _keep(change(next(values)), emit)


def _keep(stored: Stored, emit: Emit) -> _Figures:
    emit(None, stored)
    return _figures_of_part(iter([stored]))


def _figures_of_part(values: Iterator[Stored]) -> _Figures:
    shard, loops = next(values)
    strength = row_strengths(shard) if len(shard.weights) else UNWEIGHTED
    return _Figures(np.diff(shard.indptr).astype(np.int32), strength, loops, shard_checksum(shard))


def _per_vertex(parts: Iterable[Floats], degrees: Iterable[Ints]) -> Floats:
    """Join the shards' figures, where an empty array stands for zeros."""
    filled = [
        part if len(part) else np.zeros(len(degree)) for part, degree in zip(parts, degrees, strict=True)
    ]
    return joined(filled, np.float64)
