"""The stage from the graph that was read to the one that is meant: --max-degree, or a projection."""

import logging
import shutil
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.construct.hubs import NAMED, doubt_values, doubt_vertices, without_hubs
from commdet_spark.construct.incidence import Incidence
from commdet_spark.construct.projection import Reach, project, reach_of
from commdet_spark.engine.machine import usable_cores
from commdet_spark.errors import UserError
from commdet_spark.graph.views import Views
from commdet_spark.options import Options
from commdet_spark.pipeline.loaded import LoadedGraph, layout_of
from commdet_spark.pipeline.pieces import table_of
from commdet_spark.readers import InputOptions
from commdet_spark.spark.runtime.cluster import cluster_cores
from commdet_spark.spark.runtime.memory import way_past_the_check

log = logging.getLogger("commdet")

BYTES_OF_AN_EDGE = 40  # it is stored from both its ends, and then collapsed
PAIRS_OF_A_CORE = 5e11  # it takes an hour or more to sum so many
DISK_OF_A_CORE = 100e9  # where the executors' disks cannot be asked


def doubt_hubs(loaded: LoadedGraph, reading: InputOptions) -> None:
    if reading.max_degree is not None:
        return
    if reading.kept_side:
        doubt_values(_incidence(loaded, reading))
    else:
        doubt_vertices(loaded.graph, loaded.vertices, loaded.texts_of)


def constructed(
    loaded: LoadedGraph, reading: InputOptions, options: Options, resources: ExitStack
) -> LoadedGraph:
    """Return the graph that the flags ask for, which lasts as long as `resources`."""
    if reading.kept_side:
        made = _projected(loaded, _incidence(loaded, reading), options, resources)
    elif reading.max_degree:
        made = _without_hubs(loaded, reading.max_degree, options, resources)
    else:
        return loaded
    if made.dropped_hubs is not None:
        made.cleaning = loaded.cleaning | {"dropped_hubs": len(made.dropped_hubs)}
        log.info("--max-degree leaves out the edges of %s hubs.", f"{len(made.dropped_hubs):,}")
    return made


def _incidence(loaded: LoadedGraph, reading: InputOptions) -> Incidence:
    return Incidence(
        loaded.graph, loaded.vertices, loaded.description, reading, loaded.texts_of, loaded.own_ids
    )


def _without_hubs(loaded: LoadedGraph, most: int, options: Options, resources: ExitStack) -> LoadedGraph:
    degree, vertices, views = loaded.graph.degree, loaded.vertices, loaded.views
    hubs = np.flatnonzero(degree > most)
    side = {"side": vertices.sides_of(hubs)} if vertices.two_sided else {}
    dropped = table_of({"id": loaded.ids_of(hubs), **side, "degree": degree[hubs]})
    if len(hubs):
        views = Views.of(
            resources.enter_context(without_hubs(views, hubs)), views.directed, options.signed, resources
        )
    return replace(loaded, views=views, dropped_hubs=dropped)


def _projected(
    loaded: LoadedGraph, incidence: Incidence, options: Options, resources: ExitStack
) -> LoadedGraph:
    vertices, _, id_type = incidence.kept
    resources.callback(vertices.ranges.release)
    reach, reading, dropped = reach_of(incidence), incidence.reading, None
    log.info("Projecting onto %s ids, with %s pairs to sum.", f"{len(vertices):,}", f"{reach.pairs:,}")
    _check_size(loaded, incidence, reach)
    graph = resources.enter_context(project(loaded.engine, incidence, reach, layout_of(options)))
    if reading.max_degree:
        column, value = incidence.named(incidence.dropped)
        dropped = table_of({"id": value, "column": column, "degree": loaded.graph.degree[incidence.dropped]})
    facts: dict[str, Any] = {
        "columns": incidence.columns,
        "similarity": reading.similarity or "share",
        "values": incidence.values.stop - incidence.values.start,
        "pairs": reach.pairs,
    }
    return replace(
        loaded,
        views=Views.of(graph, False, False, resources),
        vertices=vertices,
        description=loaded.description | {"id_type": id_type, "projection": facts},
        incidence=incidence,
        dropped_hubs=dropped,
    )


def _check_size(loaded: LoadedGraph, incidence: Incidence, reach: Reach) -> None:
    """Refuse what cannot be stored or summed. A member has at least the neighbours of its largest value."""
    engine, reading = loaded.engine, incidence.reading
    cores = usable_cores() if engine.name == "threads" else cluster_cores(engine.spark)
    disk = shutil.disk_usage(engine.folder).free if engine.folder else cores * DISK_OF_A_CORE
    most = np.minimum(reach.most, reading.top_k) if reading.top_k else reach.most
    edges = int(most.sum(dtype=np.int64)) // 2 if (reading.min_shared or 1) == 1 else 0
    is_too_slow = reach.pairs > cores * PAIRS_OF_A_CORE
    if not (is_too_slow or edges * BYTES_OF_AN_EDGE > disk) or not (
        switch := way_past_the_check(engine.spark)
    ):
        return
    degree = np.where(incidence.weight > 0, loaded.graph.degree, 0)
    worst = np.argsort(-degree, kind="stable")[: min(NAMED, np.count_nonzero(degree))]
    names = zip(*map(pa.Array.to_pylist, incidence.named(worst)), degree[worst].tolist(), strict=True)
    # The largest limit under which the pairs would fit, even if no two of them were the same.
    values = np.bincount(degree)
    pairs = np.cumsum(values * (np.arange(len(values)) ** 2 / 2))
    limit = np.flatnonzero(
        (pairs <= min(disk / BYTES_OF_AN_EDGE, cores * PAIRS_OF_A_CORE)) & (values > 0)
    ).max(initial=2)
    size = (
        f"has {reach.pairs:,} pairs to sum, which would take an hour or more on {cores} cores"
        if is_too_slow
        else f"has at least {edges:,} edges, or {edges * BYTES_OF_AN_EDGE / 1e9:,.0f} GB, "
        f"and there is room for {disk / 1e9:,.0f}"
    )
    raise UserError(
        f"The projection {size}. The values that link most ids:\n"
        + "".join(f"  {column} {value[:60]!r}: {count:,} ids\n" for column, value, count in names)
        + f"Leave out such values with --max-degree {limit} or less"
        + ("" if is_too_slow else ", or keep each id's strongest links with --top-k")
        + f". To try all the same, {switch}."
    )
