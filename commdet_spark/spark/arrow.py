"""The ways between the driver's Arrow tables and DataFrames, on classic Spark and over Connect.

Spark has public ones from 4.0 on. Those for 3.5 are private, but that line of releases no longer changes.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from commdet_spark.spark.runtime.cluster import is_classic

BATCH_BYTES = 4 << 20
_PIECE_BYTES = 64 << 20
_HAS_PUBLIC_ARROW = hasattr(DataFrame, "toArrow")
_PLAIN = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary(), pa.binary(16): pa.binary()}


def to_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Hand a table to Spark as Arrow, whatever the session's settings. It needs no cache."""
    schema = spark_schema(table.schema)
    if not table.num_rows:
        return spark.range(0).select([F.lit(None).cast(field.dataType).alias(field.name) for field in schema])
    batches = small_batches(table)
    if _HAS_PUBLIC_ARROW:
        frame = spark.createDataFrame(pa.Table.from_batches(batches), schema)
        # Of a big table, Spark would make a partition for every 10,000 rows.
        return frame.coalesce(len(batches)) if len(batches) > 8 else frame
    return (_loaded_by_spark_3 if is_classic(spark) else _decoded_by_workers)(spark, batches, schema)


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collect a frame that has at most a row a vertex."""
    if _HAS_PUBLIC_ARROW:
        return frame.toArrow()
    old: Any = frame
    if not is_classic(frame.sparkSession):
        batches = old._session.client.to_table(old._plan.to_proto(old._session.client))[0].to_batches()
    else:
        batches = old._collect_as_arrow()
    return pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()


def frame_pieces(frame: DataFrame) -> Iterator[pa.Table]:
    """Bring a frame to the driver a partition at a time. The first piece is empty."""

    def pack(
        batches: Iterable[pa.RecordBatch],
    ) -> Iterator[pa.RecordBatch]:  # nested, so that it travels whole
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            yield pa.RecordBatch.from_pydict({"stream": [sink.getvalue().to_pybytes()]})

    yield (empty := to_arrow(frame.limit(0)))
    held: list[pa.Table] = []
    for row in frame.mapInArrow(pack, "stream binary").toLocalIterator():
        held.append(pa.ipc.open_stream(row[0]).read_all().cast(empty.schema))
        if sum(piece.nbytes for piece in held) >= _PIECE_BYTES:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(plain_strings(schema))


def small_batches(table: pa.Table) -> list[pa.RecordBatch]:
    """Cut a table into batches that Spark takes: of a few megabytes, and without large strings."""
    rows = max(1, table.num_rows * BATCH_BYTES // max(table.nbytes, 1))
    return [_with_plain_strings(batch) for batch in table.to_batches(rows) if len(batch)]


def _with_plain_strings(batch: pa.RecordBatch) -> pa.RecordBatch:
    if batch.schema == (schema := plain_strings(batch.schema)):
        return batch
    # A slice is copied first, as its offsets may lie past what plain strings can hold.
    copied = batch.take(np.arange(len(batch))).columns
    return pa.RecordBatch.from_arrays([*map(pa.Array.cast, copied, schema.types)], schema=schema)


def plain_strings(schema: pa.Schema) -> pa.Schema:
    """Give strings and bytes 32-bit offsets, and so UUIDs too."""
    return pa.schema(field.with_type(_PLAIN.get(field.type, field.type)) for field in schema)


def _loaded_by_spark_3(spark: Any, batches: list[pa.RecordBatch], schema: StructType) -> DataFrame:
    from pyspark.sql.pandas.serializers import ArrowStreamSerializer

    java = spark._jvm
    sent = spark._sc._serialize_to_jvm(
        batches,
        ArrowStreamSerializer(),
        java.PythonSQLUtils.readArrowStreamFromFile,
        lambda: java.ArrowIteratorServer(),
    )
    return DataFrame(java.PythonSQLUtils.toDataFrame(sent, schema.json(), spark._jsparkSession), spark)


def _decoded_by_workers(spark: SparkSession, batches: list[pa.RecordBatch], schema: StructType) -> DataFrame:
    layout = batches[0].schema

    def decode(messages: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in messages:
            for message in batch.column(0):
                yield pa.ipc.read_record_batch(message.as_py(), layout)

    rows = [(batch.serialize().to_pybytes(),) for batch in batches]
    return spark.createDataFrame(rows, "message binary").mapInArrow(decode, schema)
