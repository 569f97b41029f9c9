"""Folders in which a log says which files count. Read bare, they would give rows that were removed."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from commdet_spark.errors import UserError
from commdet_spark.spark.globs import escape_glob
from commdet_spark.storage.filesystem import FileSystem
from commdet_spark.storage.paths import Entry, join, shown

STREAM_LOG = "_spark_metadata"
# What lies at the top of a table, and for a name that anyone may use, what lies in that.
MARKS = {
    "_delta_log": ("delta", None),
    ".hoodie": ("hudi", None),
    "metadata": ("iceberg", r".*\.metadata\.json(\.gz)?"),
    "snapshot": ("paimon", r"snapshot-\d+"),
    STREAM_LOG: (STREAM_LOG, None),
}
HIVE_TRANSACTION = re.compile(r"(base_\d{7,}|(delete_)?delta_\d{7,}_\d{7,})(_v?\d+)*")
_JOB_OF_FILE = re.compile(r"-tid-(\d+)-")


@dataclass(frozen=True)
class LakeTable:
    format: str
    folder: str


def table_marked_by(filesystem: FileSystem, folder: str, name: str) -> LakeTable | None:
    """Return the table that a folder is, if its child of this name says so."""
    if HIVE_TRANSACTION.fullmatch(name):
        return LakeTable("hive", folder)
    if name not in MARKS or not ((mark := filesystem.status(join(folder, name))) and mark.is_folder):
        return None
    format, content = MARKS[name]
    if content and not any(re.fullmatch(content, entry.name) for entry in filesystem.children(mark.path)):
        return None
    return LakeTable(format, folder)


def read_bare(table: LakeTable, named: str, folders: Sequence[str]) -> UserError:
    """Explain that a table's files were named, and not the table. `folders` lie between the two."""
    if table.format == "hive":
        return UserError(
            f"{shown(table.folder)} is a transactional Hive table, whose files also hold rows that were "
            "removed.\nHave Hive copy its current rows to an ordinary table, and name that."
        )
    values = [folder.partition("=") for folder in folders]
    where = " AND ".join(f"{unquote(key)} = {unquote(text)!r}" for key, equals, text in values if equals)
    return UserError(
        f"{shown(named)} names bare files of the {table.format.title()} table {shown(table.folder)}, "
        "which may hold rows that were removed.\n"
        f"Name the table itself, as {shown(table.folder)} or table:NAME without --format, and choose its "
        f"rows with --where{f' {json.dumps(where, ensure_ascii=False)}' if where else ''}."
    )


def streamed_files(filesystem: FileSystem, folder: str) -> set[str]:
    """Return the names of the files that a streaming query has committed. A retried batch leaves others."""
    if not filesystem.has_disk:  # a Connect server hides the log, but lists its folder by it
        if escape_glob(folder) != folder:
            raise UserError(f"The server would not heed the log of {shown(folder)}. Give it a plainer name.")
        return {file.name for file in filesystem.walk(Entry(folder, True, 0, 0))}
    log = [
        entry
        for entry in filesystem.children(join(folder, STREAM_LOG))
        if re.fullmatch(r"\d+(\.compact)?", entry.name)
    ]
    log.sort(key=lambda entry: int(entry.name.partition(".")[0]))
    start = max((at for at, entry in enumerate(log) if entry.name.endswith(".compact")), default=0)
    try:
        lines = [line for entry in log[start:] for line in filesystem.read_bytes(entry.path).splitlines()[1:]]
        return {unquote(json.loads(line)["path"].rpartition("/")[2]) for line in lines}
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"The log {shown(join(folder, STREAM_LOG))} is damaged, so its files cannot be read."
        ) from None


def committed(filesystem: FileSystem, children: Sequence[Entry]) -> list[Entry]:
    """Of a folder that Databricks wrote, leave out the files of unfinished jobs, and those it replaced."""
    jobs = {
        state: {entry.name.removeprefix(state): entry for entry in children if entry.name.startswith(state)}
        for state in ("_started_", "_committed_")
    }
    unfinished = jobs["_started_"].keys() - jobs["_committed_"].keys()
    records = (filesystem.read_json(entry.path) or {} for entry in jobs["_committed_"].values())
    removed = {name for record in records for name in record.get("removed", ())}
    return [
        entry
        for entry in children
        if entry.name not in removed and not unfinished & set(_JOB_OF_FILE.findall(entry.name))
    ]
