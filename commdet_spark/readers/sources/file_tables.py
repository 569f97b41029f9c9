"""Parquet, ORC, Arrow and JSON Lines that tasks read for themselves, with pyarrow."""

import io
import json
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.engine.parallel import in_parallel
from commdet_spark.errors import UserError
from commdet_spark.readers.formats.columnar import COLUMNAR, Outline
from commdet_spark.readers.formats.json_lines import JsonLines
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.plausibility import PREVIEW_ROWS
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import splits
from commdet_spark.readers.rows.arrow_types import type_name
from commdet_spark.readers.rows.batches import sample_rows
from commdet_spark.readers.rows.faults import NeedsSpark
from commdet_spark.readers.rows.splits import Batches, Rows
from commdet_spark.readers.rows.tables import TableLayout, lay_out
from commdet_spark.readers.sources import folders
from commdet_spark.readers.sources.file_schemas import BINARY_AS_STRING, merged_fields
from commdet_spark.readers.sources.files import Listing
from commdet_spark.readers.sources.scans import Part, Scan
from commdet_spark.readers.sources.source import Source
from commdet_spark.storage.paths import shown, split_root

if TYPE_CHECKING:
    from commdet_spark.readers.filters.conditions import Condition

_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
_LARGEST_SENT = 1 << 30


class FileTableSource(Source):
    def __init__(self, listing: Listing, format: str, options: InputOptions, role: Role) -> None:
        self._listing = listing
        texts = folders.folder_columns(listing)
        constants = {key: folders.inferred(values) for key, values in texts.items()}
        numbers = self._files_that_may_pass(options.where, constants)
        reader = COLUMNAR.get(format) or JsonLines(options.encoding)
        self._outlines = dict(zip(numbers, in_parallel(partial(self._outline, reader), numbers), strict=True))
        stored = merged_fields(list(self._outlines.values()), format == "json", shown(listing.base))
        if not texts:
            folders.refuse_unread_end(listing, [field.name for field in stored], options, role)

        def lay_out_with(constants: dict[str, pa.Array]) -> TableLayout:
            self._constants = constants
            by_key = {key.casefold(): pa.field(key, values.type) for key, values in constants.items()}
            schema = pa.schema(
                [by_key.pop(field.name.casefold(), field) for field in stored] + list(by_key.values())
            )
            self._scan = Scan(reader, schema, _condition(options.where, schema))
            return lay_out(schema.names, list(map(type_name, schema)), options, role, self._sample)

        self._layout = layout = lay_out_with(constants)
        if spelled := folders.spelled_ends(texts, layout.columns):
            self._layout = layout = lay_out_with(constants | spelled)
        self._check_meaning(format)
        self.description = {"format": format, **layout.columns.description()}
        self.integer_ids, self.id_type = layout.integer_ids, layout.id_type
        self.columns, self.end_types = layout.columns, layout.end_types

    def rows(self, integers: bool) -> Rows:
        read, schema = partial(self._scan.rows, self._layout, integers), self._layout.schema(integers)
        if not self._listing.tasks_can_open:
            return self._through_spark(read, schema)
        pieces = [
            ((number, piece), size) for number, file in self._outlines.items() for piece, size in file.pieces
        ]
        share = splits.task_bytes(self._listing.filesystem.spark, sum(size for _, size in pieces))
        tasks = [
            [
                partial(read, self._part(number, [piece for _, piece in run]))
                for number, run in groupby(task, key=lambda one: one[0])
            ]
            for task in splits.fill_tasks(pieces, share)
        ]
        return splits.splits_of(tasks, schema)

    def _through_spark(self, read: Any, schema: pa.Schema) -> Rows:
        """Have Spark carry whole files that it cannot read itself."""
        from commdet_spark.readers.sources.transport import whole_files

        files = [self._listing.files[number] for number in self._outlines]
        if (largest := max(files, key=lambda file: file.size)).size > _LARGEST_SENT:
            raise UserError(
                f"Spark cannot read a column of {shown(largest.path)}, and the file is over 1 GB.\n"
                "Write it in smaller files, copy it to a disk that the executors share, or pass --no-spark."
            )
        # Without the scheme, which a Connect server may add to a path.
        parts = {split_root(self._listing.files[n].path)[1]: self._part(n) for n in self._outlines}

        def parse(batches: Iterable[pa.RecordBatch]) -> Batches:
            for batch in batches:
                for path, content in zip(batch["path"], batch["content"], strict=True):
                    yield from read(parts[split_root(path.as_py())[1]], io.BytesIO(content.as_py()))

        return splits.map_frame(whole_files(self._listing, files), parse, schema)

    def _part(self, number: int, pieces: Sequence[Any] | None = None) -> Part:
        outline = self._outlines[number]
        constants = {key: pa.array([values[number]], values.type) for key, values in self._constants.items()}
        pieces = [piece for piece, _ in outline.pieces] if pieces is None else pieces
        return Part(self._listing.files[number].path, outline.schema.remove_metadata(), constants, pieces)

    def _outline(self, reader: Any, number: int) -> Outline:
        file = self._listing.files[number]
        return reader.outline(self._listing.open(file), file)

    def _files_that_may_pass(self, where: str | None, constants: dict[str, pa.Array]) -> list[int]:
        """Leave out the files whose folders rule them out, unopened."""
        if not (where and constants):
            return list(range(len(self._listing.files)))
        from commdet_spark.readers.filters.conditions import rows_that_may_pass

        if not (numbers := rows_that_may_pass(where, pa.table(constants))):
            raise UserError(f"No folder of {shown(self._listing.base)} meets --where {where!r}.")
        return numbers

    def _sample(self) -> tuple[list[list[str]], bool]:
        schema = self._scan.schema
        simple = [at for at, field in enumerate(schema) if not pa.types.is_nested(field.type)]
        rows: list[list[str]] = []
        for number in self._outlines:
            for cells, _ in self._scan.cells(
                self._part(number), self._listing.open(self._listing.files[number]), simple
            ):
                rows += sample_rows(cells, list(map(type_name, schema)))
                if len(rows) > PREVIEW_ROWS:
                    return rows[:PREVIEW_ROWS], False
        return rows, True

    def _check_meaning(self, format: str) -> None:
        """Refuse the used columns of which Spark knows more than Arrow does."""
        schema, condition = self._scan.schema, self._scan.condition
        used = {
            schema.names[at].casefold()
            for at in (*self._layout.used, *(condition.columns if condition else ()))
        }
        for described in {
            (file.schema.metadata or {}).get(_SPARK_SCHEMA) for file in self._outlines.values()
        }:
            for field in json.loads(described)["fields"] if described else ():
                notes = field.get("metadata") or {}
                padded = notes.get("__CHAR_VARCHAR_TYPE_STRING", "").startswith("char")
                if field["name"].casefold() in used and (padded or "__COLLATIONS" in notes):
                    raise NeedsSpark(
                        f"The column {field['name']} has a collation or a fixed width, by which only Spark "
                        "compares strings.\nLeave out --no-spark."
                    )
        spark, times = self._listing.filesystem.spark, condition.columns if condition else ()
        if spark and any(pa.types.is_timestamp(schema.types[at]) for at in times):
            zone = spark.conf.get("spark.sql.session.timeZone")
            if zone not in ("UTC", "Etc/UTC", "GMT", "Z", "+00:00"):
                raise NeedsSpark(
                    f"Spark cannot read these files, and without it --where takes times in UTC, not {zone}.\n"
                    "Pass --conf spark.sql.session.timeZone=UTC, and give the times in UTC."
                )
        has_bytes = any(type_name(field) == "binary" for field in schema if field.name.casefold() in used)
        if spark and has_bytes and format == "parquet" and splits.is_set(spark, BINARY_AS_STRING):
            raise NeedsSpark(f"Spark cannot read these files, so {BINARY_AS_STRING} cannot apply. Unset it.")
        for at in self._layout.columns.ends:
            if (kind := self._layout.types[at]).startswith(("time", "duration")):
                raise NeedsSpark(
                    f"The column {schema.names[at]} holds {kind}, which Spark's settings turn into text.\n"
                    "Store the ids as strings, or leave out --no-spark."
                )


def _condition(where: str | None, schema: pa.Schema) -> "Condition | None":
    if not where:
        return None
    from commdet_spark.readers.filters.conditions import Condition

    return Condition(where, schema)
