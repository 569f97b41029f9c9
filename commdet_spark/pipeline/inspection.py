"""Read the beginning of an input as a run would, to show what is made of it."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.engine.base import Splits
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.graph.ingest import Packed
from commdet_spark.options import Options
from commdet_spark.pipeline.first_rows import FirstRows
from commdet_spark.pipeline.id_doubts import check_vertices_meet_edges
from commdet_spark.pipeline.loaded import packed
from commdet_spark.pipeline.loading import checked_reading, from_input
from commdet_spark.readers import InputOptions, load_edges
from commdet_spark.readers.guessing.record import guessed
from commdet_spark.readers.rows.splits import Rows, table_splits
from commdet_spark.readers.sources.source import Source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

ROWS_READ, ROWS_SHOWN = 500_000, 5


def inspect_input(
    spark: "SparkSession | None", source: str, reading: InputOptions, options: Options
) -> dict[str, Any]:
    """Return the description, the first edges and the size of what was read. The rest is in the record."""
    reading, engine = checked_reading(reading, options), ThreadEngine()
    parts: list[FirstRows] = []
    shown: list[dict[str, Any]] = []

    def narrow(opened: Source) -> Source:
        parts.append(FirstRows(opened, ROWS_READ))
        return parts[-1]

    def pack(rows: Rows) -> Packed:
        assert isinstance(rows, Splits)
        table = pa.Table.from_batches([batch for read in rows.readers for batch in read()], rows.schema)
        edges = table.filter(table["fault"].is_null())
        columns = [name for name in ("src", "dst", "weight") if name in table.column_names]
        shown[:] = edges.filter(edges["dst"].is_valid()).select(columns)[:ROWS_SHOWN].to_pylist()
        for edge in shown if reading.link else ():
            place, value = edge["dst"].split(":", 1)
            edge["dst"] = f"{reading.links[int(place)][0]}={value}"
        if "size" in table.column_names and not all(part.whole for part in parts):
            table = table.drop_columns("size")  # a part of the vertices' weights would seem to lack some
        return packed(engine, options, table_splits(table))

    with ExitStack() as resources:
        read = load_edges(spark, source, reading, pack, None, options.vertex_weight, narrow)
        whole = all(part.whole for part in parts)
        loaded = from_input(engine, read, reading, options, resources)
        if reading.vertices and whole:
            check_vertices_meet_edges(spark, loaded, read.rows, reading)
        _pin_ids(read.description, reading, is_settled=whole and not read.rejected_count)
        return {
            "input": read.description,
            "first_edges": shown,
            "whole": whole,
            "vertices": len(loaded.vertices),
            "edges": loaded.edge_count,
            "cleaning": loaded.cleaning,
        }


def _pin_ids(description: dict[str, Any], reading: InputOptions, is_settled: bool) -> None:
    """Only text leaves the type open. As integers by force, an unseen 007 would merge with 7."""
    if reading.kept_side and description["id_type"] == "string":
        return  # the kept end may still hold integers
    if is_settled and reading.id_type is None and description["format"] == "text":
        kind = "string" if description["id_type"] == "string" else "integer"
        guessed("ids", f"{kind}s", "all the ids", id_type=kind)
