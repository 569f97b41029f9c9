"""Every method by name, and what is done round any of them: checks, --groups and --postprocess."""

import logging
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial

from commdet_spark.algorithms.combinations import check_combinations, given
from commdet_spark.algorithms.connectivity.blocks import Blocks
from commdet_spark.algorithms.ensemble import breed
from commdet_spark.algorithms.multilevel.collapsing import collapse
from commdet_spark.algorithms.multilevel.continuity import WarmStart
from commdet_spark.algorithms.multilevel.search import Problem, leiden, louvain
from commdet_spark.algorithms.multilevel.two_connectivity import two_connectivity_louvain
from commdet_spark.algorithms.postprocess.ties import post_process
from commdet_spark.algorithms.small.fast_newman import merge_communities
from commdet_spark.algorithms.small.graph_forms import check_components
from commdet_spark.algorithms.small.registry import DRIVER_METHODS
from commdet_spark.engine.base import Engine
from commdet_spark.errors import UserError, suggestion
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import compacted
from commdet_spark.graph.partition import Method, Partition
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.options import DRIVER_EDGES, Options, flag
from commdet_spark.quality.objective import Modularity, Objective

log = logging.getLogger("commdet")


def _graphframes_lpa(
    graph: Graph, options: Options, propagate_labels: Callable[[Graph], Ints] | None
) -> Partition:
    if propagate_labels is None:
        raise UserError("graphframes-lpa needs Spark. Use detect_communities, or the method lpa.")
    return Partition(propagate_labels(graph))


def _multilevel(name: str, run: Callable[..., Partition], *takes: str) -> Method:
    return Method(
        name,
        run,
        accepts=frozenset(
            {"resolution", "passes", "groups", "ensemble", "objective", "directed", "bipartite", "signed"}
            | {"vertex_weight", "max_community_size", "min_community_size", "split_above"}
            | {"scales", "overlap"}
        ),
        random=True,
        runs_on="shards",
        takes=frozenset({*Problem.__annotations__, *takes}),
        merged_to_groups=True,
        connected=True,
    )


GRAPHFRAMES_LPA = Method(
    "graphframes-lpa",
    _graphframes_lpa,
    uses_weights=False,
    runs_on="graphframes",
    takes=frozenset({"propagate_labels"}),
)
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        _multilevel("tl", two_connectivity_louvain, "blocks"),
        _multilevel("louvain", louvain),
        _multilevel("leiden", leiden),
        GRAPHFRAMES_LPA,
        *DRIVER_METHODS.values(),
    )
}


def check_options(options: Options) -> None:
    """Refuse an unknown method, and a flag that would have no effect."""
    if options.algorithm not in METHODS:
        raise UserError(f"There is no method {options.algorithm!r}. {suggestion(options.algorithm, METHODS)}")
    for field in fields(options):
        takers = [name for name, method in METHODS.items() if field.name in method.accepts]
        if takers and options.algorithm not in takers and field.name in given(options):
            raise UserError(
                f"{flag(field.name)} does not apply to {options.algorithm}. It is for: {', '.join(takers)}."
            )
    if options.chooses_resolution and "objective" not in METHODS[options.algorithm].takes:
        raise UserError(
            f"--resolution auto does not apply to {options.algorithm}. It is for: tl, louvain, leiden."
        )
    check_combinations(options, given(options))


def refusal(method: Method, vertices: int, edges: int) -> str | None:
    """Say why a graph is too big for a method, if it is. The counts may be floors."""
    for count, limit, noun in (
        (vertices, method.max_vertices, "vertices"),
        (edges, method.max_edges, "edges"),
    ):
        if limit is not None and count > limit:
            return (
                f"{method.name} takes at most {limit:,} {noun}, and this graph has more. "
                "tl, louvain and leiden take any size."
            )
    return None


def check_size(options: Options, vertices: int, edges: int) -> None:
    """Refuse a graph that is too big for what is asked."""
    if reason := refusal(METHODS[options.algorithm], vertices, edges):
        raise UserError(reason)
    if options.postprocess and edges > _driver_limit(options):
        raise UserError(
            f"--postprocess works on the driver, which takes {_driver_limit(options):,} edges, "
            f"and this graph has more.\nRaise --driver-edges, or improve the result with --passes."
        )


def find_partition(
    graph: Graph,
    options: Options,
    blocks: Blocks | None = None,
    start: WarmStart | None = None,
    *,
    objective: Objective | None = None,
    fixed: Ints | None = None,
    sizes: Floats | None = None,
    propagate_labels: Callable[[Graph], Ints] | None = None,
    engine: Engine | None = None,
) -> Partition:
    """Run the chosen method, and hand it those of the keywords that it takes.

    `Problem` describes most of them. `propagate_labels` is GraphFrames' label propagation, from a caller
    that has Spark. An ensemble's runs go to the `engine`.
    """
    check_options(options)
    check_size(options, graph.vertex_count, graph.edge_count)
    method = METHODS[options.algorithm]
    groups = options.groups if method.merged_to_groups else None
    if blocks and groups:
        check_components(blocks.components, groups)  # now, and not after the search
    if graph.weighted and not method.uses_weights:
        log.warning("%s ignores the weights. The reported modularity uses them.", method.name)
    if method.runs_on == "driver":
        graph = graph.gather()

    problem = Problem(objective=objective, start=start, fixed=fixed, sizes=sizes)
    offered = {"blocks": blocks, "propagate_labels": propagate_labels, **problem}
    run = partial(method.run, **{name: offered[name] for name in method.takes})
    partition = breed(graph, options, run, engine, **problem) if options.ensemble else run(graph, options)
    if groups:
        objective = objective or Modularity.of(graph, options.resolution)
        partition = _merged(graph, partition, objective, groups, options)
    if not options.postprocess or (start and start.unchanged and "start" in method.takes):
        return partition
    return post_process(graph.gather(), partition, options, method.connected)


def _driver_limit(options: Options) -> int:
    return max(options.driver_edges, DRIVER_EDGES)


def _merged(
    graph: Graph, partition: Partition, objective: Objective, groups: int, options: Options
) -> Partition:
    labels = compacted(partition.labels)
    with collapse(graph, labels) as communities:
        if communities.edge_count > _driver_limit(options):
            raise UserError(
                f"--groups merges on the driver, and these communities have {communities.edge_count:,} edges "
                "between them.\nLower --resolution, or raise --driver-edges."
            )
        merged = merge_communities(communities.gather(), objective.collapsed(labels), groups)
    return replace(partition, labels=merged[labels], levels=[*partition.levels, labels])
