"""Where compiled kernels are kept between runs.

numba's own cache would not do. It is keyed on a kernel's file alone, though code of other files is inlined.
It finds nothing in a folder that was moved or is read-only, and nothing that another processor compiled.
And two workers that compile one kernel for different types at once can overwrite each other's entry.

An entry is the file BUILD/MODULE-DIGEST/KERNEL-SIGNATURE. A process saves its own processor's build. It
also loads the portable build, which uses only what every processor of its architecture has.
"""

import hashlib
import logging
import os
import pickle
import re
import stat
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

PORTABLE_CPU = "generic"
ARCHIVE_PREFIX = "commdet-code-"  # of a zip on the path that may hold entries
_IMPORTED_KERNELS = re.compile(r"^from (commdet_spark[\w.]*\.kernels[\w.]*) import", re.MULTILINE)

used: set[str] = set()  # the entries that this process has loaded or compiled


def keep_compiled(dispatcher: Any) -> None:
    """Give a numba function a cache on disk. Where there can be none, each process compiles it."""
    with suppress(OSError, ImportError, AttributeError, TypeError):  # the last two: another numba's internals
        dispatcher._cache = _KernelCache(dispatcher.py_func)


@cache
def source_digest(module: str) -> str:
    """Return a digest of a module's source, and of that of all the kernels that it imports."""
    spec = find_spec(module)
    source = spec.loader.get_source(module)  # type: ignore[union-attr]
    return _digest([source, *map(source_digest, _IMPORTED_KERNELS.findall(source))])


def build_name(cpu: str = PORTABLE_CPU, features: str = "") -> str:
    """Name all that machine code depends on, beside its source. By default that of the portable build."""
    versions = f"{sys.implementation.cache_tag}-numba{numba.__version__}-numpy{np.__version__.split('.')[0]}"
    return f"{versions}-{cpu}-{_digest([llvmlite.binding.get_process_triple(), features])}"


def cache_folders() -> Iterator[Path]:
    """Yield the folders that may hold entries, the best first."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR", "")
    folders = Path(chosen), Path(__file__).parent / "__pycache__", Path(home, "commdet")
    yield from filter(Path.is_absolute, folders)
    if not hasattr(os, "getuid"):  # on Windows
        return
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"commdet-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # The cache is code that we run, so nobody else may write there.
        if status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            yield private


def writable_folder() -> Path:
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise PermissionError("No folder for compiled kernels can be written to")


def read_entry(name: str) -> bytes | None:
    for archive in sys.path:
        if os.path.basename(archive).startswith(ARCHIVE_PREFIX):
            with suppress(OSError, KeyError), zipfile.ZipFile(archive) as entries:
                return entries.read(name)
    for folder in cache_folders():
        with suppress(OSError):
            return (folder / name).read_bytes()
    return None


def write_entry(name: str, content: bytes) -> None:
    """Write a file that appears whole or not at all."""
    path = writable_folder() / name
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(8).hex()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@cache
def _announce_compiling() -> None:
    logging.getLogger("commdet").info(
        "Compiling inner loops as they are needed, which makes this run slower. "
        "`commdet compile` does it beforehand."
    )


class _Compiled(CompileResultCacheImpl):
    def __init__(self) -> None:
        """Look for no folder, as entries may be in several."""

    def check_cachable(self, compiled: Any) -> bool:
        return not compiled.lifted and not compiled.library.has_dynamic_globals


class _KernelCache(FunctionCache):
    """One entry for each build, kernel, version of its sources, and signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_func, self._impl, self._name = function, _Compiled(), function.__qualname__
        self._cache_path = f"{function.__module__}-{source_digest(function.__module__)}"
        self.enable()

    def flush(self) -> None:
        """Entries never go stale."""

    def _load_overload(self, signature: Any, context: Any) -> Any:
        for build in (build_name(*context.codegen().magic_tuple()[1:]), build_name()):
            if stored := read_entry(name := self._entry(build, signature)):
                with suppress(pickle.UnpicklingError, EOFError):  # cut short, as by a power failure
                    compiled = self._impl.rebuild(context, pickle.loads(stored))
                    used.add(name)
                    return compiled
        _announce_compiling()
        return None

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            if self._impl.check_cachable(compiled):
                used.add(name := self._entry(build_name(*compiled.codegen.magic_tuple()[1:]), signature))
                write_entry(name, dumps(self._impl.reduce(compiled)))

    def _entry(self, build: str, signature: Any) -> str:
        return f"{build}/{self._cache_path}/{self._name}-{_digest(signature)}"
