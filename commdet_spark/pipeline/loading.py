"""The first stages: read the input once, clean and number it, and shard it."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from commdet_spark.engine.base import Engine
from commdet_spark.errors import UserError
from commdet_spark.graph.ingest import Packed
from commdet_spark.graph.layout import Layout
from commdet_spark.kernels.portable import parts_for_search
from commdet_spark.options import Options
from commdet_spark.pipeline.construction import constructed, doubt_hubs
from commdet_spark.pipeline.id_doubts import check_for_lists, check_vertices_meet_edges
from commdet_spark.pipeline.loaded import LoadedGraph, build, edges_and_loops, layout_of, packed
from commdet_spark.pipeline.saved_graph import STAGE, keep, reopen
from commdet_spark.pipeline.sides import must_be_apart, without_prefixes
from commdet_spark.pipeline.stages import Stages
from commdet_spark.readers import InputOptions, Loaded, load_edges, rejected_rows
from commdet_spark.readers.guessing.record import doubted, recording
from commdet_spark.spark.engines import engine_for
from commdet_spark.spark.runtime.cluster import is_local
from commdet_spark.spark.runtime.memory import check_memory

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

log = logging.getLogger("commdet")


@contextmanager
def load_graph(
    spark: "SparkSession | None",
    source: "str | DataFrame",
    input_options: InputOptions,
    options: Options,
    stages: Stages | None = None,
    vertices: "DataFrame | None" = None,
    check: Callable[[int, int], None] = lambda vertices, edges: None,
) -> Iterator[LoadedGraph]:
    """Lend the cleaned graph. Before it is built, `check` sees its vertices and a floor on its edges."""
    stages = stages or Stages()
    input_options = checked_reading(input_options, options, has_vertices=vertices is not None)
    with (
        recording(input_options.strict) as inferred,
        engine_for(spark, options.engine, stages.scratch("parts"), options.scratch_schema) as engine,
        ExitStack() as resources,
    ):
        stages.engine = engine
        log.info("The %s engine does the work.", engine.name)
        resources.callback(stages.end_saving)
        loaded = reopen(engine, options, stages, resources)
        if loaded is None:
            of_label_files = len(inferred.doubts)
            with ExitStack() as while_building:
                with stages.timed("read", "executors"):
                    pack = partial(packed, engine, options)
                    read = load_edges(spark, source, input_options, pack, vertices, options.vertex_weight)
                    while_building.callback(read.rows.release)
                    if not input_options.constructs:
                        check(read.rows.vertex_count, read.rows.fewest_edges)
                    _check_memory(engine, read.rows, layout_of(options))
                with stages.timed(STAGE, "executors") as record:
                    _supply_kernels(engine, read.rows.estimated_edges, options, input_options)
                    loaded = from_input(engine, read, input_options, options, resources)
                    if input_options.vertices or vertices is not None:
                        check_vertices_meet_edges(spark, loaded, read.rows, input_options)
                    record["place"] = loaded.graph.place
                    while_building.close()
                    inferred.announce()
                    keep(stages, loaded, inferred.doubts[of_label_files:])
        _supply_kernels(engine, loaded.edge_count, options, input_options)  # a resumed run has not yet
        if input_options.constructs:
            with stages.timed("construct", "executors"):
                loaded = constructed(loaded, input_options, options, resources)
                check(loaded.graph.vertex_count, loaded.graph.edge_count)
        graph = loaded.graph
        shards = f", in {graph.shard_count} shards" if graph.shard_count > 1 else ""
        log.info("%s vertices and %s edges%s", f"{graph.vertex_count:,}", f"{loaded.edge_count:,}", shards)
        inferred.announce()
        yield loaded


def checked_reading(reading: InputOptions, options: Options, has_vertices: bool = False) -> InputOptions:
    """Return how to read the input for a run with these options."""
    reading = reading.for_run(options)
    if reading.vertices_column and not (reading.vertices or has_vertices):
        raise UserError("--vertices-column names a column of --vertices. Give that file or table too.")
    if options.vertex_weight and not (reading.vertices or has_vertices):
        raise UserError("--vertex-weight names a column of --vertices. Give that file or table too.")
    if options.repeats != "count":
        return reading
    if reading.weight is not None and not reading.unweighted:
        raise UserError("--repeats count and --weight both say what an edge weighs. Leave out one.")
    log.info("An edge weighs the number of its rows.")
    return replace(reading, weight="none")


def from_input(
    engine: Engine, read: Loaded[Packed], reading: InputOptions, options: Options, resources: ExitStack
) -> LoadedGraph:
    rows, description = read.rows, read.description
    if options.directed and description.get("directed") is False:
        raise UserError("The input says that its edges have no direction. Leave out --directed.")
    if reading.one_mode and must_be_apart(description):
        raise UserError("The header declares two kinds of vertex. Leave out --one-mode.")
    two_sided = reading.bipartite or must_be_apart(description)
    loaded = build(engine, rows, options, two_sided, resources)
    loaded.vertices, loaded.description = without_prefixes(loaded.vertices, description), description
    counts = {**rows.counts, "self_loop_rows": 0} if two_sided else rows.counts
    edges = edges_and_loops(loaded.views.built)
    loaded.cleaning = cleaning_counts(Counter(counts), edges, read.rejected_count, options)
    if two_sided and options.directed:
        doubted("--directed has no effect, as the header declares two sides.", "Leave it out.")
    if reading.split_values is None and description.get("columns"):
        check_for_lists(loaded.vertices, bool(reading.link))
    doubt_hubs(loaded, reading)
    if read.rejected:
        loaded.rejected = resources.enter_context(rows.store_faults(rejected_rows))
    return loaded


def _check_memory(engine: Engine, rows: Packed, layout: Layout) -> None:
    edges = rows.estimated_edges
    check_memory(
        engine.spark,
        rows.vertex_count,
        edges,
        shards=layout.shard_count(edges),
        on_driver=edges <= layout.driver_edges,
        weighted=rows.weighted,
        on_threads=engine.name == "threads",
    )


def _supply_kernels(engine: Engine, edges: int, options: Options, reading: InputOptions) -> None:
    if engine.name == "spark" and not is_local(engine.spark):
        from commdet_spark.spark.workers import workers_of

        if reading.kept_side:  # a projection can be far larger than its rows
            options, edges = replace(options, bipartite=True), edges**2 // 2
        workers_of(engine.spark).supply(engine.spark, *parts_for_search(options, edges))


def cleaning_counts(counts: Mapping[str, int], edges: int, rejected: int, options: Options) -> dict[str, int]:
    """Return the manifest's counts of the rows, given the edges that they came to."""
    dropped = counts["zero_weight_rows"] + (counts["self_loop_rows"] if options.self_loops == "drop" else 0)
    return {
        "rows": counts["rows"],
        "repeated_rows": counts["rows"] - dropped - edges,
        "self_loop_rows": counts["self_loop_rows"],
        "zero_weight_rows": counts["zero_weight_rows"],
        "rejected_rows": rejected,
    }
