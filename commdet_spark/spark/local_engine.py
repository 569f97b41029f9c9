"""The folder engine on a classic Spark with a local master, where a step need not be a job of its own."""

from collections.abc import Callable

from pyspark import SparkFiles
from pyspark.sql import DataFrame, SparkSession

from commdet_spark.engine.step import Step
from commdet_spark.spark.failures import explained_failures
from commdet_spark.spark.folder_engine import SparkFolderEngine
from commdet_spark.spark.runtime.cluster import local_cores
from commdet_spark.spark.standing_job import StandingJob


class LocalEngine(SparkFolderEngine):
    def __init__(self, spark: SparkSession) -> None:
        cores = local_cores(str(spark.sparkContext.master))
        # This lies under spark.local.dir, and the JVM removes it even if Python is killed.
        super().__init__(spark, SparkFiles.getRootDirectory(), cores)
        self._job: StandingJob | None = None

    def call_each(self, step: Step, tasks: int, done: Callable[[int], None]) -> None:
        workers = min(tasks, self._cores)
        with explained_failures():
            while not ((job := self._job) and job.workers >= workers and job.call_each(step, tasks, done)):
                self._end_job()
                self._job = StandingJob(self.spark.sparkContext, self.folder, workers)

    def call_over(self, step: Step, frame: DataFrame) -> None:
        self._end_job()
        super().call_over(step, frame)

    def close(self) -> None:
        self._end_job()
        super().close()

    def _end_job(self) -> None:
        if self._job:
            self._job.end()
