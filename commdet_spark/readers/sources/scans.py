"""What a task does with some pieces of a Parquet, ORC, Arrow or JSON Lines file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.readers.formats.columnar import COLUMNAR, opened_in_task
from commdet_spark.readers.rows.arrow_types import plain, type_name
from commdet_spark.readers.rows.batches import BatchCheck
from commdet_spark.readers.rows.splits import Batches
from commdet_spark.readers.rows.tables import CORRUPT, TableLayout, is_number
from commdet_spark.storage.paths import file_name

if TYPE_CHECKING:
    from commdet_spark.readers.filters.conditions import Condition


@dataclass(frozen=True)
class Part:
    """Some pieces of one file."""

    path: str
    stored: pa.Schema  # the file's own columns
    constants: dict[str, pa.Array]  # what its folders say, one value each
    pieces: Sequence[Any]


@dataclass(frozen=True)
class Scan:
    """How to read any part as one table, whose columns are those of all files and folders together."""

    format: Any
    schema: pa.Schema
    condition: "Condition | None"

    def cells(
        self, part: Part, file: Any, wanted: Sequence[int]
    ) -> Iterator[tuple[dict[int, pa.Array], pa.Array | None]]:
        """Yield the wanted columns of the rows that meet the condition, and the lines that are no rows."""
        tested = self.condition.columns if self.condition else []
        fields = {at: self.schema.field(at) for at in {*wanted, *tested}}
        own = {field.name.casefold(): field for field in part.stored}
        is_json = self.format not in COLUMNAR.values()
        names = {
            at: field.name if is_json else own[field.name.casefold()].name
            for at, field in fields.items()
            if field.name.casefold() in own and field.name not in part.constants
        }
        asked = [fields[at].with_name(name) for at, name in names.items()]
        asked += [own[CORRUPT]] if is_json and CORRUPT in own else []
        for batch in self.format.read(
            file, part.path, part.pieces, pa.schema(asked or list(part.stored)[:1])
        ):
            cells = {at: plain(batch[name]) for at, name in names.items()}
            for at, field in fields.items():
                if field.name in part.constants:
                    cells[at] = pa.repeat(part.constants[field.name][0], len(batch))
                elif at not in cells or cells[at].null_count == len(batch):
                    cells[at] = plain(pa.nulls(len(batch), field.type))
                elif (
                    is_number(kind := type_name(field)) and type_name(field.with_type(cells[at].type)) != kind
                ):
                    cells[at] = cells[at].cast(plain(pa.nulls(0, field.type)).type, safe=False)
            corrupt = batch[CORRUPT] if is_json and CORRUPT in own else None
            if self.condition:
                kept = self.condition.test(cells, len(batch))
                kept = kept if corrupt is None else pc.or_(kept, corrupt.is_valid())
                cells = {at: cells[at].filter(kept) for at in wanted}
                corrupt = None if corrupt is None else corrupt.filter(kept)
            yield cells, corrupt

    def rows(self, layout: TableLayout, integers: bool, part: Part, content: Any = None) -> Batches:
        with opened_in_task(part.path) if content is None else content as file:
            for cells, corrupt in self.cells(part, file, layout.used):
                yield BatchCheck(layout, integers, cells, file_name(part.path)).batch(corrupt)
