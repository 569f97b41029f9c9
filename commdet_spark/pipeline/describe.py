"""`stats` and `blocks`: one stage of the pipeline, for any graph, even one past the driver's memory."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

from commdet_spark.errors import UserError
from commdet_spark.options import Options
from commdet_spark.pipeline import vertex_tables
from commdet_spark.pipeline.graph_stages import blocks_engine, blocks_stage, statistics_stage
from commdet_spark.pipeline.loaded import LoadedGraph
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.pipeline.manifest import block_figures, graph_figures, make_manifest, triangle_figures
from commdet_spark.pipeline.run import Outcome
from commdet_spark.pipeline.stages import Stages
from commdet_spark.pipeline.tables import FiguresAndTables, input_tables
from commdet_spark.readers import InputOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class _PastDriver(Exception):
    """The driver cannot hold an array for each vertex."""


def describe_graph(
    command: str,
    spark: "SparkSession | None",
    source: str,
    reading: InputOptions,
    options: Options,
    stages: Stages,
    resources: ExitStack,
) -> Outcome:
    """Do the work of a command: over shards, or with DataFrames alone where the driver is too small."""

    def check(vertices: int, edges: int) -> None:
        if blocks_engine(spark, options, vertices) == "graphframes":
            raise _PastDriver

    try:
        if options.blocks_engine == "graphframes":
            raise _PastDriver
        loaded = resources.enter_context(load_graph(spark, source, reading, options, stages, check=check))
    except _PastDriver:
        from commdet_spark.pipeline.describe_frames import describe_frames

        assert spark is not None
        if options.bipartite or options.signed or options.repeats == "count" or reading.constructs:
            raise UserError(
                "With DataFrames alone, as --blocks-engine graphframes works, the graph must be plain.\n"
                "For --bipartite, --signed, --repeats count, --max-degree or a projection, pass "
                "--blocks-engine certificate."
            ) from None
        figures, made = describe_frames(command, spark, source, reading, options, stages, resources)
    else:
        figures, made = _OVER_SHARDS[command](loaded, options, stages)
        figures |= graph_figures(loaded, options)
        made |= input_tables(loaded)
    return Outcome(make_manifest(spark, command, options, stages, {**figures, "tables": list(made)}), made)


def _statistics(loaded: LoadedGraph, options: Options, stages: Stages) -> FiguresAndTables:
    triangles, engine = statistics_stage(loaded.engine.spark, loaded.graph, options, stages)
    vertices = vertex_tables.vertices_table(
        loaded, **vertex_tables.statistics_columns(loaded.graph, triangles)
    )
    return triangle_figures(loaded.graph, triangles, engine), {"vertices": vertices}


def _blocks(loaded: LoadedGraph, options: Options, stages: Stages) -> FiguresAndTables:
    blocks = blocks_stage(loaded.engine.spark, loaded.views.positive, options, stages)
    vertices = vertex_tables.vertices_table(loaded, **vertex_tables.cut_columns(blocks))
    return block_figures(blocks), {"blocks": vertex_tables.blocks_table(loaded, blocks), "vertices": vertices}


_OVER_SHARDS = {"stats": _statistics, "blocks": _blocks}
