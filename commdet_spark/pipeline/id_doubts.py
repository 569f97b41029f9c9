"""The doubts about an input that arise only once its ids are known."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from commdet_spark.errors import UserError
from commdet_spark.graph.ingest import Packed
from commdet_spark.graph.vertices import Vertices
from commdet_spark.pipeline.first_rows import FirstRows
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.readers import InputOptions
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.ids import doubt_lists
from commdet_spark.readers.guessing.record import Record, doubted, writing_to
from commdet_spark.readers.sources.opening import open_source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

IDS_CHECKED = 20_000
_RUNS = 20
_ROWS_TRIED, _COLUMNS_TRIED = 2000, 12


def check_for_lists(vertices: Vertices, has_links: bool) -> None:
    """Look at runs of neighbouring ids, because a list sorts just after its first item."""
    if len(vertices) and not pa.types.is_integer(vertices.ranges.type):
        starts = np.arange(_RUNS) * len(vertices) // _RUNS
        numbers = np.unique(starts[:, None] + np.arange(IDS_CHECKED // _RUNS))
        doubt_lists(vertices.ranges.take(numbers[numbers < len(vertices)]).to_pylist(), has_links)


def check_vertices_meet_edges(
    spark: "SparkSession | None", loaded: LoadedGraph, rows: Packed, reading: InputOptions
) -> None:
    """Doubt a table of vertices of which none has an edge: the edges may call them by another column."""
    has_edges = loaded.graph.degree > 0
    if reading.vertices_column or has_edges.all() or not has_edges.any():
        return
    declared, met = rows.declared_among(
        np.logical_or(*rows.ends_seen()) if loaded.vertices.two_sided else has_edges
    )
    if met or not declared:
        return
    used, match = (
        _columns_tried(spark, reading, loaded.vertices, has_edges) if reading.vertices else ("id", None)
    )
    cure = f"If that is meant, pass --vertices-column {used}."
    doubted(
        f"--vertices and the edges share no id, so its {declared:,} rows add vertices without edges.",
        f"Its column {match} would match: pass --vertices-column {match}." if match else cure,
        vertices_column=used,
    )


def _columns_tried(
    spark: "SparkSession | None", reading: InputOptions, vertices: Vertices, has_edges: np.ndarray
) -> tuple[str, str | None]:
    """Return the column of --vertices that was read, and the one that has the most ids of the edges."""
    import pyarrow.compute as pc

    assert reading.vertices
    side, found = reading.for_side_file(), {}
    ids = vertices.ranges.take(np.flatnonzero(has_edges)[:1_000_000]).cast(pa.string())
    with writing_to(Record()):  # these readings are only trials
        columns = open_source(spark, reading.vertices, side, Role.VERTICES).description
        used, *others = (
            name.removeprefix("column ") for name in columns["columns"] + columns["unused_columns"]
        )
        for name in others[:_COLUMNS_TRIED]:
            with suppress(UserError):
                opened = open_source(spark, reading.vertices, replace(side, source=name), Role.VERTICES)
                theirs = FirstRows(opened, _ROWS_TRIED).table(integers=False)["src"].unique()
                found[name] = len(theirs.filter(pc.is_in(theirs, ids)))
    return used, max(found, key=found.__getitem__) if any(found.values()) else None
