"""Community detection on a graph in memory, with no Spark and no JVM."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, Unpack

import numpy as np
import pyarrow as pa

from commdet_spark.api.keywords import MethodKeywords, options_of
from commdet_spark.engine.base import Splits
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.errors import UserError
from commdet_spark.graph.chunks import CHUNK_ROWS
from commdet_spark.graph.labels import by_falling_size, count_of
from commdet_spark.graph.partition import Partition
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.grouping import members_by_label
from commdet_spark.pipeline.known_labels import KnownLabels
from commdet_spark.pipeline.loaded import LoadedGraph, build, packed
from commdet_spark.pipeline.problem import broken_rules, doubts, quality_figures, solve
from commdet_spark.quality.scores import score
from commdet_spark.readers.sources.in_memory import NumberedRows
from commdet_spark.readers.sources.in_memory_kinds import rows_of_kind, vertex_weights

log = logging.getLogger("commdet")

Labels: TypeAlias = Mapping[Any, Any] | Iterable[Iterable[Any]]


@dataclass(frozen=True, eq=False)
class LocalResult:
    """The communities of a graph. They are numbered from 0 by falling size, then by smallest member."""

    ids: list[Any] = field(repr=False)  # in order; in a two-mode graph, the source side first
    labels: Ints = field(repr=False)  # the community of each of `ids`
    modularity: float
    performance: float
    coverage: float
    # Rows of id, community and share, from a method that finds overlaps.
    memberships: list[tuple[Any, int, float]] | None = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    quality: float  # the value of the objective
    sides: list[str] | None = field(repr=False)  # with bipartite=True: that of each of `ids`
    confidence: Floats | None = field(repr=False)  # with `ensemble`: that of each of `ids`
    parents: list[Ints] = field(repr=False)  # with `split_above`: labels before each split, finest first
    fixed_labels: dict[int, Any] = field(repr=False)  # with `fixed`: the label that names each community
    warnings: list[str] = field(repr=False)
    _members: list[Any] = field(repr=False)

    @property
    def communities(self) -> list[set[Any]]:
        """The members of each community, in the form that NetworkX takes.

        In a two-mode graph that is not NetworkX's, a member is a pair of its side and its id.
        """
        members, starts = members_by_label(self.labels, count_of(self.labels))
        return [{self._members[vertex] for vertex in part} for part in np.split(members, starts[1:])[:-1]]


def detect_local(
    graph: Any,
    *,
    weight: str | int | None = "weight",
    initial: Labels | None = None,
    fixed: Labels | None = None,
    vertices: Mapping[Any, Mapping[str, Any]] | None = None,
    **options: Unpack[MethodKeywords],
) -> LocalResult:
    """Find the communities of a NetworkX graph, a SciPy sparse matrix, or an array or list of edges.

    It works as `commdet run --no-spark` does, and by default maximises modularity,

        Q = sum over communities of (w / m - resolution * (s / 2m) ** 2)

    where w is the weight of a community's inner edges, s that of all its edge ends, and m that of the graph.

    The keywords are the method's flags of `commdet run`. `weight` names the edge attribute or the column,
    or numbers the column from 1; None or "none" ignores weights. `initial` and `fixed` map vertices to
    labels, or list the members of each label. `vertex_weight` names an attribute of NetworkX's nodes, or
    of `vertices`, which maps each vertex to its attributes.

    >>> found = detect_local([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)])
    >>> round(found.modularity, 4), found.communities
    (0.3571, [{0, 1, 2}, {3, 4, 5}])

    Newman and Girvan, Finding and evaluating community structure in networks, 2004. Blondel, Guillaume,
    Lambiotte and Lefebvre, Fast unfolding of communities in large networks, 2008.
    """
    chosen = options_of("detect_local", options, MethodKeywords, initial=initial, fixed=fixed)
    rows, declared = rows_of_kind(graph, weight, chosen)
    engine = ThreadEngine()
    with ExitStack() as resources:
        loaded = build(
            engine, packed(engine, chosen, _splits(rows, declared)), chosen, chosen.bipartite, resources
        )
        ids = [rows.ids[number] for number in loaded.vertices.ids.to_pylist()]
        sides = loaded.vertices.sides_of(np.arange(len(ids))).to_pylist() if chosen.bipartite else None
        members = (
            ids if sides is None or hasattr(type(graph), "nodes") else list(zip(sides, ids, strict=True))
        )
        if chosen.vertex_weight or vertices is not None:
            loaded.weigh(vertex_weights(graph, vertices, members, chosen.vertex_weight))
        (start, _), (held, names) = (_label_rows(loaded, members, labels) for labels in (initial, fixed))
        known = KnownLabels.of(loaded.vertices, start, held)
        partition = solve(loaded, chosen, start=known.start, fixed=known.fixed)
        labels = by_falling_size(partition.labels)
        scores = score(loaded.views.positive, labels, chosen.modularity_resolution)
        quality = quality_figures(loaded, chosen, labels, scores.modularity)["quality"]
        broken = broken_rules(loaded, chosen, labels, scores.boundary_weight, known.fixed)
    for warning in (warnings := [*loaded.warnings, *known.warnings, *broken, *doubts(partition.details)]):
        log.warning("%s", warning)
    named = known.fixed.of_communities(labels, count_of(labels)).to_pylist() if known.fixed else []
    return LocalResult(
        ids,
        labels,
        scores.modularity,
        scores.performance,
        scores.coverage,
        _memberships(partition, labels, ids),
        partition.details_with(ids.__getitem__),
        quality,
        sides,
        partition.confidence,
        [by_falling_size(parent) for parent in partition.parents],
        {community: names[label] for community, label in enumerate(named) if label is not None},
        warnings,
        members,
    )


def _splits(rows: NumberedRows, declared: dict[str, Any]) -> Splits:
    edges = {"src": rows.src.astype(np.int64), "dst": rows.dst.astype(np.int64)}
    weights = {} if rows.weights is None else {"weight": rows.weights.astype(np.float64)}
    table = pa.concat_tables([pa.table(edges | weights), pa.table(declared)], promote_options="default")
    return Splits([partial(iter, [batch]) for batch in table.to_batches(CHUNK_ROWS)], table.schema)


def _label_rows(
    loaded: LoadedGraph, members: list[Any], labels: Labels | None
) -> tuple[pa.Table | None, list]:
    """Return labels as rows of the graph's own ids and a label's number, and the labels by number."""
    if labels is None:
        return None, []
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise UserError(
            "detect_local takes labels as a dictionary of vertices, or as a list of sets of them."
        )
    pairs = (
        list(labels.items())
        if hasattr(labels, "items")
        else [(v, at) for at, part in enumerate(labels) for v in part]
    )
    number, names = {member: at for at, member in enumerate(members)}, {label: None for _, label in pairs}
    if stranger := next(([vertex] for vertex, _ in pairs if vertex not in number), None):
        raise UserError(f"{stranger[0]!r} is given a label, and the graph's vertices begin {members[:3]}.")
    code = {label: at for at, label in enumerate(names)}
    vertex = np.array([number[member] for member, _ in pairs], np.int64)
    sides = {"side": loaded.vertices.sides_of(vertex)} if loaded.vertices.two_sided else {}
    codes = pa.array([code[label] for _, label in pairs], pa.int64())
    return pa.table({"id": loaded.vertices.ids.take(vertex), "label": codes, **sides}), list(names)


def _memberships(partition: Partition, labels: Ints, ids: list[Any]) -> list[tuple[Any, int, float]] | None:
    if (memberships := partition.memberships_under(labels)) is None:
        return None
    rows = zip(*(column.tolist() for column in memberships), strict=True)
    return [(ids[vertex], community, share) for vertex, community, share in rows]
