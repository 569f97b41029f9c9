"""Fast-Newman: greedy merging by modularity (Newman 2004), which gives the same merges as CNM.

From singletons, the adjacent pair with the largest `2m * e_ab - resolution * d_a * d_b` merges, even at a
loss. A community's label is its smallest member, and ties go to the smallest pair of labels.
"""

import numpy as np

from commdet_spark.algorithms.small.graph_forms import check_groups
from commdet_spark.errors import UserError
from commdet_spark.graph.graph import LocalGraph
from commdet_spark.graph.labels import Level
from commdet_spark.graph.partition import Method, Partition
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.merges import Merges, greedy_merges, labels_after
from commdet_spark.options import Options
from commdet_spark.quality.objective import Modularity, Objective


def fast_newman(graph: LocalGraph, options: Options) -> Partition:
    """Cut the merges at `groups`, or else at the highest modularity."""
    size = graph.vertex_count
    if options.groups is not None:
        check_groups(graph, options.groups)
    merges = _merge(graph, Modularity.of(graph, options.resolution), options.groups)
    count = len(merges.gain)
    # A merged pair's gains are sums of earlier gains, so once no merge gains, none ever will again.
    gainful = int((merges.gain > 0).sum())
    finer: list[Level] = [labels_after(merges, gainful, size)] if gainful < count else []
    return Partition(labels_after(merges, count, size), levels=finer, details={"merges": count})


def merge_communities(graph: LocalGraph, objective: Objective, groups: int) -> Ints:
    """Merge the supernodes of a collapsed graph until `groups` are left, and return their labels.

    The graph needs no self-loops: the objective's masses are those of the supernodes.
    """
    if groups > graph.vertex_count:
        raise UserError(
            f"--groups {groups} cannot be reached: the method found {graph.vertex_count:,} "
            "communities, and --groups only merges them.\nAsk for fewer, or raise --resolution to find more."
        )
    check_groups(graph, groups)
    merges = _merge(graph, objective, groups)
    return labels_after(merges, len(merges.gain), graph.vertex_count)


def _merge(graph: LocalGraph, objective: Objective, groups: int | None) -> Merges:
    shard, masses = graph.shard, np.ascontiguousarray(objective.masses, np.float64)
    # Gains are products of weights. A power of two keeps those in range, and rounds nothing.
    exponent = -np.frexp(masses.max(initial=0))[1]
    weights = np.ldexp(shard.weights if graph.weighted else np.ones(len(shard.indices)), exponent)
    most, floor = (graph.vertex_count, 0.0) if groups is None else (graph.vertex_count - groups, -np.inf)
    masses, divisor = np.ldexp(masses, exponent), np.ldexp(objective.divisor, exponent)
    return greedy_merges(shard._replace(weights=weights), masses, objective.form, divisor, most, floor)


METHOD = Method(
    "fast-newman",
    fast_newman,
    accepts=frozenset({"groups", "resolution"}),
    max_vertices=200_000,
    max_edges=1_000_000,
)
