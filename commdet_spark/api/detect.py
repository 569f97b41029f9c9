"""Community detection from Python, on a DataFrame or a GraphFrame."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.algorithms.registry import check_size
from commdet_spark.api.keywords import InputKeywords, SparkKeywords, options_of
from commdet_spark.api.result import Result
from commdet_spark.engine.tables import PartTable
from commdet_spark.errors import UserError
from commdet_spark.options import Options
from commdet_spark.pipeline.graph_stages import check_engines
from commdet_spark.pipeline.known_labels import KnownLabels
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.pipeline.previous import Previous
from commdet_spark.pipeline.run import EDGES_STORED, find_communities
from commdet_spark.pipeline.stages import Stages
from commdet_spark.pipeline.tables import Table
from commdet_spark.readers import InputOptions, read_labels
from commdet_spark.spark.arrow import to_arrow, to_frame
from commdet_spark.spark.checkpoints import lasting
from commdet_spark.spark.failures import explained_failures
from commdet_spark.spark.runtime.shipping import ready_workers
from commdet_spark.storage.parquet import is_frame

if TYPE_CHECKING:
    from graphframes import GraphFrame

Labels: TypeAlias = str | PathLike[str] | DataFrame | Mapping[Any, Any]


def detect_communities(
    graph: "DataFrame | GraphFrame",
    *,
    vertices: DataFrame | None = None,
    previous: str | PathLike[str] | None = None,
    initial: Labels | None = None,
    fixed: Labels | None = None,
    store_edges: bool = False,
    **options: Unpack[SparkKeywords],
) -> Result:
    """Find the communities of an edge DataFrame or a GraphFrame, which is evaluated once.

    By default two-connectivity Louvain maximises modularity,

        Q = sum over communities of (w / m - resolution * (s / 2m) ** 2)

    where w is the weight of a community's inner edges, s that of all its edge ends, and m that of the graph.

    The keywords are the flags of `commdet run`. `weight=None` looks for a column of weights, and
    `weight="none"` ignores it. `vertices` has a column `id` of more vertices. `previous` names an earlier
    result. `initial` and `fixed` give vertices labels: as a path, a DataFrame of ids and labels, or a
    dictionary. The session's settings and caches are left as they were.

    >>> from pyspark.sql import SparkSession
    >>> pairs = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)]
    >>> edges = SparkSession.builder.getOrCreate().createDataFrame(pairs, ["src", "dst"])
    >>> result = detect_communities(edges, statistics=False)
    >>> round(result.modularity, 4), [row.community for row in result.vertices.sort("id").collect()]
    (0.3571, [0, 0, 0, 1, 1, 1])

    Newman and Girvan, Finding and evaluating community structure in networks, 2004. Blondel, Guillaume,
    Lambiotte and Lefebvre, Fast unfolding of communities in large networks, 2008.
    """
    chosen = options_of("detect_communities", options, SparkKeywords, initial=initial, fixed=fixed)
    given: dict[str, Any] = {name: v for name, v in options.items() if name in InputKeywords.__annotations__}
    reading = InputOptions(**given, signed=chosen.signed)
    edges, vertices = _frames_of(graph, vertices)
    spark, stages = edges.sparkSession, Stages()
    check_engines(spark, chosen)
    with ready_workers(spark), ExitStack() as resources:
        earlier = None if previous is None else Previous(spark, fspath(previous))
        labels = [_label_rows(spark, each, chosen) for each in (initial, fixed)]
        check = partial(check_size, chosen)
        loaded = resources.enter_context(load_graph(spark, edges, reading, chosen, stages, vertices, check))
        known = KnownLabels.of(loaded.vertices, *labels)
        outcome = find_communities(loaded, chosen, stages, resources, earlier, store_edges, known)
        with explained_failures():
            tables = {
                name: _lasting(spark, table, chosen, resources) for name, table in outcome.tables.items()
            }
    return Result(spark, outcome.manifest | {"idle_share": stages.idle_share}, tables)


def _frames_of(graph: Any, vertices: DataFrame | None) -> tuple[DataFrame, DataFrame | None]:
    if hasattr(type(graph), "triplets"):
        if vertices is not None:
            raise UserError("A GraphFrame brings its own vertices. Leave out `vertices`.")
        graph, vertices = graph.edges, graph.vertices
    if not is_frame(graph):
        raise UserError(
            f"detect_communities takes a Spark DataFrame or a GraphFrame, not {type(graph).__name__}.\n"
            "For a NetworkX graph, a SciPy matrix or an array, use detect_local."
        )
    return graph, vertices


def _label_rows(spark: SparkSession, labels: Labels | None, options: Options) -> pa.Table | None:
    if not isinstance(labels, Mapping):
        return None if labels is None else read_labels(spark, labels if is_frame(labels) else fspath(labels))  # type: ignore[arg-type]
    keys = list(labels)
    try:
        if options.bipartite and all(isinstance(key, tuple) for key in keys):
            ids = {"id": [vertex for _, vertex in keys], "side": [side for side, _ in keys]}
        else:
            ids = {"id": keys}
        ids["id"] = [
            key.hex() if isinstance(key, bytes) else key for key in ids["id"]
        ]  # as the graph has them
        return pa.table({**ids, "label": list(labels.values())})
    except (pa.ArrowException, ValueError):
        raise UserError("A dictionary of labels needs ids of one type, and labels of one type.") from None


def _lasting(
    spark: SparkSession, table: Table, options: Options, resources: ExitStack
) -> Callable[[], DataFrame]:
    """Free a table from the shards, which are about to be released."""
    table = table.rows(resources) if isinstance(table, PartTable) else table
    if not is_frame(table):
        return partial(to_frame, spark, pa.concat_tables(table))
    frame: Any = table
    if frame.count() <= EDGES_STORED:
        return partial(to_frame, spark, to_arrow(frame))
    kept = lasting(frame, options.scratch_schema)
    return lambda: kept
