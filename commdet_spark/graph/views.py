"""The undirected graphs that stand for a directed or a signed one. For a plain graph all are the same."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from commdet_spark.graph.building import Stored
from commdet_spark.graph.graph import Graph, LocalGraph
from commdet_spark.graph.sharded import ShardedGraph
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import NO_INTS, UNWEIGHTED, Shard
from commdet_spark.kernels.views import edges_within_groups, fold_directions, positive_edges, signed_strengths


@dataclass(frozen=True)
class Views:
    """Graphs over the same vertices, but for `built`."""

    # What the rows were cleaned to. If it is directed, each vertex v is two: an edge runs from 2u to 2v + 1.
    built: Graph
    directed: bool
    graph: Graph  # without direction: what the tables describe
    positive: Graph  # nor negative edges: for blocks, connectedness and plain modularity
    search: Graph  # for the objective: an edge weighs its two directions together

    @classmethod
    def of(cls, built: Graph, directed: bool, signed: bool, resources: ExitStack) -> "Views":
        def view(graph: Graph, change: Callable[[Stored], Stored]) -> Graph:
            return resources.enter_context(_changed(graph, change))

        search = view(built, _folded) if directed else built
        graph = view(search, _unweighted) if directed and not built.weighted else search
        is_mixed = signed and ((graph.loops < 0).any() or not all(graph.map(_is_positive)))
        positive = view(graph, _only_positive) if is_mixed else graph
        return cls(built, directed, graph, positive, search)

    def strengths(self, within: Ints = NO_INTS) -> Floats:
        """Return each vertex's weights by [vertex, direction, sign], counting only edges `within` labels.

        The directions are leaving and entering, or one for both. The signs are positive and negative.
        """
        return self._strengths_within(within) if len(within) else self._strengths

    @cached_property
    def _strengths(self) -> Floats:
        return self.built.share(self._strengths_within(NO_INTS))

    def _strengths_within(self, within: Ints) -> Floats:
        built, directions = self.built, 2 if self.directed else 1
        strengths = np.concatenate(built.map(signed_strengths, np.repeat(within, directions)))
        if len(built.loops):
            strengths += 2 * np.maximum(np.column_stack([built.loops, -built.loops]), 0)
        return strengths.reshape(-1, directions, 2)


def within_groups(graph: Graph, labels: Ints) -> Graph:
    """Return the graph without its edges between groups. It needs no shuffle. Release it after use."""
    within = _changed(graph, partial(_only_within, labels))
    return within.placed() if isinstance(within, ShardedGraph) else within


def _changed(graph: Graph, change: Callable[[Stored], Stored]) -> Graph:
    if isinstance(graph, ShardedGraph):
        return graph.changed(change)
    return LocalGraph(*change(Stored(graph.gather().shard, graph.loops)))


def _is_positive(shard: Shard) -> bool:
    return bool((shard.weights > 0).all())


def _folded(stored: Stored) -> Stored:
    shard, loops = fold_directions(stored.shard)
    return Stored(shard, loops if loops.any() else UNWEIGHTED)


def _unweighted(stored: Stored) -> Stored:
    return Stored(stored.shard._replace(weights=UNWEIGHTED), stored.loops)


def _only_within(labels: Ints, stored: Stored) -> Stored:
    return Stored(edges_within_groups(stored.shard, labels), stored.loops)


def _only_positive(stored: Stored) -> Stored:
    return Stored(positive_edges(stored.shard), np.maximum(stored.loops, 0))
