"""The whole pipeline: from a loaded graph to the tables of its communities."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.algorithms.multilevel.collapsing import collapse
from commdet_spark.algorithms.multilevel.continuity import match_communities
from commdet_spark.explain.roles import find_roles
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import count_of, ranks
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.grouping import expand
from commdet_spark.options import Options
from commdet_spark.pipeline import tables, vertex_tables
from commdet_spark.pipeline.communities import NumberedPartition, communities_stage
from commdet_spark.pipeline.graph_stages import blocks_stage, statistics_stage
from commdet_spark.pipeline.known_labels import KnownLabels
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.pipeline.manifest import (
    block_figures,
    community_figures,
    graph_figures,
    make_manifest,
    triangle_figures,
)
from commdet_spark.pipeline.previous import Previous
from commdet_spark.pipeline.problem import advice, broken_rules, doubts, quality_figures
from commdet_spark.pipeline.stages import Stages
from commdet_spark.quality.scores import score
from commdet_spark.readers import restore_ids
from commdet_spark.storage.stored import TABLES

log = logging.getLogger("commdet")

# Up to this size the cleaned edges are stored unasked, for the report and the exports.
EDGES_STORED = 2_000_000
NO_LABELS = KnownLabels()


@dataclass
class Outcome:
    """A manifest, and tables that can each be read once, while the graph and the run's resources last."""

    manifest: dict[str, Any]
    tables: dict[str, tables.Table]


def find_communities(
    loaded: LoadedGraph,
    options: Options,
    stages: Stages,
    resources: ExitStack,
    previous: Previous | None = None,
    store_edges: bool = False,
    known: KnownLabels = NO_LABELS,
) -> Outcome:
    graph, views, spark = loaded.graph, loaded.views, loaded.engine.spark
    earlier = previous.seen_from(loaded.vertices) if previous else None
    unchanged = previous is not None and previous.is_unchanged(loaded.fingerprint, options, known.digest)
    if previous and unchanged and previous.seed != options.seed:
        log.info(
            "Nothing has changed since --previous, so its communities stay, and its seed %d.", previous.seed
        )
        options = replace(options, seed=previous.seed)
    blocks = blocks_stage(spark, views.positive, options, stages)
    triangles, counted_by = (
        statistics_stage(spark, graph, options, stages) if options.statistics else (None, None)
    )
    found = communities_stage(loaded, blocks, options, stages, previous, earlier, unchanged, known)

    with stages.timed("measure", graph.place):
        of_graph = graph.meanwhile(
            lambda: block_figures(blocks) | triangle_figures(graph, triangles, counted_by)
        )
        changes = match_communities(found.labels, earlier) if earlier else None
        count = count_of(found.labels)
        community_ids = changes.community[:count] if changes else np.arange(count)
        columns = vertex_tables.statistics_columns(graph, triangles) | vertex_tables.cut_columns(blocks)
        figures, made = _describe(loaded, found, community_ids, columns, options, known)
        made["community_edges"] = _community_edges(graph, found.labels, community_ids, resources)
        if options.scales or options.split_above:
            made["groups"] = tables.groups_table(loaded, found.hierarchy, community_ids)
        made["blocks"] = vertex_tables.blocks_table(loaded, blocks)
        if store_edges or graph.edge_count <= EDGES_STORED:
            ids = restore_ids(loaded.vertices.ids, loaded.description)
            made["edges"] = tables.edges_table(views.built, ids, views.directed)
        if loaded.incidence:
            made["shared_values"] = tables.shared_values_table(loaded.incidence, found.labels, community_ids)
        made |= tables.input_tables(loaded)
        figures |= of_graph()
        figures |= {"fingerprint": loaded.fingerprint, "known_labels": known.digest}
        figures |= {"next_community_id": count, "previous": None}
        if previous and earlier and changes:
            made["changes"] = tables.changes_table(changes)
            figures["previous"] = previous.facts(earlier, changes, found.labels)
            figures["next_community_id"] = max(earlier.next_id, count_of(community_ids))
    made = {name: made[name] for name in TABLES if name in made}
    return Outcome(make_manifest(spark, "run", options, stages, {**figures, "tables": list(made)}), made)


def _describe(
    loaded: LoadedGraph,
    found: NumberedPartition,
    community_ids: Ints,
    columns: dict[str, Any],
    options: Options,
    known: KnownLabels,
) -> tables.FiguresAndTables:
    labels, hierarchy = found.labels, found.hierarchy
    advised = advice(loaded, options, labels, hierarchy.levels[: hierarchy.community_level])
    options = options.at(found.resolution)
    scores = score(loaded.views.positive, labels, options.modularity_resolution)
    warnings = [*known.warnings, *broken_rules(loaded, options, labels, scores.boundary_weight, known.fixed)]
    warnings += doubts(found.details)
    for warning in warnings:
        log.warning("%s", warning)
    figures = graph_figures(loaded, options) | community_figures(scores, hierarchy)
    figures |= quality_figures(loaded, options, labels, scores.modularity)
    figures |= {"method": found.details, "warnings": [*loaded.warnings, *warnings]}
    figures |= {"resolution": found.resolution, "advice": advised}

    more: dict[str, Any] = {}
    if known.fixed:
        more["label"] = known.fixed.of_communities(labels, len(community_ids))
    if found.confidence is not None:
        columns = {**columns, "confidence": found.confidence}
        more["confidence"] = np.bincount(labels, found.confidence) / scores.size
    if options.overlap:
        figures["overlapping_vertices"] = int(np.count_nonzero(np.diff(found.overlaps.vertex, prepend=-1)))
    if options.roles:
        roles = find_roles(loaded.views.positive, labels, loaded.vertices.source_count)
        columns = columns | roles.columns()
        more |= roles.leader_columns(loaded.ids_of)
    community = partial(vertex_tables.looked_up, community_ids, labels)
    return figures, {
        "vertices": vertex_tables.vertices_table(loaded, community=community, **columns),
        "communities": tables.communities_table(loaded, community_ids, labels, scores, **more),
        "hierarchy": vertex_tables.hierarchy_table(
            loaded, hierarchy.levels, hierarchy.community_level, community_ids
        ),
        "memberships": vertex_tables.memberships_table(loaded, community_ids, labels, found.overlaps),
    }


def _community_edges(graph: Graph, labels: Ints, community_ids: Ints, resources: ExitStack) -> tables.Table:
    order = np.argsort(community_ids)  # in the order of their ids, so that src < dst
    in_order = labels if (np.diff(order) > 0).all() else expand(labels, ranks(order))
    between = resources.enter_context(collapse(graph, in_order))
    if between.edge_count <= EDGES_STORED:
        between = between.gather()
    return tables.edges_table(between, pa.array(community_ids[order], pa.int64()))
