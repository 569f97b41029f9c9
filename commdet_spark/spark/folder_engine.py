"""The folder engine on any Spark whose workers see the driver's disk, by the DataFrame API alone."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.engine.base import Parts
from commdet_spark.engine.folder import FolderEngine
from commdet_spark.engine.step import FileParts, Step
from commdet_spark.spark.arrow import small_batches, spark_schema
from commdet_spark.spark.failures import explained_failures
from commdet_spark.spark.frames import map_batches

NOTHING = "nothing int"
# Spark takes some time over each of its tasks, so one does several of ours.
TASKS_IN_ONE = 4


class SparkFolderEngine(FolderEngine):
    spark: SparkSession

    def __init__(self, spark: SparkSession, parent: str, cores: int = 1) -> None:
        super().__init__(parent)
        self.spark, self._cores = spark, cores

    def _groups_of(self, tasks: int) -> int:
        """Return the number of Spark's tasks for so many of ours: whole rounds of the cores."""
        return min(tasks, -(-tasks // (self._cores * TASKS_IN_ONE)) * self._cores)

    def call_each(self, step: Step, tasks: int, done: Callable[[int], None]) -> None:
        with explained_failures():
            groups = self._groups_of(tasks)
            map_batches(
                self._numbers_below(groups), partial(_call_each, step, tasks, groups), NOTHING
            ).collect()

    def call_over(self, step: Step, frame: DataFrame) -> None:
        with explained_failures():
            map_batches(frame, partial(_call_over, step), NOTHING).collect()

    def table(self, pieces: Parts, schema: pa.Schema) -> DataFrame:
        assert isinstance(pieces, FileParts)
        return map_batches(self._numbers_below(pieces.count), partial(_rows, pieces), spark_schema(schema))

    def _numbers_below(self, count: int) -> DataFrame:
        return self.spark.range(0, count, 1, max(count, 1))


def _numbers_in(batches: Iterable[pa.RecordBatch]) -> list[int]:
    return [number for batch in batches for number in batch["id"].to_pylist()]


def _call_each(
    step: Step, tasks: int, groups: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for group in _numbers_in(batches):
        for number in range(group, tasks, groups):
            step(number)
    yield from ()


def _call_over(step: Step, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    step(TaskContext.get().partitionId(), batches)  # type: ignore[union-attr]
    yield from ()


def _rows(pieces: FileParts, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for part in _numbers_in(batches):
        for table in pieces.values(part):
            yield from small_batches(table)
