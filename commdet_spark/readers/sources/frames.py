"""Edges in a DataFrame: the caller's own, or one that a Spark source has read."""

from collections.abc import Iterable
from functools import partial, reduce
from operator import or_
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from commdet_spark.errors import UserError
from commdet_spark.readers.filters.on_spark import filtered
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.plausibility import PREVIEW_ROWS
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.batches import normalise_ids
from commdet_spark.readers.rows.checks import RowCheck
from commdet_spark.readers.rows.faults import JOINT, LONGEST_TEXT
from commdet_spark.readers.rows.splits import Batches, map_frame
from commdet_spark.readers.rows.tables import CORRUPT, EXACT_BELOW, TableLayout, lay_out
from commdet_spark.readers.sources.source import Source
from commdet_spark.storage.catalog import quoted

_BYTEWISE = "UTF8_BINARY"
_DECLARED_TYPE = "__CHAR_VARCHAR_TYPE_STRING"


class FrameSource(Source):
    def __init__(
        self,
        frame: DataFrame,
        options: InputOptions,
        role: Role,
        description: dict[str, Any],
        from_files: bool = False,
    ) -> None:
        if frame.isStreaming:
            raise UserError("The edges are a stream. Pass one batch of them, as foreachBatch gives it.")
        self._options, self._from_files = options, from_files
        self._has_corrupt = description["format"] == "json" and CORRUPT in frame.columns
        if options.where:
            frame = filtered(frame, options.where, F.col(CORRUPT).isNotNull() if self._has_corrupt else None)
        if self._has_corrupt:
            frame = frame.select(*[quoted(name) for name in frame.columns if name != CORRUPT], CORRUPT)
        self._fields = fields = frame.schema.fields[: -1 if self._has_corrupt else None]
        # By position, users' names stay out of SQL.
        self._frame = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
        names, types = [field.name for field in fields], [_type_name(field.dataType) for field in fields]
        self.layout = lay_out(names, types, options, role, self._sample, description["format"] != "csv")
        self.description = {**description, **self.layout.columns.description()}
        self.integer_ids, self.id_type = self.layout.integer_ids, self.layout.id_type
        self.columns, self.end_types = self.layout.columns, self.layout.end_types
        self._check_collations()

    def rows(self, integers: bool) -> DataFrame:
        file = F.lit(self.description.get("path") or "")
        if self._from_files:
            file = F.url_decode(
                F.regexp_replace(F.regexp_replace(F.input_file_name(), r"\+", "%2B"), "^file:/+", "/")
            )
        corrupt = F.col(f"c{len(self._fields)}") if self._has_corrupt else None
        columns = _FrameCheck(self.layout, integers, self._fields, file).columns(corrupt)
        schema = self.layout.schema(integers)
        rows = self._frame.select(*columns).toDF(*schema.names)
        if integers or self.layout.columns.spread or not self._options.normalise_ids:
            return rows
        return map_frame(rows, partial(_normalised, self.layout.role), schema)

    def _sample(self) -> tuple[list[list[str]], bool]:
        cells = [
            F.coalesce(self._text(at), F.lit("")) if isinstance(field.dataType, T.AtomicType) else F.lit("")
            for at, field in enumerate(self._fields)
        ]
        rows = self._frame.select(*cells).take(PREVIEW_ROWS + 1)
        return [list(row) for row in rows[:PREVIEW_ROWS]], len(rows) <= PREVIEW_ROWS

    def _text(self, at: int) -> Column:
        return _as_text(at, self._fields[at].dataType)

    def _check_collations(self) -> None:
        """Refuse ids that differ in their bytes, and that their column takes for one. It costs a pass."""
        ends = self.layout.columns.ends[: 2 if self.layout.role is Role.EDGES else 1]
        for collation in sorted(filter(None, {_collation(self._fields[at].dataType) for at in ends})):
            ids = self._frame.select(F.explode(F.array(*map(self._text, ends))).alias("id"))
            spellings = ids.groupBy(F.collate("id", collation)).agg(
                F.min("id").alias("a"), F.max("id").alias("b")
            )
            if twins := spellings.where("a <> b").select("a", "b").first():
                raise UserError(
                    f"The ids have the collation {collation}, under which {twins[0][:60]!r} and "
                    f"{twins[1][:60]!r} are one. commdet compares ids by their bytes.\n"
                    "Spell each id in one way first, for example with lower()."
                )


class _FrameCheck(RowCheck):
    """The check of rows, in Spark SQL."""

    def __init__(
        self, layout: TableLayout, integers: bool, fields: list[T.StructField], file: Column
    ) -> None:
        super().__init__(layout, integers)
        self._fields, self._file = fields, file

    def cells(self, at: int) -> Column:
        return F.col(f"c{at}")

    def text(self, at: int) -> Column:
        """CHAR(n) is filled up with spaces, which go unless the other end is filled up alike."""
        text = _as_text(at, self._fields[at].dataType)
        declared = {end: _declared_type(self._fields[end]) for end in self.layout.columns.ends}
        is_uneven = self.layout.role is Role.EDGES and len(set(declared.values())) > 1
        return F.rtrim(text) if is_uneven and declared.get(at, "").startswith("char(") else text

    def texts(self, at: int) -> Column:
        if self.layout.types[at] == "array<binary>":
            return F.transform(self.cells(at), lambda item: F.lower(F.hex(item)))
        return self.cells(at).cast("array<string>")

    def doubles(self, at: int) -> Column:
        return F.expr(f"try_cast(c{at} AS DOUBLE)")

    def whole_numbers(self, at: int) -> Column:
        column, number = self.cells(at), F.expr(f"try_cast(c{at} AS BIGINT)")
        limit = EXACT_BELOW.get(self.layout.types[at], 2**63 - 1)
        return F.when((number == column) & (F.abs(column) < limit), number)

    def spelled_integers(self, at: int) -> Column:
        number = F.expr(f"try_cast(regexp_replace(cast(c{at} AS STRING), '[.]0+$', '') AS BIGINT)")
        return F.when(self.text(at).rlike(r"^[+-]?[0-9]+(\.0+)?\z"), number)

    def printed_integers(self, at: int) -> Column:
        number = F.expr(f"try_cast(c{at} AS BIGINT)")
        return F.when(number.cast("string") == self.text(at), number)

    def nulls(self, values: Column) -> Column:
        return values.isNull()

    def blanks(self, texts: Column) -> Column:
        return F.ltrim(texts) == ""

    def comparable(self, doubles: Column) -> Column:
        return doubles

    def either(self, values: Column, others: Column) -> Column:
        return F.coalesce(values, others)

    def as_id(self, values: Column | None) -> Column:
        return (F.lit(None) if values is None else values).cast("long" if self.integers else "string")

    def faults(self, findings: list[tuple[str, Column]], corrupt: Column | None) -> Column:
        if not findings:
            return F.lit(None).cast("string")
        cells = [
            F.concat(F.lit(f"{self.layout.columns.shown(at)}="), F.coalesce(self.text(at), F.lit("null")))
            for at in self.layout.used
        ]
        text = (
            F.concat_ws(", ", *cells) if corrupt is None else F.coalesce(corrupt, F.concat_ws(", ", *cells))
        )
        reason = F.coalesce(*(F.when(failed, name) for name, failed in findings))
        fault = F.concat_ws(JOINT, reason, self._file, F.substring(text, 1, LONGEST_TEXT))
        # A sound row costs only the comparisons.
        return F.when(reduce(or_, (failed for _, failed in findings)), fault)


def _normalised(role: Role, batches: Iterable[pa.RecordBatch]) -> Batches:
    return (normalise_ids(batch, role) for batch in batches)


def _as_text(at: int, kind: T.DataType) -> Column:
    """Return a column as a string that is compared by its bytes."""
    if isinstance(kind, T.BinaryType):
        return F.lower(F.hex(f"c{at}"))
    return F.expr(f"collate(c{at}, '{_BYTEWISE}')") if _collation(kind) else F.col(f"c{at}").cast("string")


def _type_name(kind: T.DataType) -> str:
    if isinstance(kind, T.UserDefinedType):
        return "udt"
    return "string" if isinstance(kind, T.StringType | T.CharType | T.VarcharType) else kind.simpleString()


def _declared_type(field: T.StructField) -> str:
    return field.metadata.get(_DECLARED_TYPE) or field.dataType.simpleString()


def _collation(kind: T.DataType) -> str | None:
    name = getattr(kind, "collation", None)  # Spark 3 has none
    return None if name == _BYTEWISE else name
