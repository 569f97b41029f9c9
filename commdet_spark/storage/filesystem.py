"""Files on this machine's disk, on whatever a Spark session reaches, or without one on what pyarrow does.

Paths are strings, as a user would give them to Spark. Failures are Python's own `OSError`s.
Local files are always handled directly: Py4J would carry their bytes as text, and Hadoop without its
native library starts a `chmod` process for each file that it makes.
"""

import json
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from commdet_spark.spark.runtime.cluster import is_classic
from commdet_spark.storage.arrow_store import ArrowStore
from commdet_spark.storage.paths import LOCAL, Entry, is_hidden, join, shown, split_root
from commdet_spark.storage.patterns import WILDCARD, alternatives, name_matcher
from commdet_spark.storage.stores import Store

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["Entry", "FileSystem", "join", "shown", "to_json"]


def to_json(value: Any) -> bytes:
    """Encode for `FileSystem.read_json`. NumPy's numbers and arrays become plain ones."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else os.fspath(item)

    return json.dumps(value, indent=2, default=plain).encode() + b"\n"


class FileSystem:
    """All the filesystems within reach; each path picks its own by its scheme."""

    def __init__(self, spark: "SparkSession | None", only_on: Store | None = None) -> None:
        """With `only_on`, even a `file:` path is of that store, and not of this machine."""
        self.spark, self.has_disk = spark, only_on is None
        self._store: Store = only_on or ArrowStore()
        if spark is not None and is_classic(spark):
            from commdet_spark.storage.hadoop import HadoopStore

            self._store = HadoopStore(spark)

    def qualify(self, path: str) -> str:
        """Return the absolute form, with its scheme: `file:/data/edges`, `s3a://bucket/edges`."""
        if path.startswith("file:/") and not any(part in path for part in ("//", "/.")):
            return path.rstrip("/") if path != "file:/" else path
        return self._store.qualify(path)

    def local_path(self, path: str) -> Path | None:
        """Return the path for Python's own file functions, if it is on this machine's disk."""
        place = self._place(path)
        return place if isinstance(place, Path) else None

    def status(self, path: str) -> Entry | None:
        try:
            place = self._place(path)
            return _local_entry(place) if isinstance(place, Path) else self._store.status(place)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def exists(self, path: str) -> bool:
        return self.status(path) is not None

    def children(self, folder: str) -> list[Entry]:
        """Return what lies directly in a folder, by name. A missing folder is empty."""
        try:
            place = self._place(folder)
            entries = (
                map(_local_entry, place.iterdir()) if isinstance(place, Path) else self._store.children(place)
            )
            return sorted(filter(None, entries), key=lambda entry: entry.path)
        except FileNotFoundError:
            return []

    def glob(self, pattern: str) -> list[Entry]:
        """Return the files and folders that match a Hadoop pattern, by path."""
        found = {entry.path: entry for one in alternatives(pattern) for entry in self._matching(one)}
        return [found[path] for path in sorted(found)]

    def walk(self, entry: Entry) -> Iterator[Entry]:
        """Yield a file, or the files under a folder but for those that Spark takes as hidden."""
        if not entry.is_folder:
            yield entry
            return
        for child in self.children(entry.path):
            if not is_hidden(child.name):
                yield from self.walk(child)

    def read_bytes(self, path: str, start: int = 0, length: int | None = None) -> bytes:
        """Return a file's bytes from `start`: `length` of them, or as many as there are."""
        if length is not None and isinstance(place := self._place(path), str):
            return self._store.read(place, start, length)
        with self.local_copy(path) as local, local.open("rb") as file:
            file.seek(start)
            return file.read(length)

    def read_json(self, path: str) -> dict[str, Any] | None:
        """Return the object in a file, or None if the file is missing, cut short or something else."""
        try:
            value = json.loads(self.read_bytes(path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return None
        return value if isinstance(value, dict) else None

    def write_bytes(self, path: str, data: bytes) -> None:
        with self.writing(path) as local:
            local.write_bytes(data)

    @contextmanager
    def local_copy(self, path: str) -> Iterator[Path]:
        """Lend a file on this machine's disk with the content of `path`, to read."""
        if isinstance(place := self._place(path), Path):
            yield place
            return
        with tempfile.TemporaryDirectory(prefix="commdet-") as folder:
            self._store.download(place, copy := Path(folder, "copy"))
            yield copy

    @contextmanager
    def writing(self, path: str) -> Iterator[Path]:
        """Lend a file on this machine's disk to write; afterwards its content is at `path`."""
        if isinstance(place := self._place(path), Path):
            place.parent.mkdir(parents=True, exist_ok=True)
            # Hadoop would check the new bytes against the sum of the old ones.
            _checksum_of(place).unlink(missing_ok=True)
            yield place
            return
        with tempfile.TemporaryDirectory(prefix="commdet-") as folder:
            yield (copy := Path(folder, "copy"))
            self._store.upload(copy, place)

    def make_folder(self, path: str) -> None:
        if isinstance(place := self._place(path), Path):
            place.mkdir(parents=True, exist_ok=True)
        else:
            self._store.make_folder(place)

    def rename(self, source: str, target: str) -> None:
        """Move a file or folder to a path that is free. On an object store this is not atomic."""
        if self.exists(target):  # Hadoop would move the source into it
            raise FileExistsError(f"{shown(target)} is in the way")
        origin, place = self._place(source), self._place(target)
        if not (isinstance(origin, Path) and isinstance(place, Path)):
            self._store.rename(self.qualify(source), self.qualify(target))
            return
        place.parent.mkdir(parents=True, exist_ok=True)
        for moved in (origin, place):
            _checksum_of(moved).unlink(missing_ok=True)
        shutil.move(origin, place)

    def delete(self, path: str) -> None:
        """Remove a file, or a folder and all in it, if it is there. Links are not followed."""
        if isinstance(place := self._place(path), str):
            self._store.delete(place)
        elif place.is_dir() and not place.is_symlink():
            shutil.rmtree(place)
        else:
            place.unlink(missing_ok=True)

    def delete_checksums(self, folder: str) -> None:
        """Remove the files that Hadoop adds on a local disk. Polars would read them as part of a table."""
        if isinstance(place := self._place(folder), Path):
            for checksum in place.glob(".*.crc"):
                checksum.unlink()

    def delete_if_empty(self, folder: str) -> None:
        with suppress(OSError):
            if isinstance(place := self._place(folder), Path):
                place.rmdir()
            else:
                self._store.delete_if_empty(place)

    def _place(self, path: str) -> Path | str:
        qualified = self.qualify(path)
        root, rest = split_root(qualified)
        return Path(rest) if root == LOCAL and self.has_disk else qualified

    def _matching(self, pattern: str) -> list[Entry]:
        root, rest = split_root(pattern)
        names = rest.split("/")
        plain = next((at for at, name in enumerate(names) if WILDCARD.search(name)), len(names))
        top = root + "/".join([*names[:plain], ""]) if plain < len(names) else pattern
        found = list(filter(None, [self.status(top or ".")]))
        for name in filter(None, names[plain:]):
            folders = [entry.path for entry in found if entry.is_folder]
            if WILDCARD.search(name):
                matches = name_matcher(name).fullmatch
                found = [
                    child for folder in folders for child in self.children(folder) if matches(child.name)
                ]
            else:
                found = list(filter(None, (self.status(join(folder, name)) for folder in folders)))
        return found


def _checksum_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.crc")


def _local_entry(path: Path) -> Entry | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return Entry(
        f"{LOCAL}{path}", stat.S_ISDIR(status.st_mode), status.st_size, status.st_mtime_ns // 1_000_000
    )
