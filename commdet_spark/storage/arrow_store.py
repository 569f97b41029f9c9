"""Object stores that this process reaches by itself, through pyarrow, with the environment's credentials."""

import os
import posixpath
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from commdet_spark.errors import UserError
from commdet_spark.redaction import redact
from commdet_spark.storage.paths import LOCAL, Entry, join, parents, shown, split_root
from commdet_spark.storage.stores import Store, Unreachable

_S3 = ("s3", "s3a", "s3n")
_SCHEMES = (*_S3, "gs", "gcs", "abfs", "abfss", "hdfs", "viewfs")
_DENIED = re.compile(
    r"ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE_DOES_NOT|PERMISSION_DENIED|UNAUTHENTICATED"
    r"|Authorization\w*(?:Failure|Mismatch)|AuthenticationFailed"
)
_ABSENT = re.compile(r"NO_SUCH_BUCKET|[Bb]ucket '.*' not found|ContainerNotFound")
# Here a folder is only the start of its files' names. To make one, pyarrow would ask for the bucket and
# write to each folder above, which credentials that are limited to a prefix do not allow.
_WITHOUT_FOLDERS = ("s3", "gcs")
_COPIED_AT_ONCE = 8 << 20


class ArrowStore(Store):
    def qualify(self, path: str) -> str:
        root, rest = split_root(path)
        if not root or (root.startswith(LOCAL) and root.removeprefix(LOCAL) in ("", "//", "//localhost")):
            return LOCAL + "/" + os.path.abspath(rest).lstrip("/")
        return root + posixpath.normpath("/" + rest.lstrip("/"))

    def status(self, path: str) -> Entry:
        try:
            with _located(path) as (system, key):
                return _entry(path, system.get_file_info(key))
        except PermissionError:
            # Credentials for `team/*` may not ask about `team` itself, but may list it.
            if self.children(path):
                return Entry(path, True, 0, 0)
            beside = []
            with suppress(PermissionError):
                beside = [entry for folder in parents(path)[:1] for entry in self.children(folder)]
            if entry := next((entry for entry in beside if entry.path == path), None):
                return entry
            raise FileNotFoundError(f"{shown(path)} does not exist") from None

    def children(self, folder: str) -> list[Entry]:
        from pyarrow.fs import FileSelector

        with _located(folder) as (system, key):
            found = system.get_file_info(FileSelector(key, allow_not_found=True))
            return [_entry(join(folder, info.base_name), info) for info in found]

    def read(self, path: str, start: int, length: int) -> bytes:
        with _located(path) as (system, key), system.open_input_file(key) as file:
            return file.read_at(length, min(start, file.size()))

    def download(self, path: str, local: Path) -> None:
        with _located(path) as (system, key), system.open_input_file(key) as file, local.open("wb") as copy:
            shutil.copyfileobj(file, copy, _COPIED_AT_ONCE)

    def upload(self, local: Path, path: str) -> None:
        self.make_folder(parents(path)[0])
        with (
            _located(path) as (system, key),
            local.open("rb") as file,
            system.open_output_stream(key, compression=None) as copy,
        ):
            shutil.copyfileobj(file, copy, _COPIED_AT_ONCE)

    def make_folder(self, path: str) -> None:
        with _located(path) as (system, key):
            if system.type_name not in _WITHOUT_FOLDERS:
                system.create_dir(key)

    def rename(self, source: str, target: str) -> None:
        if self.status(source).is_folder:  # an object store moves only files
            self.make_folder(target)
            for child in self.children(source):
                self.rename(child.path, join(target, child.name))
            self.delete(source)
            return
        with _located(source) as (system, origin), _located(target) as (_, key):
            try:
                system.move(origin, key)
            except pa.ArrowNotImplementedError:  # on Azure without a hierarchical namespace
                system.copy_file(origin, key)
                system.delete_file(origin)

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError):  # also of a folder that went with its last file
            entry = self.status(path)
            with _located(path) as (system, key):
                (system.delete_dir if entry.is_folder else system.delete_file)(key)

    def delete_if_empty(self, folder: str) -> None:
        # pyarrow deletes a folder only with all in it, which might be the lock of a run that has just begun.
        pass


def open_input(path: str) -> pa.NativeFile:
    """Open a path where there is no `FileSystem`, as in a task."""
    if split_root(path)[0] in ("", LOCAL):
        return pa.OSFile(path.removeprefix(LOCAL))
    with _located(path) as (system, key):
        return system.open_input_file(key)


@contextmanager
def _located(path: str) -> Iterator[tuple[Any, str]]:
    """Lend pyarrow's filesystem and its name for the path, and sort out what it raises."""
    root, rest = split_root(path)
    try:
        system, prefix = _system(root)
        yield system, (prefix + rest).rstrip("/") or "/"
    except OSError as error:
        said = redact(str(error))
        kind = (
            PermissionError if _DENIED.search(said) else FileNotFoundError if _ABSENT.search(said) else None
        )
        raise (kind or type(error))(said) from None
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise UserError(redact(f"{path!r} is not a usable path: {error}")) from None


@cache
def _system(root: str) -> tuple[Any, str]:
    from pyarrow import fs

    scheme, _, host = root.partition("://")
    if scheme not in _SCHEMES:
        raise Unreachable(
            f"{shown(root)} cannot be reached without Spark's own connectors.\n"
            "pyarrow reaches local files, s3://, s3a://, gs://, abfs:// and hdfs://."
        )
    if scheme.startswith("abfs") and "AzureFileSystem" not in vars(fs):
        raise Unreachable(f"{shown(root)} needs Spark's own connectors, or pyarrow 16 or later.")
    if scheme not in _S3:
        try:
            system, prefix = fs.FileSystem.from_uri(f"{root}/")
        except OSError as error:
            if "Unable to load" not in str(error):
                raise
            raise Unreachable(f"{shown(root)} needs Hadoop's native library and Java: {error}") from None
        return system, prefix.rstrip("/")
    if "@" in host:
        raise UserError(
            f"{shown(root)} has keys in it. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead."
        )
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    # Only Amazon's own S3 is asked where a bucket lies.
    region = os.environ.get("AWS_REGION") if endpoint else fs.resolve_s3_region(host)
    return fs.S3FileSystem(endpoint_override=endpoint, region=region), host


def _entry(path: str, info: Any) -> Entry:
    from pyarrow.fs import FileType

    if info.type == FileType.NotFound:
        raise FileNotFoundError(f"{shown(path)} does not exist")
    return Entry(path, info.type == FileType.Directory, info.size or 0, (info.mtime_ns or 0) // 1_000_000)
