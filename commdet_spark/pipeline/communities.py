"""The stage that finds the communities, numbers them, and nests their levels."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from commdet_spark.algorithms.connectivity.blocks import Blocks
from commdet_spark.algorithms.connectivity.overlaps import cut_vertex_memberships
from commdet_spark.algorithms.multilevel.continuity import Earlier, warm_start
from commdet_spark.algorithms.registry import METHODS
from commdet_spark.engine.process import release_heap
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import Level, by_falling_size, nested_levels
from commdet_spark.graph.partition import Memberships
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.options import Options
from commdet_spark.pipeline.known_labels import KnownLabels
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.pipeline.previous import Previous
from commdet_spark.pipeline.problem import objective_for, solve
from commdet_spark.pipeline.stages import Saved, Stages


@dataclass
class NumberedPartition:
    levels: list[Ints]  # nested, finest first, each numbered by falling size
    community_level: int  # the last, unless --split-above has kept their parents
    overlaps: Memberships  # in order of vertex; one that has none is wholly in its own community
    confidence: Floats | None
    details: dict[str, Any]

    @property
    def labels(self) -> Ints:
        return self.levels[self.community_level]


def communities_stage(
    loaded: LoadedGraph,
    blocks: Blocks,
    options: Options,
    stages: Stages,
    previous: Previous | None,
    earlier: Earlier | None,
    unchanged: bool,
    known: KnownLabels,
) -> NumberedPartition:
    """Where the graph and the options are `unchanged` since the previous run, no vertex moves."""
    graph = loaded.views.positive

    def compute() -> Saved:
        start, splits = known.start, []
        if previous and earlier and (unchanged or not start):
            chain = previous.splits(earlier, loaded.vertices)
            start = warm_start(graph, chain[0], unchanged, objective_for(loaded, options).scale)
            splits = [level.labels for level in chain if unchanged and options.split_above]
            del chain
        partition = solve(loaded, options, blocks, start, known.fixed, stages.scratch("labels"), splits)
        labels = graph.share(by_falling_size(partition.labels))
        nesting = graph.meanwhile(partial(_nested, graph, partition.levels, labels))
        memberships = partition.memberships_under(labels) or cut_vertex_memberships(graph, blocks, labels)
        nested = nesting()
        partition.levels.clear()
        levels = {
            f"level {at}": level
            for at, level in enumerate([*nested, *map(by_falling_size, partition.parents)])
        }
        facts = {
            "levels": list(levels),
            "community_level": len(nested) - 1,
            "details": partition.details_with(loaded.vertices.id_of),
        }
        confidence = {} if partition.confidence is None else {"confidence": partition.confidence}
        return levels | memberships._asdict() | confidence, facts

    place = METHODS[options.algorithm].place(graph.place)
    basis = (previous.mark if previous else "") + (known.digest or "")
    arrays, facts = stages.resumable("communities", place, compute, basis)
    arrays = graph.share(arrays)
    return NumberedPartition(
        [arrays[name] for name in facts["levels"]],
        facts["community_level"],
        Memberships(*(arrays[name] for name in Memberships._fields)),
        arrays.get("confidence"),
        facts["details"],
    )


def _nested(graph: Graph, levels: list[Level], labels: Ints) -> list[Ints]:
    release_heap()  # the search is over
    return nested_levels(levels, labels, graph.share)
