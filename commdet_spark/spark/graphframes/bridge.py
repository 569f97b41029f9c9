"""Handing a sharded graph to GraphFrames, and taking its answers back as per-vertex arrays."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.algorithms.connectivity.blocks import Blocks
from commdet_spark.graph.graph import Graph
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.csr import Shard, upper_edges
from commdet_spark.kernels.tarjan import BlockTree
from commdet_spark.kernels.triangles import out_lists
from commdet_spark.spark.arrow import to_arrow, to_frame
from commdet_spark.spark.failures import explained_failures
from commdet_spark.spark.graphframes import (
    FrameGraph,
    dense_graph,
    frame_blocks,
    intersect,
    label_propagation,
    triangles,
)

OUT_LISTS = pa.schema([("id", pa.int64()), ("out", pa.list_(pa.int32()))])
NUMBERED_EDGES = pa.schema([("src", pa.int64()), ("dst", pa.int64())])


def _shard_frame(
    spark: SparkSession, graph: Graph, resources: ExitStack, schema: pa.Schema, task: Callable, *shared: Any
) -> DataFrame:
    """Return the rows of the tables `task(shard, *shared)`. They can be read until `resources` are closed."""
    rows = graph.table(schema, task, *shared).rows(resources)
    return to_frame(spark, pa.concat_tables(rows)) if isinstance(rows, Iterator) else rows


def triangles_by_graphframes(spark: SparkSession, graph: Graph) -> Ints:
    with explained_failures(), ExitStack() as resources:
        if triangles.suits_sql(graph.edge_count):
            lists = _shard_frame(spark, graph, resources, OUT_LISTS, _out_list_rows, graph.degree)
            return triangles.triangles_of_lists(lists, graph.vertex_count)
        packed = _shard_frame(spark, graph, resources, intersect.PACKED, _packed_out_lists, graph.degree)
        return triangles.triangles_of_packed(packed, graph.vertex_count, graph.edge_count)


def blocks_by_graphframes(spark: SparkSession, graph: Graph, scratch: str | None) -> Blocks:
    with _frame_graph(spark, graph, scratch) as frames, ExitStack() as resources:
        found = frame_blocks(frames)
        resources.callback(found.release)
        home, separated = _by_number(found.vertices, "id", "home", "separated")
        (head,) = _by_number(found.heads, "block", "head")
    return Blocks(BlockTree(home, head), separated)


def propagate_labels(spark: SparkSession, graph: Graph, scratch: str | None) -> Ints:
    with _frame_graph(spark, graph, scratch) as frames:
        return _by_number(label_propagation(frames), "id", "label")[0]


@contextmanager
def _frame_graph(spark: SparkSession, graph: Graph, scratch: str | None) -> Iterator[FrameGraph]:
    with explained_failures(), ExitStack() as resources:
        edges = _shard_frame(spark, graph, resources, NUMBERED_EDGES, _edge_rows)
        frames = dense_graph(edges, graph.vertex_count, scratch)
        resources.callback(frames.release)
        yield frames


def _by_number(frame: DataFrame, number: str, *columns: str) -> list[Ints]:
    table = to_arrow(frame.select(number, *columns)).sort_by(number)
    return [table[column].to_numpy().astype(np.int32) for column in columns]


def _out_list_rows(shard: Shard, degree: Ints) -> pa.Table:
    lists = pa.ListArray.from_arrays(*out_lists(shard, degree))
    return pa.table([np.arange(shard.span.start, shard.span.stop), lists], schema=OUT_LISTS)


def _packed_out_lists(shard: Shard, degree: Ints) -> pa.Table:
    return triangles.packed_lists(_out_list_rows(shard, degree), len(degree))


def _edge_rows(shard: Shard) -> pa.Table:
    return pa.table(list(upper_edges(shard)[:2]), schema=NUMBERED_EDGES)
