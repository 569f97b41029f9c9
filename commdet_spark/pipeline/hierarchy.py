"""The levels of a result: the method's own, or the ladder of --scales."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from commdet_spark.algorithms.scales.distinct import distinct_levels
from commdet_spark.algorithms.scales.ladder import Ladder, Rung
from commdet_spark.engine.process import release_heap
from commdet_spark.graph.labels import by_falling_size, nested_levels
from commdet_spark.graph.partition import Partition
from commdet_spark.kernels.arrays import Ints
from commdet_spark.options import Options
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.pipeline.problem import objective_at
from commdet_spark.quality.description_length import PlantedModel
from commdet_spark.quality.objective import Objective
from commdet_spark.quality.objectives import make_objective
from commdet_spark.tuning import TUNING


class Hierarchy(NamedTuple):
    levels: list[Ints]  # nested, finest first, each numbered by falling size
    resolutions: list[float | None]  # at which each level was found, where there is one
    community_level: int
    unsplit_level: int  # the communities before --split-above cut them

    @property
    def labels(self) -> Ints:
        return self.levels[self.community_level]


def hierarchy_of(loaded: LoadedGraph, options: Options, partition: Partition, labels: Ints) -> Hierarchy:
    """`labels` are the partition's, by falling size. Only --scales runs tasks."""
    release_heap()  # the search is over
    found = [Rung(level, None) for level in (labels, *map(by_falling_size, partition.parents))]
    found[-1] = found[-1]._replace(resolution=options.resolution)
    if options.scales:
        finer, coarser = _around(loaded, options, found)
    else:
        nested = nested_levels(partition.levels, labels, loaded.graph.share)
        finer, coarser = [Rung(level, None) for level in nested[:-1]], []
    rungs, kept = [*finer, *found, *coarser], (len(finer), len(finer) + len(found) - 1)
    places = list(range(len(rungs)))
    if options.scales or options.split_above:
        places = distinct_levels(
            [rung.labels for rung in rungs], kept, TUNING.most_scales if options.scales else None
        )
    levels, resolutions = zip(*(rungs[at] for at in places), strict=True)
    return Hierarchy(list(levels), list(resolutions), *map(places.index, kept))


def _around(loaded: LoadedGraph, options: Options, found: list[Rung]) -> tuple[list[Rung], list[Rung]]:
    model, potts = PlantedModel.of(loaded.views, loaded.vertices), partial(_unweighed_potts, loaded)
    ladder = Ladder(loaded.views.search, model, options, partial(objective_at, loaded, options), potts)
    coarser = ladder.coarser(found[-1].labels)
    upper = distinct_levels([rung.labels for rung in (*found, *coarser)], (0, len(found) - 1))
    room = TUNING.most_scales - min(len(upper), 1 + TUNING.coarse_scales)
    return ladder.finer(found[0].labels, room), coarser


def _unweighed_potts(loaded: LoadedGraph, density: float) -> Objective:
    options = Options(objective="cpm", resolution=density)
    return make_objective(loaded.views, replace(loaded.vertices, sizes=None), options)
