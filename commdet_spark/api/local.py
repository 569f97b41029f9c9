"""Community detection on a graph in memory, with no Spark and no JVM."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, Unpack

import numpy as np
import pyarrow as pa

from commdet_spark.api.keywords import LocalKeywords, options_of, reading_of
from commdet_spark.api.labels import ArrowTable, doubt_stand_ins, label_columns
from commdet_spark.engine.base import Splits
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.errors import UserError
from commdet_spark.explain.roles import find_roles
from commdet_spark.graph.chunks import CHUNK_ROWS
from commdet_spark.graph.labels import by_falling_size, count_of
from commdet_spark.graph.partition import Memberships
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.grouping import members_by_label
from commdet_spark.pipeline.construction import constructed, doubt_hubs
from commdet_spark.pipeline.hierarchy import hierarchy_of
from commdet_spark.pipeline.known_labels import KnownLabels
from commdet_spark.pipeline.loaded import LoadedGraph, build, packed
from commdet_spark.pipeline.loading import checked_reading
from commdet_spark.pipeline.problem import advice, broken_rules, doubts, overlaps_of, quality_figures, solve
from commdet_spark.quality.scores import score
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.record import recording
from commdet_spark.readers.in_memory import NumberedRows, numbered_rows
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.sources.memory_tables import is_table, vertex_rows
from commdet_spark.storage.parquet import is_frame

log = logging.getLogger("commdet")

Labels: TypeAlias = Mapping[Any, Any] | Iterable[Iterable[Any]] | ArrowTable


@dataclass(frozen=True, eq=False)
class LocalResult:
    """The communities of a graph. They are numbered from 0 by falling size, then by smallest member."""

    ids: list[Any] = field(repr=False)  # in order; in a two-mode graph, the source side first
    labels: Ints = field(repr=False)  # the community of each of `ids`
    modularity: float
    performance: float
    coverage: float
    # Rows of id, community and share, with `overlap` or from a method that finds overlaps.
    memberships: list[tuple[Any, int, float]] | None = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    quality: float  # the value of the objective
    sides: list[str] | None = field(repr=False)  # with bipartite=True: that of each of `ids`
    confidence: Floats | None = field(repr=False)  # with `ensemble`: that of each of `ids`
    parents: list[Ints] = field(repr=False)  # with `split_above`: labels before each split, finest first
    fixed_labels: dict[int, Any] = field(repr=False)  # with `fixed`: the label that names each community
    warnings: list[str] = field(repr=False)
    _members: list[Any] = field(repr=False)
    resolution: float = field(default=1.0, repr=False)  # with resolution="auto": the one that was chosen
    levels: list[Ints] = field(default_factory=list, repr=False)  # with `scales`: labels, finest first
    roles: dict[str, np.ndarray] | None = field(default=None, repr=False)  # with `roles`: columns, by `ids`
    advice: list[str] = field(default_factory=list, repr=False)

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
    initial: Labels | LocalResult | None = None,
    fixed: Labels | None = None,
    vertices: Mapping[Any, Mapping[str, Any]] | ArrowTable | None = None,
    **options: Unpack[LocalKeywords],
) -> LocalResult:
    """Find the communities of a NetworkX graph, a SciPy sparse matrix, or a table, array or list of edges.

    It works as `commdet run --no-spark` does, and by default maximises modularity,

        Q = sum over communities of (w / m - resolution * (s / 2m) ** 2)

    where w is the weight of a community's inner edges, s that of all its edge ends, and m that of the graph.

    A table is a pandas frame or anything that exports an Arrow stream, and is read as a file is.

    The keywords are the flags of `commdet run`. `weight` names the edge attribute or the column, or numbers
    the column from 1; None or "none" ignores weights. `initial` and `fixed` map vertices to labels, list the
    members of each label, or are tables. `vertex_weight` names an attribute of NetworkX's nodes, or of
    `vertices`, which is a table or maps each vertex to its attributes.

    >>> found = detect_local([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)])
    >>> round(found.modularity, 4), found.communities
    (0.3571, [{0, 1, 2}, {3, 4, 5}])

    Newman and Girvan, Finding and evaluating community structure in networks, 2004. Blondel, Guillaume,
    Lambiotte and Lefebvre, Fast unfolding of communities in large networks, 2008.
    """
    chosen = options_of("detect_local", options, LocalKeywords, initial=initial, fixed=fixed)
    asked = reading_of({**options, "weight": {"weight": None, None: "none"}.get(weight, weight)}, chosen)  # type: ignore[arg-type]
    reading, engine = checked_reading(asked, chosen, has_vertices=True), ThreadEngine()
    with recording(reading.strict) as inferred, ExitStack() as resources:
        if any(map(is_frame, reading.also)):
            raise UserError("For a Spark DataFrame in `also`, use detect_communities.")
        rows = numbered_rows(graph, reading)
        two_sided = reading.bipartite or (rows.two_sided and not reading.one_mode)
        loaded = build(engine, packed(engine, chosen, _splits(rows)), chosen, two_sided, resources)
        loaded.own_ids, loaded.description = rows.ids, dict(rows.description)
        doubt_hubs(loaded, reading)
        inferred.announce()
        loaded = constructed(loaded, reading, chosen, resources)
        two_sided = loaded.vertices.two_sided
        ids = [rows.ids[number] for number in loaded.vertices.ids.to_pylist()]
        sides = loaded.vertices.sides_of(np.arange(len(ids))).to_pylist() if two_sided else None
        members = (
            ids if sides is None or hasattr(type(graph), "nodes") else list(zip(sides, ids, strict=True))
        )
        if chosen.vertex_weight or vertices is not None:
            attributes = getattr(graph, "nodes", None) if vertices is None else vertices
            loaded.weigh(_vertex_weights(attributes, members, members is not ids, chosen.vertex_weight))
        start, _ = _label_rows(loaded, members, members is not ids, initial, "initial")
        held, names = _label_rows(loaded, members, members is not ids, fixed, "fixed")
        known = KnownLabels.of(loaded.vertices, start, held)
        inferred.announce()
        partition = solve(loaded, chosen, start=known.start, fixed=known.fixed)
        labels = by_falling_size(partition.labels)
        advised, chosen = advice(loaded, chosen, labels, partition.levels), chosen.at(partition.resolution)
        levels = hierarchy_of(loaded, chosen, partition, labels).levels if chosen.scales else []
        overlaps = overlaps_of(loaded, chosen, partition, labels)
        roles = _roles(loaded, labels) if chosen.roles else None
        scores = score(loaded.views.positive, labels, chosen.modularity_resolution)
        quality = quality_figures(loaded, chosen, labels, scores.modularity)["quality"]
        broken = broken_rules(loaded, chosen, labels, scores.boundary_weight, known.fixed)
    for warning in (warnings := [*known.warnings, *broken, *doubts(partition.details)]):
        log.warning("%s", warning)
    named = known.fixed.of_communities(labels, count_of(labels)).to_pylist() if known.fixed else []
    return LocalResult(
        ids,
        labels,
        scores.modularity,
        scores.performance,
        scores.coverage,
        _memberships(overlaps, labels, ids),
        partition.details_with(ids.__getitem__),
        quality,
        sides,
        partition.confidence,
        [by_falling_size(parent) for parent in partition.parents],
        {community: names[label] for community, label in enumerate(named) if label is not None},
        [*inferred.warnings, *warnings],
        members,
        chosen.resolution,
        levels,
        roles,
        advised,
    )


def _splits(rows: NumberedRows) -> Splits:
    edges = {"src": rows.src.astype(np.int64), "dst": rows.dst.astype(np.int64)}
    weights = {} if rows.weights is None else {"weight": rows.weights.astype(np.float64)}
    table = pa.concat_tables([pa.table(edges | weights), pa.table(rows.declared)], promote_options="default")
    return Splits([partial(iter, [batch]) for batch in table.to_batches(CHUNK_ROWS)], table.schema)


def _members(rows: dict[str, list[Any]], with_sides: bool) -> list[Any]:
    if with_sides and "side" not in rows:
        raise UserError("In a two-mode graph, a table of vertices needs a column `side`: source or target.")
    return list(zip(rows["side"], rows["id"], strict=True)) if with_sides else rows["id"]


def _vertex_weights(attributes: Any, members: list[Any], with_sides: bool, name: str | None) -> Floats:
    """Return the attribute `name` of each member, or NaN."""
    if name is None or attributes is None:
        raise UserError("vertex_weight names an attribute of `vertices`, or of NetworkX's nodes. Give both.")
    if is_table(attributes):
        rows = vertex_rows(attributes, "vertices", Role.VERTICES, InputOptions(weight=name))
        attributes = {}
        for member, size in zip(_members(rows, with_sides), rows["weight"], strict=True):
            if attributes.setdefault(member, {name: size})[name] != size:
                raise UserError(f"`vertices` gives {member!r} several weights. Keep one row for each vertex.")
    given = [attributes[member].get(name) if member in attributes else None for member in members]
    try:
        sizes = np.array(given, np.float64)
    except (TypeError, ValueError):
        sizes = np.array([-1.0])
    if (sizes < 0).any() or np.isinf(sizes).any() or (members and np.isnan(sizes).all()):
        raise UserError(f"The vertices need an attribute {name!r} that is a finite number, and not negative.")
    return sizes


def _label_rows(
    loaded: LoadedGraph, members: list[Any], with_sides: bool, labels: Any, keyword: str
) -> tuple[pa.Table | None, list]:
    """Return labels as rows of the graph's own ids and a label's number, and the labels by number."""
    if labels is None:
        return None, []
    labels = labels.communities if isinstance(labels, LocalResult) else labels
    if (rows := label_columns(labels, keyword)) is not None:
        vertices = _members(rows, with_sides and is_table(labels))
        pairs = [pair for pair in zip(vertices, rows["label"], strict=True) if pair[1] is not None]
    elif isinstance(labels, str) or not isinstance(labels, Iterable):
        raise UserError(
            "detect_local takes labels as a dictionary of vertices, a list of sets of them, or a table."
        )
    else:
        parts = list(labels)
        if not all(isinstance(part, Iterable) for part in parts):
            raise UserError(f"A list for `{keyword}` holds one set of vertices for each label.")
        pairs = [(vertex, at) for at, part in enumerate(parts) for vertex in part]
    number, names = {member: at for at, member in enumerate(members)}, {label: None for _, label in pairs}
    if stranger := next(([vertex] for vertex, _ in pairs if vertex not in number), None):
        raise UserError(f"{stranger[0]!r} is given a label, and the graph's vertices begin {members[:3]}.")
    doubt_stand_ins(names, keyword)
    code = {label: at for at, label in enumerate(names)}
    vertex = np.array([number[member] for member, _ in pairs], np.int64)
    sides = {"side": loaded.vertices.sides_of(vertex)} if loaded.vertices.two_sided else {}
    codes = pa.array([code[label] for _, label in pairs], pa.int64())
    return pa.table({"id": loaded.vertices.ids.take(vertex), "label": codes, **sides}), list(names)


def _roles(loaded: LoadedGraph, labels: Ints) -> dict[str, np.ndarray]:
    columns = find_roles(loaded.views.positive, labels, loaded.vertices.source_count).columns()
    return {name: np.asarray(of(slice(None)) if callable(of) else of) for name, of in columns.items()}


def _memberships(
    overlaps: Memberships | None, labels: Ints, ids: list[Any]
) -> list[tuple[Any, int, float]] | None:
    if overlaps is None:
        return None
    rows = zip(*(column.tolist() for column in overlaps.completed(labels, slice(0, len(ids)))), strict=True)
    return [(ids[vertex], community, share) for vertex, community, share in rows]
