"""Start Spark quietly, or join the one that spark-submit or the caller has started."""

import atexit
import logging
import os
import shutil
import signal
import site
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from commdet_spark.engine.process import LARGEST_KEPT, MOST_KEPT, for_quick_sorts
from commdet_spark.errors import require_unix
from commdet_spark.redaction import remember_settings
from commdet_spark.spark.runtime import shortcuts
from commdet_spark.spark.runtime.cluster import is_classic, local_cores
from commdet_spark.spark.runtime.jars import prefer_jar, require_graphframes
from commdet_spark.spark.runtime.launch import (
    JAVA_OPTIONS,
    LOG_LEVEL,
    environment,
    quieten_jvm,
    reach_jvm,
    start_failure,
)
from commdet_spark.spark.runtime.shipping import PACKAGE, ready_workers

__all__ = ["require_graphframes", "spark_session"]

log = logging.getLogger("commdet")

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")

# These two are applied only where the user has set nothing.
DEFAULT_CONF = {
    "spark.ui.showConsoleProgress": "false",
    "spark.driver.maxResultSize": "0",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    # Or each session of GraphFrames' would get class loaders and Python workers of its own.
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.buffer.size": str(1 << 20),
    # GraphFrames caches big arrays, which Java does not move. A heap full of them has no gap for another.
    "spark.memory.fraction": "0.4",
    **{f"spark.executorEnv.{name}": "1" for name in _THREAD_LIMITS},
    # Arrays of vertex numbers hardly compress.
    "spark.shuffle.compress": "false",
    "spark.broadcast.compress": "false",
    "spark.shuffle.file.buffer": "256k",
    # Or glibc returns a shard's memory after each task, and the next task faults it in again.
    "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(LARGEST_KEPT),
    "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(MOST_KEPT),
    # Executors mostly have the driver's processor, and on another this costs little.
    **{f"spark.executorEnv.{name}": value for name, value in for_quick_sorts().items()},
}
LOCAL_CONF = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.python.daemon.module": "commdet_spark.spark.runtime.worker",
}
# Under these, pyspark and spark-submit would make a Spark Connect session, whatever --master says.
_CONNECT_VARIABLES = ("SPARK_REMOTE", "SPARK_CONNECT_MODE_ENABLED")
_LONGEST_TEMPORARY_PATH = 40  # a socket's whole path may have about 104 bytes
_started: list[SparkSession] = []  # the session that commdet has started, while it runs


@contextmanager
def spark_session(
    master: str | None = None,
    conf: Mapping[str, str] = {},
    *,
    graphframes: bool = False,
    jar: str | None = None,
    hive: bool = False,
) -> Iterator[SparkSession]:
    """Lend a session that is ready for commdet. One that was already running is left running.

    GraphFrames is loaded now if `graphframes` is set, and otherwise by a later `require_graphframes`.
    Either way it comes from `jar`, if that is given. `hive` makes the Hive metastore the default catalog.
    """
    require_unix()
    remember_settings(*(f"{key}={value}" for key, value in conf.items()))
    running = _running_session()
    if running and (master or conf):
        log.warning("Spark is already running, so --master and --conf have no effect.")
    spark = running or _start({**conf, "spark.master": master} if master else conf, hive)
    try:
        if jar:
            prefer_jar(spark, jar)
        if graphframes:
            require_graphframes(spark)
        with ready_workers(spark):
            yield spark
    finally:
        if not running:
            _started.clear()
            with suppress(Py4JError, OSError), warnings.catch_warnings():  # the JVM may have ended first
                warnings.filterwarnings("ignore", "Unable to cleanly shutdown")  # as Spark 3.5 then says
                shortcuts.stop(spark)


def _running_session() -> SparkSession | None:
    if _started:
        return _started[0]
    if is_classic(active := SparkSession.getActiveSession()):
        return active
    # A context without a session, or a session that another thread made.
    return (
        SparkSession.builder.getOrCreate() if getattr(SparkContext, "_active_spark_context", None) else None
    )


def _start(chosen: Mapping[str, str], hive: bool) -> SparkSession:
    _quieten_python()
    with environment(dict.fromkeys(_CONNECT_VARIABLES)), _starting_numba():
        jvm = reach_jvm(chosen)
        conf = SparkConf().setAll(list(chosen.items()))
        if jvm is not None:  # or we cannot see spark-submit's settings, and must not override them
            remember_settings(*(f"{key}={value}" for key, value in conf.getAll()))
            _add_defaults(conf)
            if not conf.contains(LOG_LEVEL):
                quieten_jvm(jvm)
        if hive and (jvm is None or _has_hive(jvm)):
            conf.setIfMissing("spark.sql.catalogImplementation", "hive")
        _started.append(_new_session(conf, conf.get("spark.master", "")))
        return _started[0]


@contextmanager
def _starting_numba() -> Iterator[None]:
    """Use the wait for Java to set numba up, for a command that has kernels."""
    kernels = sys.modules.get("commdet_spark.kernels.jit")
    with ThreadPoolExecutor(1) as pool:
        if kernels:
            pool.submit(kernels.start_compiler)  # whatever is wrong, the first real kernel will report it
        yield


def _add_defaults(conf: SparkConf) -> None:
    conf.setIfMissing("spark.master", "local[*]")
    if conf.get("spark.app.name", "pyspark-shell") == "pyspark-shell":
        conf.setAppName("commdet")
    local = local_cores(conf.get("spark.master", "")) > 0
    for key, value in (DEFAULT_CONF | (LOCAL_CONF if local else {})).items():
        conf.setIfMissing(key, value)
    if conf.get("spark.dynamicAllocation.enabled", "false").lower() != "true":
        # A job has at most a task a core, so one that must wait for its place has a core idle elsewhere.
        conf.setIfMissing("spark.locality.wait", "0")
    if not local:
        theirs = conf.get(name := "spark.executor.defaultJavaOptions", "")
        conf.set(name, f"{JAVA_OPTIONS} {theirs}")
        return
    if str(PACKAGE.parent) not in site.getsitepackages():
        searched = [str(PACKAGE.parent), conf.get("spark.executorEnv.PYTHONPATH", None)]
        conf.set("spark.executorEnv.PYTHONPATH", os.pathsep.join(filter(None, searched)))
    # Over TCP, each task waits some 40 ms for a delayed acknowledgement. Spark 4.1 has another way.
    if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY_PATH:
        folder = tempfile.mkdtemp(prefix="commdet-")  # private, as these sockets ask for no password
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        conf.setIfMissing("spark.python.unix.domain.socket.enabled", "true")
        conf.setIfMissing("spark.python.unix.domain.socket.dir", folder)


def _has_hive(jvm: Any) -> bool:
    loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
    needed = ("org/apache/spark/sql/hive/HiveSessionStateBuilder", "org/apache/hadoop/hive/conf/HiveConf")
    return all(loader.getResource(f"{name}.class") is not None for name in needed)


def _new_session(conf: SparkConf, master: str) -> SparkSession:
    python = conf.get("spark.pyspark.python", None) or os.environ.get("PYSPARK_PYTHON")
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        with environment({"PYSPARK_PYTHON": python or (sys.executable if local_cores(master) else None)}):
            context = SparkContext(conf=conf)
        shortcuts.quieten_accumulators(context)
        # Where no master has answered, the context has stopped itself by now, and this fails.
        return SparkSession.builder.getOrCreate()
    except Py4JJavaError as error:
        raise start_failure(str(error.java_exception.toString()), master) from None
    except PySparkException as error:
        raise start_failure(str(error), master) from None
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)  # Spark has put its own handler in the caller's place


def _quieten_python() -> None:
    # This is about pyspark's conversions to pandas, and commdet uses Arrow.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)
    # Py4J logs to the root logger, and Spark 4 logs the errors that it also raises.
    if not logging.root.handlers:
        logging.root.addHandler(logging.NullHandler())
    for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
        if spark_logger := getattr(sys.modules.get("pyspark.logger"), "PySparkLogger", None):
            spark_logger.getLogger(name).disabled = True
