"""How well a partition explains a graph: the length of the graph's description by way of it.

The model is a degree-corrected planted partition (after Zhang and Peixoto, Statistical inference of
assortative community structures, 2020). The description gives each vertex's group, then how many of each
group's edge ends stay inside it, then which those are, and then how the ends are paired: within each group,
and at random between the groups. More groups make the pairing shorter and the rest longer, so the shortest
description has no group that chance would give.
"""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log

import numpy as np

from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import count_of
from commdet_spark.graph.vertices import Vertices
from commdet_spark.graph.views import Views
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Edges, Shard, joined_edges
from commdet_spark.kernels.grouping import sizes_of, sum_by_label
from commdet_spark.quality.scores import score

SAMPLED_ARCS = 1 << 17


@dataclass(frozen=True, eq=False)
class PlantedModel:
    graph: Graph  # with no negative weight
    ends: Floats  # for each vertex, the weight that leaves it and that enters it; or both in one column

    @classmethod
    def of(cls, views: Views, vertices: Vertices) -> "PlantedModel":
        if views.directed and views.positive is views.graph:
            return cls(views.search, np.ascontiguousarray(views.strengths()[:, :, 0]))
        graph, sources = views.positive, vertices.source_count
        if sources is None:
            return cls(graph, graph.strength[:, None])
        ends = np.zeros((graph.vertex_count, 2))
        ends[:sources, 0], ends[sources:, 1] = graph.strength[:sources], graph.strength[sources:]
        return cls(graph, ends)

    @cached_property
    def unit(self) -> float:
        """The weight that counts as one edge. Uneven weights are less evidence than their sum suggests."""
        if not (self.graph.weighted and self.graph.edge_count):
            return 1.0
        total = self.graph.total_weight
        return total * sum(self.graph.map(_squared_shares, total)) / 2

    def totals(self, labels: Ints) -> tuple[Ints, Floats]:
        return sizes_of(labels, count_of(labels)), sum_by_label(labels, self.ends)

    def inside(self, labels: Ints) -> Floats:
        return score(self.graph, labels).internal_weight

    @cached_property
    def sample(self) -> Edges:
        """Evenly spaced arcs. The stride is odd, so that it keeps no step with a lattice's rows."""
        stride = 2 * self.graph.edge_count // SAMPLED_ARCS | 1
        return joined_edges(self.graph.map(_sampled_arcs, stride))

    def share_inside(self, labels: Ints) -> float:
        """Estimate the share of the weight that is inside groups, with no pass over the edges."""
        src, dst, weights = self.sample
        return float(np.average(labels[src] == labels[dst], weights=weights if len(weights) else None))

    @cached_property
    def without_groups(self) -> float:
        return self.rough(np.zeros(self.graph.vertex_count, np.int32)) if self.graph.edge_count else 0.0

    def exact(self, labels: Ints) -> float:
        return self.length(*self.totals(labels), self.inside(labels))

    def rough(self, labels: Ints) -> float:
        """Return the length if every group kept the same share of its weight inside."""
        sizes, ends = self.totals(labels)
        return self.length(sizes, ends, self.share_inside(labels) * ends.sum(axis=1) / 2)

    def length(self, sizes: Ints, ends: Floats, inside: Floats) -> float:
        """Return the length in nats, given each group's `totals` and the weight inside it."""
        linked = ends.any(axis=1)
        sizes, ends, inside = sizes[linked], ends[linked] / self.unit, inside[linked] / self.unit
        leaving, entering = (ends / 2).T[[0, 0]] if ends.shape[1] == 1 else ends.T
        inside = np.minimum(inside, np.minimum(leaving, entering))
        out, into = leaving - inside, entering - inside
        between, n, count = float(out.sum()), int(sizes.sum()), len(sizes)
        if not count:
            return 0.0
        groups = lgamma(n + 1) - _log_factorial(sizes).sum()
        groups += lgamma(n) - lgamma(count) - lgamma(n - count + 1) - lgamma(count + 1)
        counts = np.log1p(np.minimum(leaving, entering)).sum() if count > 1 else 0.0
        ways = _log_factorial(leaving) - _log_factorial(out) + _log_factorial(entering) - _log_factorial(into)
        inner_pairing = (ways - _log_factorial(inside)).sum()
        # An edge between groups does not end in the one where it began.
        elsewhere = max(1 - float((out * into).sum()) / between**2, 0.5) if between else 1.0
        return float(groups + counts + inner_pairing + lgamma(between + 1) + between * log(elsewhere))


def _squared_shares(shard: Shard, total: float) -> float:
    return float(np.square(shard.weights / total).sum())


def _sampled_arcs(shard: Shard, stride: int) -> Edges:
    arcs = np.arange(stride // 2, len(shard.indices), stride)
    rows = np.searchsorted(shard.indptr, arcs, "right") - 1
    return Edges(rows + shard.first, shard.indices[arcs], shard.weights[arcs[: len(shard.weights)]])


def _log_factorial(values: np.ndarray) -> Floats:
    """Stirling's series, to five decimals. Importing SciPy's would take longer than a small run's search."""
    z = values + 3.0
    log_gamma = (z - 0.5) * np.log(z) - z + log(2 * np.pi) / 2 + 1 / (12 * z) - 1 / (360 * z**3)
    return log_gamma - np.log((z - 1) * (z - 2))
