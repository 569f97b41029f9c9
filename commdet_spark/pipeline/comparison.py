"""Several methods on one graph, side by side."""

import logging
import statistics
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from commdet_spark.algorithms.combinations import given
from commdet_spark.algorithms.registry import (
    METHODS,
    check_options,
    check_size,
    find_partition,
)
from commdet_spark.errors import UserError
from commdet_spark.graph.graph import LocalGraph
from commdet_spark.options import Options, flag
from commdet_spark.pipeline.graph_stages import need_graphframes
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.pipeline.problem import measure, solve
from commdet_spark.quality import agreement
from commdet_spark.quality.evaluation import Figures, Labelling, truth_figures

log = logging.getLogger("commdet")


def plan(names: Sequence[str], options: Options) -> list[Options]:
    """Return each method's options: those given, less the ones that are for other methods only."""
    for name in names:
        check_options(Options(algorithm=name))
    particular = given(options) & {name for method in METHODS.values() for name in method.accepts}
    for option in sorted(particular - {"bipartite", "signed", "directed"}):  # which shape the graph too
        if not any(option in METHODS[name].accepts for name in names):
            raise UserError(f"{flag(option)} applies to none of {', '.join(names)}. Leave it out.")
    plans = []
    for name in dict.fromkeys(names):
        unused = particular - METHODS[name].accepts
        unused |= {"resolution"} if "objective" in unused else set()  # it is that objective's
        plans.append(
            replace(options, algorithm=name, **{option: getattr(Options(), option) for option in unused})
        )
        check_options(plans[-1])
    return plans


def trial(
    loaded: LoadedGraph, options: Options, seeds: int, judged_by: Options, truth: Labelling | None
) -> Figures:
    """Run a method, with several seeds if it is random. The figures are the first seed's.

    A method that refuses the graph gets `skipped`, the reason, in their place.
    """
    graph, method = loaded.graph, METHODS[options.algorithm]
    runs, seconds = [], []
    try:
        check_size(options, graph.vertex_count, graph.edge_count)
        if method.needs_graphframes:
            need_graphframes(loaded.engine.spark, "It")
        else:
            _warm_up(options)
        for seed in range(options.seed, options.seed + (seeds if method.random else 1)):
            log.info("%s%s", method.name, f", seed {seed}" if method.random else "")
            began = time.perf_counter()
            runs.append(solve(loaded, replace(options, seed=seed)).labels)
            seconds.append(time.perf_counter() - began)
    except UserError as reason:
        return {"algorithm": method.name, "skipped": " ".join(str(reason).splitlines())}
    figures = [measure(loaded, judged_by, labels) for labels in runs]
    between = [agreement.adjusted_rand_index(agreement.overlaps(*pair)) for pair in combinations(runs, 2)]
    return {
        "algorithm": method.name,
        **figures[0],
        **(truth_figures(agreement.Cover.of(runs[0]), truth, graph.vertex_count) if truth else {}),
        "seconds": statistics.median(seconds),
        "stability": statistics.fmean(between) if between else None if method.random else 1.0,
        "modularity_by_seed": [each["modularity"] for each in figures],
        "ignores_weights": graph.weighted and not method.uses_weights,
        "ignores_objective": "objective" not in method.takes
        and figures[0]["quality"] != figures[0]["modularity"],
    }


def _warm_up(options: Options) -> None:
    """Run on a toy graph, in silence, so that imports and compiling are not timed."""
    src = np.tile(np.arange(16), 2)
    ring = LocalGraph.from_edges(16, src, (src + np.repeat([1, 2], 16)) % 16)
    was_disabled, log.disabled = log.disabled, True
    try:
        with suppress(UserError):
            find_partition(ring, replace(options, groups=options.groups and 2))
    finally:
        log.disabled = was_disabled
