"""`stats` and `blocks` with DataFrames alone, so that no process holds an array for each vertex."""

from contextlib import ExitStack
from typing import Any, TypeAlias

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.errors import UserError
from commdet_spark.options import Options
from commdet_spark.pipeline.id_doubts import IDS_CHECKED
from commdet_spark.pipeline.loading import cleaning_counts
from commdet_spark.pipeline.manifest import inferred_figures
from commdet_spark.pipeline.sides import must_be_apart
from commdet_spark.pipeline.stages import Stages
from commdet_spark.pipeline.tables import FiguresAndTables
from commdet_spark.readers import InputOptions, load_edges, rejected_rows, restore_id_column
from commdet_spark.readers.guessing.ids import doubt_lists
from commdet_spark.readers.guessing.record import recording
from commdet_spark.readers.load import REJECTED
from commdet_spark.readers.rows.splits import as_frame
from commdet_spark.spark.arrow import spark_schema
from commdet_spark.spark.graphframes import (
    FrameGraph,
    FrameRows,
    frame_blocks,
    frame_graph,
    frame_statistics,
)

_FiguresAndFrames: TypeAlias = tuple[dict[str, Any], dict[str, DataFrame]]


def describe_frames(
    command: str,
    spark: SparkSession,
    source: str,
    reading: InputOptions,
    options: Options,
    stages: Stages,
    resources: ExitStack,
) -> FiguresAndTables:
    scratch = stages.scratch("frames")
    with stages.timed("read", "executors"), recording(reading.strict) as record:
        read = load_edges(spark, source, reading, lambda rows: FrameRows(as_frame(spark, rows), scratch))
        resources.callback(read.rows.release)
        if must_be_apart(read.description):
            raise UserError(
                "The input declares two sides, which --blocks-engine graphframes cannot keep apart.\n"
                "Pass --blocks-engine certificate."
            )
        graph = frame_graph(read.rows, options.self_loops == "keep")
        resources.callback(graph.release)
        if reading.split_values is None and read.description["id_type"] == "string":
            doubt_lists([row[0] for row in graph.vertices.select("name").take(IDS_CHECKED)])
        weight, loops = _weight_and_count(graph.edges)[0], _weight_and_count(graph.loops)
    edges = graph.edge_count + loops[1]
    about = {
        "vertices": graph.vertex_count,
        "edges": edges,
        "total_weight": weight + loops[0],
        "warnings": record.warnings,
        "inferred": inferred_figures(record),
        "input": read.description,
        "cleaning": cleaning_counts(read.rows.counts, edges, read.rejected_count, options),
    }
    figures, made = {"stats": _statistics, "blocks": _blocks}[command](graph, stages, resources)
    made = {
        name: table.withColumn("id", restore_id_column(F.col("id"), read.description))
        for name, table in made.items()
    }
    if read.rejected:
        made["rejected"] = read.rows.fault_rows(rejected_rows, spark_schema(REJECTED))
    return about | figures, dict(made)


def _statistics(graph: FrameGraph, stages: Stages, resources: ExitStack) -> _FiguresAndFrames:
    with stages.timed("statistics", "executors"):
        vertices = frame_statistics(graph)
        triangles, clustering = vertices.agg(F.sum("triangles"), F.avg("clustering")).collect()[0]
    figures = {
        "triangles": (triangles or 0) // 3,
        "average_clustering": clustering or 0.0,
        "statistics_engine": "graphframes",
    }
    return figures, {"vertices": _with_names(vertices, graph)}


def _blocks(graph: FrameGraph, stages: Stages, resources: ExitStack) -> _FiguresAndFrames:
    with stages.timed("blocks", "executors"):
        found = frame_blocks(graph)
        resources.callback(found.release)
    figures = {
        "blocks": found.block_count,
        "cut_vertices": found.cut_vertex_count,
        "largest_block": found.largest_block,
        "components": found.components,
    }
    vertices = found.vertices.select("id", "is_cut_vertex", "separated")
    return figures, {"blocks": _with_names(found.members, graph), "vertices": _with_names(vertices, graph)}


def _with_names(table: DataFrame, graph: FrameGraph) -> DataFrame:
    columns = [F.col("name").alias("id") if column == "id" else F.col(column) for column in table.columns]
    return table.join(graph.vertices, "id").select(columns)


def _weight_and_count(edges: DataFrame | None) -> tuple[float, int]:
    if edges is None:
        return 0.0, 0
    weight, count = edges.agg(F.sum("weight"), F.count("*")).collect()[0]
    return float(weight or 0), count
