"""From a loaded graph to a partition: the objective, the method, and the rules on the result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from commdet_spark.algorithms.combinations import check_combinations, given
from commdet_spark.algorithms.connectivity.blocks import Blocks
from commdet_spark.algorithms.connectivity.connected import connected_pieces
from commdet_spark.algorithms.multilevel.continuity import WarmStart
from commdet_spark.algorithms.postprocess.sizes import SizeRules
from commdet_spark.algorithms.registry import METHODS, check_options, find_partition
from commdet_spark.algorithms.size_limits import least_size, most_size
from commdet_spark.errors import UserError
from commdet_spark.graph.labels import compacted, count_of
from commdet_spark.graph.partition import Partition
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import NO_INTS
from commdet_spark.options import Options, flag
from commdet_spark.pipeline.graph_stages import label_propagation
from commdet_spark.pipeline.known_labels import Fixed
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.quality.evaluation import Figures, partition_figures
from commdet_spark.quality.objective import Modularity, Objective
from commdet_spark.quality.objectives import make_objective


def check_problem(options: Options, initial: bool = False, fixed: bool = False) -> None:
    """Before any work, refuse options that make no sense together, or with labels of the user's."""
    check_options(options)
    known = [name for name, is_given in (("initial", initial), ("fixed", fixed)) if is_given]
    if known and "start" not in METHODS[options.algorithm].takes:
        takers = ", ".join(name for name, method in METHODS.items() if "start" in method.takes)
        raise UserError(f"{flag(known[0])} does not apply to {options.algorithm}. It is for: {takers}.")
    check_combinations(options, given(options) | set(known))


def objective_for(loaded: LoadedGraph, options: Options, within: Ints = NO_INTS) -> Objective:
    return make_objective(loaded.views, loaded.vertices, options, within)


def solve(
    loaded: LoadedGraph,
    options: Options,
    blocks: Blocks | None = None,
    start: WarmStart | None = None,
    fixed: Fixed | None = None,
    scratch: str | None = None,
    splits: Sequence[Ints] = (),
) -> Partition:
    """Find the communities. `splits` are what --split-above made of the same graph before, coarsest first."""
    method, views = METHODS[options.algorithm], loaded.views
    if "objective" not in method.takes:
        propagate = label_propagation(loaded.engine.spark, scratch)
        return find_partition(views.positive, options, blocks, start, propagate_labels=propagate)
    labels, sizes = fixed.labels if fixed else None, loaded.vertices.sizes
    if fixed:
        _check_fixed_fit(fixed, loaded.vertices.weights, options)
    objective = partial(objective_for, loaded, options)
    found = find_partition(
        views.search,
        options,
        blocks,
        start,
        objective=objective(),
        fixed=labels,
        sizes=sizes,
        engine=loaded.engine,
    )
    if not (options.min_community_size or options.split_above):
        return found
    rules = SizeRules(views, options, objective, method.run, loaded.vertices.weights, labels)
    return rules.apply(found, splits)


def quality_figures(loaded: LoadedGraph, options: Options, labels: Ints, modularity: float) -> dict[str, Any]:
    """Return the objective's name and value, given the plain modularity of the same labels."""
    objective = objective_for(loaded, options)
    is_plain = isinstance(objective, Modularity)
    quality = modularity if is_plain else objective.value(loaded.views.search, compacted(labels))
    return {"objective": options.objective, "quality": quality}


def measure(loaded: LoadedGraph, options: Options, labels: Ints) -> Figures:
    """Return the figures of anyone's partition."""
    figures = partition_figures(loaded.views.positive, labels, options.modularity_resolution)
    return figures | quality_figures(loaded, options, labels, figures["modularity"])


def broken_rules(
    loaded: LoadedGraph, options: Options, labels: Ints, boundary: Floats, fixed: Fixed | None
) -> list[str]:
    """Say where one rule had to give way to another. `boundary` is each community's weight to the others."""
    warnings = []
    limit = options.max_community_size or options.split_above
    if limit or options.min_community_size:
        size = np.bincount(labels, loaded.vertices.weights)
        if small := np.count_nonzero((size < least_size(options.min_community_size)) & (boundary > 0)):
            warnings.append(
                f"Communities below --min-community-size: {small:,}. Joining any of their neighbours would "
                "pass the limit on size, or bring different fixed labels together."
            )
        if large := np.count_nonzero(loaded.vertices.weights > most_size(limit)):
            warnings.append(f"Vertices that alone weigh more than the limit of {limit:,}: {large:,}.")
    if fixed and (extra := count_of(connected_pieces(loaded.views.positive, labels)) - count_of(labels)):
        warnings.append(
            f"To keep the fixed vertices of a label together, {extra:,} pieces are in communities with which "
            "they have no edge."
        )
    return warnings


def _check_fixed_fit(fixed: Fixed, sizes: Floats, options: Options) -> None:
    limit, held = options.max_community_size or options.split_above, fixed.labels >= 0
    totals = np.bincount(fixed.labels[held], sizes[held])
    if totals.max(initial=0) > most_size(limit):
        raise UserError(
            f"The fixed vertices of the label {fixed.names[int(totals.argmax())].as_py()!r} come to "
            f"{totals.max():,g}, and a community may have {limit:,}.\nRaise the limit, or fix fewer."
        )


def doubts(details: dict[str, Any]) -> list[str]:
    """Return the warning of an ensemble whose runs agree on next to nothing."""
    return [warning] if (warning := details.get("ensemble", {}).get("warning")) else []
