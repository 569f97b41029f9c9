"""The engine that suits a session. Spark is imported only where there is one."""

import logging
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from commdet_spark.engine.base import Engine
from commdet_spark.engine.machine import machine_memory
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.errors import UserError, require_unix
from commdet_spark.redaction import redact
from commdet_spark.spark.runtime.cluster import cluster_cores, is_classic, is_local

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from commdet_spark.spark.checkpoints import Checkpoints

log = logging.getLogger("commdet")

# Of the machine's memory, for one step's output on threads. That of about three is held at once.
STEP_SHARE = 1 / 16
MOST_HOSTS_ASKED = 64


def engine_for(
    spark: "SparkSession | None",
    chosen: str = "auto",
    scratch: str | None = None,
    scratch_schema: str | None = None,
) -> Engine:
    """Return an engine, to be closed after use. Raises UserError if the session cannot run commdet.

    `scratch` is a folder of the output, which executors may be able to write to. `scratch_schema`, a schema
    of the catalog for working tables, is used in its place.
    """
    require_unix()
    room = machine_memory() * STEP_SHARE
    if spark is None:
        if chosen == "spark":
            raise UserError("--engine spark needs Spark. Leave out --no-spark, or choose --engine threads.")
        return ThreadEngine(room)
    from commdet_spark.spark.checkpoints import LocalCheckpoints
    from commdet_spark.spark.connect.server import refusal_to_keep, server_of
    from commdet_spark.spark.engine import SparkEngine
    from commdet_spark.spark.failures import explained_failures
    from commdet_spark.spark.handover import ThreadsBesideSpark

    if chosen == "threads" or (chosen == "auto" and is_local(spark)):
        return ThreadsBesideSpark(spark, room)
    with explained_failures():
        refusal = None if is_classic(spark) else refusal_to_keep(spark, LocalCheckpoints())
        checkpoints = _durable_checkpoints(spark, scratch, scratch_schema)
        if refusal and not checkpoints:
            raise UserError(
                f"This server keeps no rows between steps ({refusal}), so commdet needs a place for them.\n"
                "Name a schema in which you may create tables with --scratch-schema (scratch_schema in "
                "Python), or give an output folder that the server can write to."
            )
        return SparkEngine(
            spark,
            checkpoints or LocalCheckpoints(),
            can_cache=is_classic(spark) or server_of(spark).can_cache,
            can_checkpoint=not refusal,
        )


def shares_this_machine(spark: "SparkSession") -> bool:
    """Whether every task of a Connect server runs where it can read and write this process's own files."""
    from commdet_spark.spark.connect.server import server_of
    from commdet_spark.spark.frames import workers_share

    server = server_of(spark)
    if server.shares_files is None:
        server.has_task_context  # noqa: B018  # so that workers which cannot run it are refused before any work
        server.shares_files = server.local_cores > 0 and workers_share(spark, Path(tempfile.gettempdir()), 1)
    return server.shares_files


def _durable_checkpoints(
    spark: "SparkSession", scratch: str | None, schema: str | None
) -> "Checkpoints | None":
    from commdet_spark.spark.checkpoints import FolderCheckpoints, TableCheckpoints
    from commdet_spark.spark.connect.server import refusal_to_keep
    from commdet_spark.spark.frames import workers_share

    if schema is not None:
        if refusal := refusal_to_keep(spark, tables := TableCheckpoints(schema)):
            raise UserError(f"Spark cannot make a table in the scratch schema {schema!r}: {refusal}")
        return tables
    if scratch is not None:
        folder = FolderCheckpoints(scratch)
        path, asked = Path(scratch.removeprefix("file:")), min(cluster_cores(spark), MOST_HOSTS_ASKED)
        if scratch.startswith("file:") and not workers_share(spark, path, asked):
            refusal = "it is not on their disks"
        else:
            refusal = refusal_to_keep(spark, folder) if not is_classic(spark) else None
        if refusal is None:
            return folder
        log.info("The executors cannot use the scratch folder %s: %s", redact(scratch), refusal)
    return None
