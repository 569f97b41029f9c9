"""Evaluate a DataFrame once and keep its rows: in a folder, in a catalog's schema, or on the executors."""

import atexit
import re
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from typing import Any
from uuid import uuid4

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from commdet_spark.errors import UserError
from commdet_spark.spark.globs import escape_glob
from commdet_spark.spark.runtime.cluster import is_classic

LOST_BLOCK = "Checkpoint block rdd_"  # how Spark says that a local checkpoint went with its executor
_NAME = r"`(?:[^`]|``)+`|[^`.]+"


class Checkpoints(ABC):
    """One place to keep rows."""

    durable: bool  # the rows outlive an executor, though not in the partitions that they had

    @abstractmethod
    def keep(self, frame: DataFrame, freeing: ExitStack) -> DataFrame:
        """Return the frame's rows without their history. They last until `freeing` closes."""


class FolderCheckpoints(Checkpoints):
    """Parquet, under a folder that the executors can write."""

    durable = True

    def __init__(self, folder: str) -> None:
        self._folder = folder.rstrip("/")

    def keep(self, frame: DataFrame, freeing: ExitStack) -> DataFrame:
        spark, folder = frame.sparkSession, f"{self._folder}/frame-{uuid4().hex}"
        freeing.callback(_delete_folder if is_classic(spark) else _empty_folder, spark, folder)
        write_rows(frame, folder)
        return read_rows(spark, folder, frame.schema)


class TableCheckpoints(Checkpoints):
    """Tables in a schema, for a server that lets its users write no files of their own."""

    durable = True

    def __init__(self, schema: str) -> None:
        if not re.fullmatch(rf"(?:{_NAME})(?:\.(?:{_NAME}))*", schema):
            raise UserError(f"{schema!r} is not the name of a schema, such as main.scratch.")
        parts = re.findall(_NAME, schema)
        self._schema = ".".join(part if part.startswith("`") else f"`{part}`" for part in parts)

    def keep(self, frame: DataFrame, freeing: ExitStack) -> DataFrame:
        spark, name = frame.sparkSession, f"{self._schema}.commdet_scratch_{uuid4().hex}"
        freeing.callback(_drop_table, spark, name)
        frame.write.saveAsTable(name)
        return spark.table(name)


class LocalCheckpoints(Checkpoints):
    """The executors' memory and disks. Reading rows whose executor has gone fails with `LOST_BLOCK`."""

    durable = False

    def __init__(self, eager: bool = True) -> None:
        """Unless `eager`, the next job must read every partition, and on classic Spark that keeps them."""
        self._eager = eager

    def keep(self, frame: DataFrame, freeing: ExitStack) -> DataFrame:
        spark = frame.sparkSession
        if not is_classic(spark):  # the server frees the rows once the client has no frame of them
            return frame.localCheckpoint()
        marked = frame.localCheckpoint(eager=False)
        try:
            rows, fresh = _rdd_and_fresh_frame(marked)
        except private_api_errors():  # Spark then frees the rows at a garbage collection
            marked.write.format("noop").mode("overwrite").save()
            return marked
        freeing.callback(free_rdd, spark, rows.id())
        if self._eager:
            rows.count()
        return fresh


def _rdd_and_fresh_frame(marked: DataFrame) -> tuple[Any, DataFrame]:
    """The checkpoint's own frame keeps a size estimate that every join would square."""
    spark, rows = marked.sparkSession, marked._jdf.queryExecution().analyzed().rdd()
    return rows, DataFrame(
        spark._jsparkSession.internalCreateDataFrame(rows, marked._jdf.schema(), False), spark
    )


def lasting(frame: DataFrame, scratch_schema: str | None) -> DataFrame:
    """Return a frame's rows, to outlive the engine that made them.

    Spark frees a checkpoint when no frame uses it. A table in the scratch schema is dropped as Python ends.
    """
    if scratch_schema is None:
        return frame.localCheckpoint()
    freeing = ExitStack()
    freeing.enter_context(suppress(Exception))  # the session may have been stopped first
    atexit.register(freeing.close)
    return TableCheckpoints(scratch_schema).keep(frame, freeing)


def write_rows(frame: DataFrame, folder: str) -> None:
    """Write over what a failed attempt has left. The rows are vertex numbers, which hardly compress."""
    frame.write.option("parquet.enable.dictionary", False).parquet(folder, "overwrite", compression="none")


def read_rows(spark: SparkSession, folder: str, schema: StructType) -> DataFrame:
    strict = spark.read.options(ignoreMissingFiles=False, ignoreCorruptFiles=False)
    return strict.schema(schema).parquet(escape_glob(folder))


def private_api_errors() -> tuple[type[Exception], ...]:
    """What a call on classic Spark's insides raises in a release that has changed them."""
    from py4j.protocol import Py4JError

    return AttributeError, TypeError, ImportError, Py4JError


def free_rdd(spark: SparkSession, rdd_id: int) -> None:
    """Unpersist, without the warning that Spark gives for a local checkpoint."""
    with suppress(*private_api_errors()):  # or Spark has stopped
        spark.sparkContext._jsc.sc().unpersistRDD(rdd_id, False)


def _drop_table(spark: SparkSession, name: str) -> None:
    """Without PURGE, Iceberg keeps a dropped table's files for ever, and Hive moves them to the trash."""
    try:
        spark.sql(f"DROP TABLE IF EXISTS {name} PURGE").collect()
    except Exception:  # each catalog that cannot purge says so in its own words
        spark.sql(f"DROP TABLE IF EXISTS {name}").collect()


def _delete_folder(spark: SparkSession, folder: str) -> None:
    try:
        system, path = _hadoop_path(spark, folder)
    except private_api_errors():
        _empty_folder(spark, folder)
    else:
        system.delete(path, True)


def _hadoop_path(spark: Any, folder: str) -> tuple[Any, Any]:
    path = spark._jvm.org.apache.hadoop.fs.Path(folder)
    return path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf()), path


def _empty_folder(spark: SparkSession, folder: str) -> None:
    """The DataFrame API cannot delete a folder, but it can write no rows over it."""
    spark.range(0, 0, 1, 1).write.mode("overwrite").parquet(folder)
