"""Big arrays in mapped files. They are not the driver's own memory, and a step need only name them.

Every process of a host maps the same pages, and the system can drop them when memory is short.
"""

import mmap
import os
import pickle
import weakref
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple, TypeVar

import numpy as np

from commdet_spark.engine import flat

T = TypeVar("T")


class SharedFile(mmap.mmap):
    """A file that lasts as long as any array in it. Its length is a multiple of `flat.ALIGNMENT`."""

    path: Path
    address: int


class Reference(NamedTuple):
    """Stands for some bytes of a shared file, by whatever an engine calls that file."""

    file: Any
    offset: int
    size: int


class Detached(NamedTuple):
    """A value apart from its shared arrays."""

    pickled: bytes
    buffers: list[Any]

    def attached(self, open_file: Callable[[Any], memoryview]) -> Any:
        files = {file: open_file(file) for file in {b.file for b in self.buffers if isinstance(b, Reference)}}
        buffers = [
            files[b.file][b.offset :][: b.size] if isinstance(b, Reference) else b for b in self.buffers
        ]
        return pickle.loads(self.pickled, buffers=buffers)


class SharedFiles:
    """One engine's shared files. Without a folder they have no names, and a kill leaves none behind."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._numbers = folder, count()
        self._files: weakref.WeakValueDictionary[int, SharedFile] = weakref.WeakValueDictionary()

    def share(self, value: T) -> T:
        pickled, buffers = flat.taken_apart(value)
        return pickle.loads(pickled, buffers=[self._in_a_file(buffer.raw()) for buffer in buffers])

    def detached(self, value: Any, name_of: Callable[[SharedFile], Any]) -> Detached:
        """Put a reference in the place of each array that lies in a shared file."""
        pickled, buffers = flat.taken_apart(value)
        names: dict[int, Any] = {}

        def referred(buffer: pickle.PickleBuffer) -> Any:
            if (file := self._holding(data := buffer.raw())) is None:
                return buffer
            if file.address not in names:
                names[file.address] = name_of(file)
            return Reference(names[file.address], _address(data) - file.address, len(data))

        return Detached(pickled, list(map(referred, buffers)))

    def _in_a_file(self, data: memoryview) -> memoryview:
        if len(data) < flat.WORTH_MAPPING or self._holding(data) is not None:
            return data
        path = self._folder and self._folder / f"{next(self._numbers)}.shared"
        with path.open("w+b") if path else TemporaryFile(prefix="commdet-") as sink:
            # Written, and not filled through the mapping, where a full disk would kill the process.
            sink.writelines([data, bytes(-len(data) % flat.ALIGNMENT)])
            sink.flush()
            file = SharedFile(sink.fileno(), 0)
        file.address = _address(memoryview(file))
        if path:
            file.path = path
            weakref.finalize(file, _remove, path, os.getpid())
        self._files[file.address] = file
        return memoryview(file)[: len(data)]

    def _holding(self, data: memoryview) -> SharedFile | None:
        start = _address(data)
        return next((f for f in list(self._files.values()) if 0 <= start - f.address < len(f)), None)


def _address(data: memoryview) -> int:
    return np.frombuffer(data, np.uint8).ctypes.data


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # not a fork that is ending
        with suppress(OSError):
            path.unlink()
