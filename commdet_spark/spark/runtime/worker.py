"""Making Spark's Python workers quicker. A local Spark forks them from this module's daemon.

Spark puts pyspark's zip and a jar first on the workers' path. Python compiles zipped modules anew
in every process, and reads the archives' indexes again before every task.
"""

import gc
import os
import socket
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from zipimport import zipimporter

_PRELOADED = ("numpy", "pyarrow", "pandas", "numba")


def prefer_installed_pyspark() -> None:
    """Drop Spark's archives from the path, where pip has installed the same code unpacked."""
    folders = {Path(entry).resolve() for entry in sys.path}
    homes = [folder / "pyspark" for folder in folders if (folder / "py4j").is_dir()]
    archives = [
        entry
        for entry in sys.path
        if entry.endswith((".zip", ".jar")) and any(map(Path(entry).resolve().is_relative_to, homes))
    ]
    if "pyspark" not in sys.modules:
        for entry in archives:
            sys.path.remove(entry)
            sys.path_importer_cache.pop(entry, None)


def then_tidy(function: Callable[[Any], Iterable[Any]], batches: Any) -> Iterator[Any]:
    """Do a task in a worker of any daemon, and spare its next task two costs that can outweigh the work."""
    yield from function(batches)
    for entry, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):  # Python makes it again when it is needed
            del sys.path_importer_cache[entry]
    if not gc.get_freeze_count():
        gc.collect()
        gc.freeze()


def serve() -> None:
    prefer_installed_pyspark()
    daemon = import_module("pyspark.daemon")
    if sys.platform == "linux":  # elsewhere these libraries may not survive a fork
        for name in _PRELOADED:
            import_module(name)
        import_module("commdet_spark.kernels.jit").start_compiler()
    gc.freeze()  # a worker collects garbage after each task, and need not search the libraries
    if hasattr(daemon, "worker"):
        vars(daemon)["worker"] = _prompt_and_quiet(daemon.worker)
    daemon.manager()


def _prompt_and_quiet(run_task: Callable[..., int]) -> Callable[..., int]:
    def run(link: socket.socket, *arguments: Any, **keywords: Any) -> int:
        with suppress(OSError, AttributeError):  # not TCP, or not Linux
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        with suppress(ConnectionError):
            if link.recv(1, socket.MSG_PEEK):
                return run_task(link, *arguments, **keywords)
        os._exit(0)  # Spark has let an idle worker go, which pyspark would report with a stack trace

    return run


if __name__ == "__main__":
    serve()
