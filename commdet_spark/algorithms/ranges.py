"""Using all cores for a pass over a graph on the driver."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from commdet_spark.engine.parallel import in_parallel
from commdet_spark.graph.graph import Graph, LocalGraph
from commdet_spark.kernels.arrays import Bools
from commdet_spark.kernels.csr import Shard, slice_shard

T = TypeVar("T")

ARCS_PER_RANGE = 1_000_000


def map_rows(graph: Graph, task: Callable[..., T], *shared: Any) -> list[T]:
    """Do as `graph.map`, but cut the driver's one shard into ranges, which follow from its size alone."""
    if not isinstance(graph, LocalGraph) or len(graph.shard.indices) <= ARCS_PER_RANGE:
        return graph.map(task, *shared)
    return in_parallel(lambda span: task(slice_shard(graph.shard, *span), *shared), _spans(graph))


def row_ranges(graph: LocalGraph) -> list[Shard]:
    return [slice_shard(graph.shard, *span) for span in _spans(graph)]


def _spans(graph: LocalGraph) -> Iterable[tuple[int, int]]:
    indptr, count = graph.shard.indptr, 1 + len(graph.shard.indices) // ARCS_PER_RANGE
    return pairwise(
        [*np.searchsorted(indptr, np.arange(count) * indptr[-1] // count).tolist(), graph.vertex_count]
    )


def feed_rows(graph: Graph, consume: Callable[[T], object], task: Callable[..., T], *shared: Any) -> None:
    """Do as `graph.feed`, with the ranges of `map_rows`."""
    if not isinstance(graph, LocalGraph):
        graph.feed(consume, task, *shared)
        return
    for result in map_rows(graph, task, *shared):
        consume(result)


def joined_bits(parts: Iterable[tuple[np.ndarray, int]]) -> Bools:
    """Join the packed bits that ranges of rows have sent, each with its number of rows."""
    return np.concatenate([np.unpackbits(bits, count=size) for bits, size in parts]).view(np.bool_)
