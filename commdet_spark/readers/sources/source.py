"""What every kind of input offers once it has been opened."""

from abc import ABC, abstractmethod
from typing import Any

import pyarrow as pa

from commdet_spark.readers.guessing.columns import Columns
from commdet_spark.readers.rows.faults import Tally, tally
from commdet_spark.readers.rows.splits import Rows, table_splits

# No bad row, but a task's word to the driver. Its text is a number of rows.
ROW_COUNT = "rows that were read"


class Source(ABC):
    description: dict[str, Any]
    integer_ids: bool  # as far as is known before all rows are read
    id_type: str = "bigint"  # what the ids came as, if they are integers or bytes
    end_types: tuple[str | None, ...] = (None, None)  # the same for each end alone, if its column tells
    columns: Columns | None = None

    @abstractmethod
    def rows(self, integers: bool) -> Rows:
        """Return `src`, `dst`, `weight` if there is one, and `fault`. Ids are long or string, as asked."""

    def known_faults(self) -> dict[str, Tally]:
        """Return the faults that are known before any task has run."""
        return {}

    def stop_splitting(self) -> None:  # noqa: B027
        """From now on read each file in one piece."""

    def check_complete(self, row_count: int) -> None:  # noqa: B027
        """Given the sum of its `ROW_COUNT`s, refuse a file that holds less than it declares."""


class ParsedSource(Source):
    """A table that the driver has parsed."""

    def __init__(self, table: pa.Table, description: dict[str, Any]) -> None:
        self._table, self.description = table, description
        self.integer_ids = table["src"].type == pa.int64()

    def rows(self, integers: bool) -> Rows:
        types = {
            "fault": pa.string(),
            **dict.fromkeys(("src", "dst"), pa.int64() if integers else pa.string()),
        }
        schema = pa.schema((field.name, types.get(field.name, field.type)) for field in self._table.schema)
        return table_splits(self._table if schema == self._table.schema else self._table.cast(schema))

    def known_faults(self) -> dict[str, Tally]:
        return tally(self._table["fault"])
