"""Values as flat bytes, in which arrays lie as they do in memory. Reading one maps them and copies nothing.

The layout is a count, that many sizes, and that many pieces: a pickle, then the buffers that it refers to.
"""

import io
import mmap
import os
import pickle
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import IO, Any

ALIGNMENT = 64
# A smaller value is read, since each mapping holds a file open.
WORTH_MAPPING = 1 << 20


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # numba would pickle a kernel's source, and each worker compile it again, past the cache.
        if callable(value) and hasattr(value, "py_func") and not isinstance(value, type):
            return resolve_name, (f"{value.__module__}:{value.__name__}",)
        return NotImplemented


def taken_apart(value: Any) -> tuple[bytes, list[pickle.PickleBuffer]]:
    """Return a value's pickle, and the buffers of its arrays, which are not copied."""
    sink = io.BytesIO()
    buffers: list[pickle.PickleBuffer] = []
    _Pickler(sink, 5, buffer_callback=buffers.append).dump(value)
    return sink.getvalue(), buffers


def pieces_of(value: Any) -> Iterator[bytes | memoryview]:
    """Yield a value's flat bytes, whose length is a multiple of `ALIGNMENT`."""
    pickled, buffers = taken_apart(value)
    pieces = [memoryview(pickled), *(buffer.raw() for buffer in buffers)]
    header = struct.pack(f"<{len(pieces) + 1}q", len(pieces), *map(len, pieces))
    for piece in (memoryview(header), *pieces):
        yield piece
        yield bytes(-len(piece) % ALIGNMENT)


def dumps(value: Any) -> bytes:
    return b"".join(pieces_of(value))


def loads(data: bytes | bytearray | memoryview) -> Any:
    """Return the value in flat bytes. Its arrays are views of them, unless those are read-only."""
    view = memoryview(data)
    if view.readonly:  # kernels are compiled for arrays that can be written
        view = memoryview(bytearray(view))
    (count,) = struct.unpack_from("<q", view)
    pieces, end = [], 8 * (count + 1)
    for size in struct.unpack_from(f"<{count}q", view, 8):
        start = end + -end % ALIGNMENT
        end = start + size
        pieces.append(view[start:end])
    return pickle.loads(pieces[0], buffers=pieces[1:])


def append(file: IO[bytes], value: Any, watch: Callable[[Any], None] = lambda piece: None) -> int:
    """Write a value, and return its size. `watch` sees each piece."""
    size = 0
    for piece in pieces_of(value):
        watch(piece)
        size += file.write(piece)
    return size


def write(path: str | Path, value: Any) -> int:
    """Write a file of one value, which appears whole or not at all. Returns its size."""
    partial = f"{path}.{os.urandom(6).hex()}.partial"
    with open(partial, "wb") as file:
        size = append(file, value)
    os.replace(partial, path)
    return size


def read(path: str | Path, offset: int = 0, size: int | None = None, mapped: bool = True) -> Any:
    """Return a value from a file. Changes to its arrays stay in this process."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size - offset if size is None else size
        if mapped and size >= WORTH_MAPPING:
            lead = offset % mmap.ALLOCATIONGRANULARITY
            memory = mmap.mmap(file.fileno(), lead + size, access=mmap.ACCESS_COPY, offset=offset - lead)
            return loads(memoryview(memory)[lead:])
        data = bytearray(size)
        file.seek(offset)
        if file.readinto(data) != size:
            raise EOFError(f"{path} is cut short")
        return loads(data)
