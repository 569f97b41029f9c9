"""Make sure that Spark's Python workers can run commdet, on this machine or on a cluster."""

import os
import shutil
import site
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from commdet_spark.errors import require_unix
from commdet_spark.spark.connect.keep_alive import kept_alive
from commdet_spark.spark.runtime.cluster import is_classic, is_local

PACKAGE = Path(__file__).resolve().parents[2]
# Without this, macOS ends a forked worker that loads one of the system's libraries (SPARK-51558).
FORK_SAFETY = "OBJC_DISABLE_INITIALIZE_FORK_SAFETY"
# A local context's own Python and variables, once for each run that is using it.
_to_restore: WeakKeyDictionary[Any, list[tuple[str, dict[str, str | None]]]] = WeakKeyDictionary()
_lock = threading.Lock()


@contextmanager
def ready_workers(spark: Any) -> Iterator[None]:
    """Keep a session's Python workers able to run commdet meanwhile. Over Connect, keep the session open."""
    require_unix()
    with ExitStack() as lent:
        if is_local(spark):
            lent.enter_context(_lending_python(spark.sparkContext))
        if is_classic(spark):
            if not (is_local(spark) and _is_this_python(spark.sparkContext.pythonExec)):
                from commdet_spark.spark.workers import workers_of

                workers_of(spark)
        elif spark is not None:
            lent.enter_context(kept_alive(spark))
        yield


@contextmanager
def _lending_python(context: Any) -> Iterator[None]:
    """Give local workers this Python and this package, until the last run that needs them has ended."""
    chosen = context.getConf().get("spark.pyspark.python", None) or os.environ.get("PYSPARK_PYTHON")
    with _lock:
        python, variables = context.pythonExec, context.environment
        runs = _to_restore.setdefault(context, [])
        runs.append((python, {name: variables.get(name) for name in ("PYTHONPATH", FORK_SAFETY)}))
        # Spark's default is the python3 of the PATH, which is another where no environment was activated.
        if not _is_this_python(python) and chosen in (None, "python3") and python == "python3":
            context.pythonExec = sys.executable
        path = variables.get("PYTHONPATH")
        if str(PACKAGE.parent) not in [*site.getsitepackages(), *(path or "").split(os.pathsep)]:
            variables["PYTHONPATH"] = os.pathsep.join(filter(None, [str(PACKAGE.parent), path]))
        if sys.platform == "darwin":
            variables.setdefault(FORK_SAFETY, os.environ.get(FORK_SAFETY, "YES"))
    try:
        yield
    finally:
        with _lock:
            context.pythonExec, before = runs.pop()  # only the first run found the caller's settings
            for name, value in before.items():
                if value is None:
                    variables.pop(name, None)
                else:
                    variables[name] = value


def _is_this_python(program: str) -> bool:
    """A virtual environment's Python is a link to another, and differs from it by its folder."""
    found = shutil.which(program)
    return found is not None and all(
        os.path.samefile(part(found), part(sys.executable)) for part in (os.path.dirname, os.path.realpath)
    )
