"""The stage that finds the communities, numbers them, and nests their levels."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from commdet_spark.algorithms.connectivity.blocks import Blocks
from commdet_spark.algorithms.connectivity.overlaps import cut_vertex_memberships
from commdet_spark.algorithms.multilevel.continuity import Earlier, warm_start
from commdet_spark.algorithms.registry import METHODS
from commdet_spark.graph.labels import by_falling_size
from commdet_spark.graph.partition import Memberships
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.options import Options
from commdet_spark.pipeline.hierarchy import Hierarchy, hierarchy_of
from commdet_spark.pipeline.known_labels import KnownLabels
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.pipeline.previous import Previous
from commdet_spark.pipeline.problem import objective_at, overlaps_of, solve
from commdet_spark.pipeline.stages import Saved, Stages


@dataclass
class NumberedPartition:
    hierarchy: Hierarchy
    overlaps: Memberships  # in order of vertex; one that has none is wholly in its own community
    confidence: Floats | None
    details: dict[str, Any]
    resolution: float

    @property
    def labels(self) -> Ints:
        return self.hierarchy.labels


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
        start, splits, chosen = known.start, [], options
        if previous and earlier and (unchanged or not start):
            chain = previous.splits(earlier, loaded.vertices)
            start = warm_start(graph, chain[0], unchanged, objective_at(loaded, options, 1.0).scale)
            splits = [level.labels for level in chain if unchanged and options.split_above]
            chosen = options.at(previous.resolution if unchanged else None)
            del chain
        partition = solve(loaded, chosen, blocks, start, known.fixed, stages.scratch("labels"), splits)
        labels, chosen = graph.share(by_falling_size(partition.labels)), chosen.at(partition.resolution)
        nest = partial(hierarchy_of, loaded, chosen, partition, labels)
        nesting = nest if options.scales else graph.meanwhile(nest)
        memberships = overlaps_of(loaded, options, partition, labels) or cut_vertex_memberships(
            graph, blocks, labels
        )
        hierarchy = nesting()
        partition.levels.clear()
        levels = {f"level {at}": level for at, level in enumerate(hierarchy.levels)}
        facts = {
            **hierarchy._asdict(),
            "levels": list(levels),
            "details": partition.details_with(loaded.vertices.id_of),
            "resolution": chosen.resolution,
        }
        confidence = {} if partition.confidence is None else {"confidence": partition.confidence}
        return levels | memberships._asdict() | confidence, facts

    place = METHODS[options.algorithm].place(graph.place)
    basis = (previous.mark if previous else "") + (known.digest or "")
    arrays, facts = stages.resumable("communities", place, compute, basis)
    arrays = graph.share(arrays)
    levels = [arrays[name] for name in facts["levels"]]
    return NumberedPartition(
        Hierarchy(levels, *(facts[name] for name in Hierarchy._fields[1:])),
        Memberships(*(arrays[name] for name in Memberships._fields)),
        arrays.get("confidence"),
        facts["details"],
        facts["resolution"],
    )
