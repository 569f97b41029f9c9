"""Estimate the memory that a run needs, and name the setting to raise where it cannot fit.

The estimates lean low: they stop a run that is sure to fail, not one that is merely tight.
"""

import logging
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from commdet_spark.engine.machine import machine_memory
from commdet_spark.errors import UserError
from commdet_spark.spark.runtime.cluster import is_classic, is_local, local_cores, settings_of, task_slots

log = logging.getLogger("commdet")

MEBIBYTE = 1 << 20
GIBIBYTE = 1 << 30

# Bytes of a process's own memory, without the files that it maps. The memory guide has the measurements.
_INTERPRETER = 150 * MEBIBYTE
_DRIVER_VERTEX = 48
_DRIVER_EDGE = 30  # a graph that is cleaned and solved on the driver
_CERTIFICATE_VERTEX = 60  # more, where a graph has no core and its blocks take a certificate
_HOST_VERTEX = 32  # mapped, and read at every superstep: a label, its totals, a mass and a block
_WORKER_EDGE = 32  # a shard while it is built
_WEIGHT = 32  # on top of either kind of edge
_HEAP_RESERVED = 300 * MEBIBYTE  # Spark keeps this for itself
_HEAP_VERTEX = 16  # a broadcast, or a result on its way to Python
_HEAP_EDGE = 16  # cells on their way to a worker

_SWITCH = "spark.commdet.memory.check"
_VARIABLE = "COMMDET_MEMORY_CHECK"

Settings = Mapping[str, str]


@dataclass(frozen=True)
class Need:
    """What one kind of process needs, what it may have, and how to give it more."""

    process: str
    needed: float
    allowed: float
    cure: str


def check_memory(
    spark: Any,
    vertices: int,
    edges: int,
    *,
    shards: int = 1,
    on_driver: bool = False,
    weighted: bool = False,
    on_threads: bool = False,
) -> None:
    """Refuse a graph that cannot fit. `on_driver` says that the driver will hold its edges."""
    settings = _settings(spark)
    where = {"spark.master": "local[*]"} if on_threads and not is_local(spark) else settings
    counted = edges if where or on_driver else 0  # nothing is known of a Connect server's executors
    needs = estimate(where, machine_memory(), vertices, counted, shards, on_driver, weighted)
    log.debug("Memory: %s", "; ".join(f"{need.process} {_size(need.needed)}" for need in needs))
    short = [need for need in needs if need.needed > need.allowed]
    if short and (switch := way_past_the_check(spark)):
        lines = [
            f"It needs about {_size(need.needed)} for {need.process}, and has {_size(need.allowed)}. "
            f"{need.cure}"
            for need in short
        ]
        raise UserError(
            f"A graph of {vertices:,} vertices and {edges:,} edges will not fit in memory.\n"
            + "\n".join(lines)
            + f"\nTo try all the same, {switch}."
        )


def way_past_the_check(spark: Any) -> str | None:
    """Say how to turn off the checks of size, or return None if they are off."""
    if (settings := _settings(spark)).get(_SWITCH, os.environ.get(_VARIABLE, "true")).lower() == "false":
        return None
    return f"add --conf {_SWITCH}=false" if settings else f"set {_VARIABLE}=false in the environment"


def vertex_arrays_fit(spark: Any, vertices: int) -> bool:
    """Whether the driver can hold its per-vertex arrays, which is all that most graphs' blocks need."""
    return _driver_holds(spark, vertices * _DRIVER_VERTEX)


def certificate_fits(spark: Any, vertices: int) -> bool:
    """Whether the driver can also hold a certificate, from which a graph without a core gets its blocks."""
    return _driver_holds(spark, vertices * (_DRIVER_VERTEX + _CERTIFICATE_VERTEX))


def _driver_holds(spark: Any, array_bytes: int) -> bool:
    allowed, _ = _driver_room(_settings(spark), machine_memory())
    return _INTERPRETER + array_bytes <= allowed


def java_heaps(spark: Any) -> tuple[float, float]:
    """Return the smallest Java heap, and the part of its heap that falls to one task."""
    settings = _settings(spark)
    driver = _bytes(settings.get("spark.driver.memory", "1g"))
    with suppress(AttributeError):  # the setting is void if it came after the JVM's start
        driver = spark.sparkContext._jvm.java.lang.Runtime.getRuntime().maxMemory()
    executor = driver if _is_local(settings) else _bytes(settings.get("spark.executor.memory", "1g"))
    return min(driver, executor), executor / task_slots(settings)


def estimate(
    settings: Settings, machine: int, vertices: int, edges: int, shards: int, on_driver: bool, weighted: bool
) -> list[Need]:
    """Return the needs of the driver and of each executor. `machine` is the driver's memory."""
    weight, tasks = _WEIGHT * weighted, 0 if on_driver else min(task_slots(settings), shards)
    driver = _INTERPRETER + vertices * _DRIVER_VERTEX + (edges * (_DRIVER_EDGE + weight) if on_driver else 0)
    driver_heap = _HEAP_RESERVED + vertices * _HEAP_VERTEX
    driver_room, driver_cure = _driver_room(settings, machine)
    if on_driver:
        driver_cure += " A lower --driver-edges keeps the edges on the executors."
    shard_edges = 0 if on_driver else edges / shards
    task = shard_edges * (_WORKER_EDGE + weight)
    shard_heap = shard_edges * (_HEAP_EDGE + weight)

    if _is_local(settings):
        if tasks > 1:
            driver_cure += " Fewer cores (--master local[N]) or more --shards need less."
        return [Need("Python", driver + tasks * task, driver_room, driver_cure)]
    needs = [
        Need("the driver's Python", driver, driver_room, driver_cure),
        _heap(settings, "driver", driver_heap),
    ]
    if not on_driver:
        needs.append(_workers(settings, tasks * (_INTERPRETER + task) + vertices * _HOST_VERTEX))
        needs.append(_heap(settings, "executor", driver_heap + tasks * shard_heap))
    return needs


def _settings(spark: Any) -> Settings:
    """Without a classic session there are none, and only this process's own memory is known."""
    return settings_of(spark) if is_classic(spark) else {}


def _is_local(settings: Settings) -> bool:
    return local_cores(settings.get("spark.master", "local")) > 0


def _in_containers(settings: Settings) -> bool:
    return settings.get("spark.master", "local").startswith(("yarn", "k8s"))


def _driver_room(settings: Settings, machine: int) -> tuple[float, str]:
    in_pod = settings.get("spark.kubernetes.submitInDriver", "false") == "true"
    if _in_containers(settings) and (
        in_pod or settings.get("spark.submit.deployMode", "client") == "cluster"
    ):
        return _overhead(settings, "driver"), "Raise spark.driver.memoryOverhead."
    return machine, "Run the driver on a machine with more memory."


def _workers(settings: Settings, needed: float) -> Need:
    process, own_limit = "each executor's Python workers", settings.get("spark.executor.pyspark.memory", "")
    if own_limit:
        return Need(process, needed, _bytes(own_limit), "Raise spark.executor.pyspark.memory or --shards.")
    # A standalone worker's free memory is not ours to know.
    allowed = _overhead(settings, "executor") if _in_containers(settings) else math.inf
    return Need(process, needed, allowed, "Raise spark.executor.memoryOverhead or --shards.")


def _heap(settings: Settings, role: str, needed: float) -> Need:
    name = f"spark.{role}.memory"
    return Need(f"the {role}'s Java heap", needed, _bytes(settings.get(name, "1g")), f"Raise {name}.")


def _overhead(settings: Settings, role: str) -> float:
    """Return the part of a container that is outside the Java heap, by Spark's own rule."""
    if given := settings.get(f"spark.{role}.memoryOverhead", ""):
        return _bytes(given)
    usual = "0.4" if settings.get("spark.master", "").startswith("k8s") else "0.1"
    factor = float(settings.get(f"spark.{role}.memoryOverheadFactor", usual))
    return max(factor * _bytes(settings.get(f"spark.{role}.memory", "1g")), 384 * MEBIBYTE)


def _bytes(size: str) -> float:
    """Read a size of Spark's, in which a bare number means mebibytes."""
    found = re.fullmatch(r"(\d+)([bkmgtp]?)b?", size.strip().lower())
    return int(found[1]) * 1024 ** "bkmgtp".index(found[2] or "m") if found else math.inf


def _size(count: float) -> str:
    return f"{count / GIBIBYTE:,.1f} GB" if count >= GIBIBYTE else f"{count / MEBIBYTE:.0f} MB"
