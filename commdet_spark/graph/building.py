"""From edges in any order to shards: a shuffle by vertex, and a sort."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.engine.base import Emit, Engine, Parts, Routes, Splits
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.graph.chunks import CHUNK_ROWS
from commdet_spark.graph.graph import LocalGraph, loop_weights
from commdet_spark.graph.layout import Layout
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import (
    NO_EDGES,
    UNWEIGHTED,
    Arcs,
    Edges,
    Shard,
    build_shard,
    join_shards,
    joined,
    joined_edges,
    route_arcs,
    row_strengths,
)
from commdet_spark.kernels.hashing import shard_checksum
from commdet_spark.kernels.packing import narrowed_weights

# The driver builds a graph in ranges of about this many edges, which are sorted side by side.
EDGES_SORTED_AT_ONCE = 250_000
# More ranges in a shard mean that most rows are repeats. Then each range has a task, and a second shuffle.
MOST_RANGES_IN_TURN = 4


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


class _Routed(NamedTuple):
    """Some of the arcs and self-loops of a range of vertices."""

    range: int
    first: int
    stop: int
    arcs: Arcs
    loops: Edges


class Figures(NamedTuple):
    """What the driver learns of a shard. An empty array stands for the degrees, or for zeros."""

    degree: Ints
    strength: Floats
    loops: Floats
    checksum: int


def routed(
    engine: Engine,
    inputs: Parts | Splits,
    bounds: Ints,
    per_shard: int = 1,
    convert: Callable | None = None,
    *shared: Any,
) -> Parts:
    """Shuffle values, which are pieces or which `convert(value, *shared)` makes pieces, to their shards.

    `bounds` marks off so many ranges `per_shard`. Each part is for `built`.
    """
    ranges = len(bounds) - 1
    if per_shard <= MOST_RANGES_IN_TURN:
        return engine.shuffle(inputs, _route, bounds, per_shard, convert, *shared, parts=ranges // per_shard)
    with engine.shuffle(inputs, _route, bounds, 1, convert, *shared, parts=ranges) as arcs:
        return engine.shuffle(arcs, _build_range, per_shard, parts=ranges // per_shard)


def built(values: Iterator[_Routed | Stored]) -> Stored:
    """Sort what was `routed` to a shard, a range at a time."""
    received: list[Any] = list(values)
    if isinstance(received[0], _Routed):
        received.sort(key=attrgetter("range"))
        received = [_sorted(of_range) for _, of_range in groupby(received, attrgetter("range"))]
    return joined_ranges(received)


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
    with routed(engine, splits, bounds) as arcs:
        return built_on_driver(engine, arcs)


def built_on_driver(engine: Engine, arcs: Parts) -> LocalGraph:
    return LocalGraph(*joined_ranges(engine.run(arcs, built)))


def _in_chunks(piece: Piece) -> Iterator[Piece]:
    for start in range(0, len(piece.edges.src) or 1, CHUNK_ROWS):
        yield Piece(piece.edges.where(slice(start, start + CHUNK_ROWS)), NO_EDGES if start else piece.loops)


def _route(
    values: Iterator[Any], bounds: Ints, per_part: int, convert: Callable | None, *shared: Any
) -> Routes:
    for value in values:
        for edges, loops in _in_chunks(convert(value, *shared) if convert else value):
            for at, arcs in enumerate(route_arcs(joined_edges([edges]), bounds)):
                first, stop = bounds[at : at + 2].tolist()
                own_loops = (
                    loops.where((loops.src >= first) & (loops.src < stop)) if len(loops.src) else loops
                )
                yield at // per_part, _Routed(at, first, stop, arcs, own_loops)


def _sorted(values: Iterable[_Routed]) -> Stored:
    _, (first, *_), (stop, *_), arcs, all_loops = zip(*values, strict=True)
    loops = joined_edges(all_loops)
    return Stored(
        build_shard(arcs, first, stop), loop_weights(loops._replace(src=loops.src - first), stop - first)
    )


def _build_range(values: Iterator[_Routed], per_shard: int) -> Routes:
    received = list(values)
    yield received[0].range // per_shard, _sorted(received)


def joined_ranges(ranges: Sequence[Stored]) -> Stored:
    shards, loops = zip(*ranges, strict=True)
    rows = [shard.indptr[1:] for shard in shards]
    return Stored(join_shards(shards), per_vertex(loops, rows) if any(map(len, loops)) else UNWEIGHTED)


def emitted(stored: Stored, emit: Emit) -> Figures:
    emit(stored)
    return figures_of_part(iter([stored]))


def figures_of_part(values: Iterator[Stored]) -> Figures:
    shard, loops = next(values)
    strength = row_strengths(shard) if len(shard.weights) else UNWEIGHTED
    return Figures(np.diff(shard.indptr).astype(np.int32), strength, loops, shard_checksum(shard))


def per_vertex(parts: Iterable[Floats], degrees: Iterable[Ints]) -> Floats:
    """Join the shards' figures, where an empty array stands for zeros."""
    filled = [
        part if len(part) else np.zeros(len(degree)) for part, degree in zip(parts, degrees, strict=True)
    ]
    return joined(filled, np.float64)
