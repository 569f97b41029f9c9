"""One run's hold on its output, be that a folder or the tables of a catalog."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from commdet_spark.engine.tables import PartTable
from commdet_spark.redaction import redact_all
from commdet_spark.storage.lock import Lock
from commdet_spark.storage.paths import shown
from commdet_spark.storage.stored import FORMAT_VERSION, StoredResult
from commdet_spark.storage.workspace import Workspace

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

log = logging.getLogger("commdet")

# Pieces must be at least one, so that an empty table still has its columns.
Table: TypeAlias = "pa.Table | Iterable[pa.Table] | PartTable | DataFrame"


class Publication(ABC):
    """Nothing that readers see changes before `publish`."""

    workspace: Workspace | None  # None where finished stages cannot be kept

    def __init__(self) -> None:
        self.workspace = None
        self._entered = self._resumed = False
        self._keep_scratch = True

    @abstractmethod
    def enter(self, overwrite: bool, resume: bool) -> None:
        """Take hold of the output, or refuse one that is not this run's to replace."""

    @abstractmethod
    def write_table(self, name: str, table: Table) -> None:
        """Stage a table. Several may be staged side by side."""

    @abstractmethod
    def write_report(self, page: str) -> None: ...

    @abstractmethod
    def staged(self, manifest: dict[str, Any]) -> StoredResult:
        """Return the tables that were staged so far, to read."""

    @abstractmethod
    def publish(self, manifest: dict[str, Any]) -> None:
        """Put what was staged in the place of the earlier result, which stays if that fails."""

    @abstractmethod
    def leave(self) -> None:
        """Clear away all but what --resume could use."""

    def give_up_stages(self) -> None:
        """What the user must change would be refused by --resume. Stages from before are not ours to drop."""
        self._keep_scratch &= self._resumed or not self._entered

    def _begin(self, output: str) -> None:
        if self._resumed:
            log.info("Going on from the unfinished run in %s", shown(output))
        elif self.workspace:
            self.workspace.start_afresh()
        self._entered = True

    def _release(self, lock: Lock) -> None:
        try:
            if self.workspace and lock.held and not (self._keep_scratch and self.workspace.has_stages):
                self.workspace.remove()
        finally:
            lock.release()

    @staticmethod
    def _stored_manifest(manifest: dict[str, Any], written: Iterable[str]) -> dict[str, Any]:
        tables = list(dict.fromkeys([*manifest.get("tables", ()), *sorted(written)]))
        return dict(redact_all({"format_version": FORMAT_VERSION, **manifest, "tables": tables}))
