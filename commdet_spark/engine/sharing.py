"""Big arrays in a mapped file. They are not the driver's own memory, and a step need only say where they lie.

Every process of a host maps the same pages, and the system can drop them when memory is short.
"""

import mmap
import os
import pickle
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple, TypeVar

import numpy as np

from commdet_spark.engine import flat

T = TypeVar("T")

RESERVED_AT_ONCE = 1 << 20


class Region(mmap.mmap):
    """A stretch of the file, which is taken as long as any array in it lives.

    Its length is a multiple of `flat.ALIGNMENT`.
    """

    offset: int
    address: int


class Reference(NamedTuple):
    """Stands for some bytes of a region, by whatever an engine calls that region."""

    region: Any
    offset: int
    size: int


class Detached(NamedTuple):
    """A value apart from its shared arrays."""

    pickled: bytes
    buffers: list[Any]

    def attached(self, open_region: Callable[[Any], memoryview]) -> Any:
        names = {buffer.region for buffer in self.buffers if isinstance(buffer, Reference)}
        regions = {name: open_region(name) for name in names}
        buffers = [
            regions[b.region][b.offset :][: b.size] if isinstance(b, Reference) else b for b in self.buffers
        ]
        return pickle.loads(self.pickled, buffers=buffers)


class SharedFile:
    """An engine's one file of regions. Without a path it has no name, and a kill does not leave it behind.

    A region that is free is used again, since pages are overwritten many times faster than new ones are had.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._file = path.open("w+b", 0) if path else TemporaryFile("w+b", 0, prefix="commdet-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._regions: weakref.WeakValueDictionary[int, Region] = weakref.WeakValueDictionary()
        self._lock = threading.RLock()

    def share(self, value: T) -> T:
        pickled, buffers = flat.taken_apart(value)
        return pickle.loads(pickled, buffers=[self._in_a_region(buffer.raw()) for buffer in buffers])

    def detached(self, value: Any, name_of: Callable[[Region], Any]) -> Detached:
        """Put a reference in the place of each array that lies in a region."""
        pickled, buffers = flat.taken_apart(value)
        names: dict[int, Any] = {}

        def referred(buffer: pickle.PickleBuffer) -> Any:
            if (region := self._holding(data := buffer.raw())) is None:
                return buffer
            if region.address not in names:
                names[region.address] = name_of(region)
            return Reference(names[region.address], _address(data) - region.address, len(data))

        return Detached(pickled, list(map(referred, buffers)))

    def written(self, pieces: Sequence[bytes | memoryview]) -> Region:
        """Return a region that holds these bytes. Several threads may write at once."""
        with self._lock:
            region, descriptor = self._take(sum(map(len, pieces))), os.dup(self._file.fileno())
        try:
            offset = region.offset
            for piece in (memoryview(piece) for piece in pieces):
                while piece:  # not through the mapping, where a full disk would kill the process
                    size = os.pwrite(descriptor, piece, offset)
                    piece, offset = piece[size:], offset + size
        finally:
            os.close(descriptor)
        return region

    def reserve(self, size: int) -> None:
        """Have the system find memory for so many bytes of the file. Other threads may use it meanwhile."""
        with suppress(OSError, ValueError):  # whoever needs the bytes will report what is wrong
            self._lengthen(size)
            for start in range(0, size, RESERVED_AT_ONCE):  # reading a hole takes no room on the disk
                os.pread(self._file.fileno(), RESERVED_AT_ONCE, start)

    def close(self) -> None:
        """Take no more. Arrays that are still alive stay as they are."""
        with self._lock:
            self._file.close()

    def _take(self, size: int) -> Region:
        """Map the first gap that is wide enough."""
        offset = 0
        for start, region in sorted(self._regions.items()):
            if start - offset >= size:
                break
            offset = start + len(region) + -len(region) % mmap.ALLOCATIONGRANULARITY
        self._lengthen(offset + size)
        self._regions[offset] = region = Region(self._file.fileno(), size, offset=offset)
        region.offset, region.address = offset, _address(memoryview(region))
        return region

    def _lengthen(self, size: int) -> None:
        with self._lock:
            if size > self._file.seek(0, os.SEEK_END):
                self._file.truncate(size)

    def _in_a_region(self, data: memoryview) -> memoryview:
        if len(data) < flat.WORTH_MAPPING or self._holding(data) is not None:
            return data
        return memoryview(self.written([data, bytes(-len(data) % flat.ALIGNMENT)]))[: len(data)]

    def _holding(self, data: memoryview) -> Region | None:
        start = _address(data)
        with self._lock:
            return next((r for r in self._regions.values() if 0 <= start - r.address < len(r)), None)


def _address(data: memoryview) -> int:
    return np.frombuffer(data, np.uint8).ctypes.data
