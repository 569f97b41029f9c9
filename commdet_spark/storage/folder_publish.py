"""Stage a result inside its output folder, then publish it: where `_SUCCESS` stands, the tables are whole.

All of a run's own files lie in OUTPUT/_commdet, which Spark's readers pass over:

    lock-*     who is writing (see `lock`)
    scratch/   finished stages, for --resume (see `workspace`)
    run-*/     the staged tables and, while publishing, the journal and the old tables (see `swap`)
"""

import logging
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import pyarrow as pa

from commdet_spark.engine.tables import PartTable
from commdet_spark.errors import RunError, UserError
from commdet_spark.spark.runtime.cluster import is_classic
from commdet_spark.storage.claims import Publication, Table
from commdet_spark.storage.filesystem import FileSystem, join, shown, to_json
from commdet_spark.storage.lock import Lock
from commdet_spark.storage.parquet import (
    is_frame,
    spark_sees,
    write_frame,
    write_parts,
    write_pieces,
)
from commdet_spark.storage.paths import TABLE_PREFIX, storage_error
from commdet_spark.storage.stored import CLIENT_ONLY, MANIFEST, StoredResult
from commdet_spark.storage.stores import Unreachable
from commdet_spark.storage.swap import SUCCESS, Sizes, Swap
from commdet_spark.storage.workspace import Workspace, explained_writes

log = logging.getLogger("commdet")

WORK_FOLDER = "_commdet"
_REPORT = "report.html"
_RUN_PREFIX = "run-"


class FolderPublication(Publication):
    workspace: Workspace

    def __init__(
        self, files: FileSystem, output: str, identity: dict[str, Any], inputs: Sequence[str]
    ) -> None:
        super().__init__()
        self._files = files
        with _explained_refusal(files, output):
            self._output = files.qualify(output)
        self._work = join(self._output, WORK_FOLDER)
        self._run = uuid.uuid4().hex[:12]
        self._lock = Lock(files, self._work)
        self._swap = self._swap_in(join(self._work, _RUN_PREFIX + self._run))
        self._written: dict[str, Sizes] = {}
        self._tables: list[str] = []
        self._guard = threading.Lock()
        self.workspace = Workspace(files, join(self._work, "scratch"), identity)
        with _explained_refusal(files, output):
            self._check_place(inputs)

    def enter(self, overwrite: bool, resume: bool) -> None:
        with _explained_refusal(self._files, self._output):
            self._enter(overwrite, resume)

    def staged(self, manifest: dict[str, Any]) -> StoredResult:
        return StoredResult(self._files, self._swap.staged, manifest)

    def staged_path(self, name: str) -> str:
        return join(self._swap.staged, name)

    def write_table(self, name: str, table: Table) -> None:
        folder = self.staged_path(name)
        with explained_writes(self._output):
            self._files.delete(folder)
            sizes = self._write(folder, table)
        with self._guard:
            self._written[name] = {f"{name}/{part}": size for part, size in sizes.items()}
            self._tables.append(name)

    def _write(self, folder: str, table: Table) -> dict[str, int]:
        if isinstance(table, PartTable):
            if table.engine.sees_output_folder and (local := self._files.local_path(folder)):
                return write_parts(local, table, self._run)
            with ExitStack() as resources:
                return self._write(folder, table.rows(resources))
        pieces: Any = [table] if isinstance(table, pa.Table) else table
        if is_frame(table):
            from commdet_spark.spark.arrow import frame_pieces

            if spark_sees(self._files, self._work):
                sizes = write_frame(self._files, folder, table)
                self._files.delete_checksums(folder)
                return sizes
            pieces = frame_pieces(table)
        return write_pieces(self._files, folder, pieces, self._run)

    def write_report(self, page: str) -> None:
        self.write_file(_REPORT, page.encode())

    def write_file(self, name: str, data: bytes) -> None:
        with explained_writes(self._output):
            self._files.write_bytes(self.staged_path(name), data)
        with self._guard:
            self._written[name] = {name: len(data)}

    def publish(self, manifest: dict[str, Any]) -> None:
        self.write_file(MANIFEST, to_json(self._stored_manifest(manifest, self._tables)))
        self.write_file(SUCCESS, b"")
        with explained_writes(self._output):
            old_names = self._earlier_result()
            for name in self._written.keys() - old_names:
                if self._files.exists(join(self._output, name)):
                    raise RunError(
                        f"{shown(join(self._output, name))} is in the way, and commdet did not write it.\n"
                        "Move it, then run again with --resume."
                    )
            try:
                new_sizes = {path: size for sizes in self._written.values() for path, size in sizes.items()}
                self._swap.begin(old_names, new_sizes)
                if not self._swap.finish():
                    raise RunError(f"Staged files vanished from {shown(self._work)}. Run again.")
            except BaseException:
                with suppress(OSError, RunError):  # the journal stays, for the next run
                    self._swap.undo()
                raise
        self._keep_scratch = False

    def _check_place(self, inputs: Sequence[str]) -> None:
        """Refuse, before anything is written, a folder that is not ours to write in."""
        for source in inputs:
            _check_apart(self._files, source, self._output)
        entry = self._files.status(self._output)
        if entry is not None and not entry.is_folder:
            raise UserError(f"{shown(self._output)} is a file. --output names a folder.")
        self._made_output = entry is None
        if not self._files.exists(self._work):  # otherwise the folder may be halfway through publishing
            self._earlier_result()

    def _enter(self, overwrite: bool, resume: bool) -> None:
        self._lock.acquire()
        for entry in self._files.children(self._work):
            if entry.name.startswith(_RUN_PREFIX):
                self._mend(self._swap_in(entry.path))
        self._resumed = resume and self.workspace.can_resume()
        # The run that is resumed had leave to replace this result, or has published it itself.
        if self._earlier_result() and not (overwrite or self._resumed):
            raise UserError(
                f"{shown(self._output)} already holds a result.\n"
                "Add --overwrite to replace it, or choose another --output."
            )
        if not self._files.local_path(self._output):
            self._try_moving()
        self._begin(self._output)

    def _try_moving(self) -> None:
        """Find out before the work if the store refuses what publishing needs: to move, and to delete."""
        trial = join(self._swap.run_folder, "trial")
        self._files.write_bytes(join(trial, "written"), b"")
        self._files.rename(join(trial, "written"), join(trial, "moved"))
        self._files.delete(trial)

    def _mend(self, swap: Swap) -> None:
        if swap.under_way:
            outcome = "its result now stands" if swap.finish() else "it was undone"
            log.info("An earlier run was cut short while publishing; %s", outcome)
        with suppress(OSError):  # the dead run's executors may still be writing there
            self._files.delete(swap.run_folder)

    def leave(self) -> None:
        try:
            try:
                if self._lock.held and not self._swap.under_way:
                    self._files.delete(self._swap.run_folder)
            finally:
                self._release(self._lock)
            self._files.delete_if_empty(self._work)
            if self._made_output:
                self._files.delete_if_empty(self._output)
        except OSError as error:
            if self._entered:
                log.warning("Scratch files remain in %s until the next run: %s", shown(self._work), error)

    def _earlier_result(self) -> list[str]:
        """Return the names that make up the result in the folder. Other files beside it are left alone."""
        names = [entry.name for entry in self._files.children(self._output)]
        names = [name for name in names if name != WORK_FOLDER and not name.startswith(".")]
        manifest = self._files.read_json(join(self._output, MANIFEST)) if MANIFEST in names else None
        if manifest and "format_version" in manifest and isinstance(manifest.get("tables"), list):
            return [name for name in names if name in (SUCCESS, MANIFEST, _REPORT, *manifest["tables"])]
        if names:
            raise UserError(
                f"{shown(self._output)} holds files that are not a commdet result, such as {names[0]!r}.\n"
                "Not even --overwrite replaces them. Choose a new or empty folder for --output."
            )
        return []

    def _swap_in(self, run_folder: str) -> Swap:
        return Swap(self._files, self._output, run_folder, self._lock.confirm)


@contextmanager
def _explained_refusal(files: FileSystem, output: str) -> Iterator[None]:
    cure = "Check the folder's permissions, or choose another --output."
    if files.spark is not None and not is_classic(files.spark):
        cure = CLIENT_ONLY
    try:
        yield
    except OSError as error:
        raise storage_error(f"Cannot write to {shown(output)}", error, cure) from error
    except Unreachable:
        if cure != CLIENT_ONLY:
            raise
        raise UserError(f"Cannot write to {shown(output)}.\n{cure}") from None


def _check_apart(files: FileSystem, source: str, output: str) -> None:
    def real(path: str) -> str:
        local = files.local_path(path)
        return f"{local.resolve() if local else files.qualify(path)}".rstrip("/") + "/"

    if source.startswith(TABLE_PREFIX):
        return
    try:
        is_pattern = any(letter in source for letter in "*?[{\\") and not files.exists(source)
        places = [real(path) for path in ([e.path for e in files.glob(source)] if is_pattern else [source])]
    except (OSError, UserError):  # not a path that can be read, which the reader will explain
        return
    target = real(output)
    for place in places:
        if place.startswith(target):
            raise UserError(
                f"The input {shown(source)} lies in the output folder {shown(output)}.\n"
                "Choose an --output that does not hold the input."
            )
        if target.startswith(place) and not target.removeprefix(place).startswith(("_", ".")):
            raise UserError(
                f"The output {shown(output)} lies in the input folder, where it would be read as edges.\n"
                "Choose an --output outside it."
            )
