"""Rows that tasks read for themselves, with or without Spark."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from commdet_spark.engine.base import Splits
from commdet_spark.engine.machine import usable_cores
from commdet_spark.errors import UserError
from commdet_spark.graph.sides import NO_SIDE, SIDES, side_numbers
from commdet_spark.readers.rows import faults
from commdet_spark.spark.runtime.cluster import is_classic

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")
Batches: TypeAlias = Iterator[pa.RecordBatch]
Reader: TypeAlias = Callable[[], Iterable[pa.RecordBatch]]
Rows: TypeAlias = "Splits | DataFrame"

SMALLEST_TASK, LARGEST_TASK = 8 << 20, 128 << 20
_BATCH_ROWS = 1 << 18


def task_bytes(spark: "SparkSession | None", total: int) -> int:
    """Return each task's share of the bytes, for rounds of tasks that keep every core busy."""
    cores = spark.sparkContext.defaultParallelism if spark and is_classic(spark) else usable_cores()
    rounds = max(1, -(-total // (cores * LARGEST_TASK)))
    return max(SMALLEST_TASK, -(-total // (cores * rounds)))


def fill_tasks(pieces: Sequence[tuple[T, int]], share: int) -> list[list[T]]:
    """Deal pieces, each with its size, to tasks in order. A piece goes where its middle falls."""
    tasks: dict[int, list[T]] = {}
    before = 0
    for piece, size in pieces:
        tasks.setdefault((before + size // 2) // share, []).append(piece)
        before += size
    return list(tasks.values())


def splits_of(tasks: Iterable[Sequence[Reader]], schema: pa.Schema) -> Splits:
    """Make one task of each list of readers."""
    return Splits([partial(_read_all, readers, schema) for readers in list(tasks) or [[]]], schema)


def _read_all(readers: Sequence[Reader], schema: pa.Schema) -> Batches:
    return telling_refusals((batch for read in readers for batch in read()), schema)


def telling_refusals(batches: Batches, schema: pa.Schema) -> Batches:
    """Turn a refusal into a last row. As an exception it would be retried, and come in stack traces."""
    try:
        yield from batches
    except UserError as error:
        yield message_row(faults.Fault(faults.REFUSAL, "", str(error)), schema)


def message_row(fault: faults.Fault, schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([{"fault": fault.encode()}], schema)


def table_splits(table: pa.Table) -> Splits:
    """Divide a table that the driver holds. Each piece is a copy, as a slice would be pickled whole."""
    rows = max(1, table.num_rows * SMALLEST_TASK // max(table.nbytes, 1))
    pieces = [table.slice(low, rows).to_batches() for low in range(0, table.num_rows, rows)]
    return splits_of(
        ([partial(_decoded, batch.serialize(), table.schema) for batch in piece] for piece in pieces),
        table.schema,
    )


def _decoded(message: pa.Buffer, schema: pa.Schema) -> Batches:
    yield pa.ipc.read_record_batch(message, schema)


def numbered_vertices(numbers: range, prefix: str | None) -> Splits:
    """Declare a range of vertices: integers, or with a prefix, strings."""
    schema = pa.schema([("src", pa.int64() if prefix is None else pa.string())])
    step = LARGEST_TASK // 8
    tasks = ([partial(_numbers, numbers[low : low + step], prefix)] for low in range(0, len(numbers), step))
    return splits_of(tasks, schema)


def _numbers(numbers: range, prefix: str | None) -> Batches:
    import pyarrow.compute as pc

    for low in numbers[::_BATCH_ROWS]:
        ids = pa.array(np.arange(low, min(low + _BATCH_ROWS, numbers.stop)))
        if prefix is not None:
            ids = pc.binary_join_element_wise(prefix, ids.cast(pa.string()), "")
        yield pa.record_batch([ids], ["src"])


def mapped(splits: Splits, change: Callable[[pa.RecordBatch], pa.RecordBatch], schema: pa.Schema) -> Splits:
    return flat_mapped(splits, partial(map, change), schema)  # type: ignore[return-value]


def flat_mapped(rows: Rows, task: Callable[[Iterable[pa.RecordBatch]], Batches], schema: pa.Schema) -> Rows:
    if not isinstance(rows, Splits):
        return map_frame(rows, task, schema)
    return splits_of(([partial(_changed, read, task)] for read in rows.readers), schema)


def _changed(read: Reader, task: Callable[[Iterable[pa.RecordBatch]], Batches]) -> Batches:
    return task(read())


def on_side(rows: Rows, side: str) -> Rows:
    """Put the vertices that rows declare on one side, unless their column `side` names the other."""
    if not isinstance(rows, Splits):
        from pyspark.sql import functions as F

        named = F.col("side") if "side" in rows.columns else F.lit(side)
        return rows.withColumn("side", F.when(named.isin(*SIDES), named).otherwise(side))
    schema = pa.unify_schemas([rows.schema, pa.schema([("side", pa.string())])])
    return mapped(rows, partial(_with_side, side, schema), schema)


def _with_side(side: str, schema: pa.Schema, batch: pa.RecordBatch) -> pa.RecordBatch:
    columns = dict(zip(schema.names, padded(schema, batch).columns, strict=True))
    numbers = side_numbers(columns["side"])
    columns["side"] = pa.array(SIDES).take(np.where(numbers == NO_SIDE, SIDES.index(side), numbers))
    return pa.RecordBatch.from_pydict(columns, schema)


def renamed(rows: Rows, old: str, new: str) -> Rows:
    if not isinstance(rows, Splits):
        return rows.withColumnRenamed(old, new)
    assert rows.schema is not None
    schema = pa.schema(field.with_name(new) if field.name == old else field for field in rows.schema)
    return mapped(rows, partial(_with_schema, schema), schema)


def _with_schema(schema: pa.Schema, batch: pa.RecordBatch) -> pa.RecordBatch:
    return pa.record_batch(batch.columns, schema=schema)


def union(parts: Sequence[Rows]) -> Rows:
    """Join rows by their columns' names. A column that some lack is null there."""
    if len(parts) == 1:
        return parts[0]
    divided = [part for part in parts if isinstance(part, Splits)]
    if len(divided) == len(parts):
        schema = pa.unify_schemas([part.schema for part in divided])
        readers = [read for part in divided for read in mapped(part, partial(padded, schema), schema).readers]
        return Splits(readers, schema)
    spark = next(part.sparkSession for part in parts if not isinstance(part, Splits))
    frame, *others = (as_frame(spark, part) for part in parts)
    for other in others:
        frame = frame.unionByName(other, allowMissingColumns=True)
    return frame


def padded(schema: pa.Schema, batch: pa.RecordBatch) -> pa.RecordBatch:
    has = batch.schema.names
    columns = [
        batch[field.name] if field.name in has else pa.nulls(len(batch), field.type) for field in schema
    ]
    return pa.record_batch(columns, schema=schema)


def as_frame(spark: "SparkSession", rows: Rows) -> "DataFrame":
    if not isinstance(rows, Splits):
        return rows
    readers = rows.readers

    def read(batches: Iterable[pa.RecordBatch]) -> Batches:
        for batch in batches:
            for task in batch["id"].to_pylist():
                yield from readers[task]()

    return map_frame(spark.range(0, len(readers), 1, len(readers)), read, rows.schema)


def map_frame(
    frame: "DataFrame", task: Callable[[Iterable[pa.RecordBatch]], Batches], schema: pa.Schema
) -> "DataFrame":
    """Do as `mapInArrow`, for a task that yields plain strings whichever kind the session wants."""
    from commdet_spark.spark.arrow import spark_schema
    from commdet_spark.spark.frames import map_batches

    sent = schema
    if is_set(frame.sparkSession, "spark.sql.execution.arrow.useLargeVarTypes"):
        sent = pa.schema(f.with_type(pa.large_string()) if f.type == pa.string() else f for f in schema)

    def run(batches: Iterable[pa.RecordBatch]) -> Batches:
        for batch in telling_refusals(task(batches), schema):
            yield pa.record_batch(
                [column.cast(f.type) for column, f in zip(batch.columns, sent, strict=True)], schema=sent
            )

    return map_batches(frame, run, spark_schema(schema))


def is_set(spark: "SparkSession", setting: str, default: bool = False) -> bool:
    from pyspark.errors import PySparkException

    try:
        return str(spark.conf.get(setting)).lower() == "true"
    except PySparkException:  # a server that hides a setting lets nobody change it
        return default
