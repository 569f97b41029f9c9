"""Edges in a DataFrame: the caller's own, or one that a Spark source has read."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults
from commdet_spark.readers.rows.batches import normalise_ids, rows_schema
from commdet_spark.readers.rows.splits import Batches, map_frame
from commdet_spark.readers.rows.tables import CORRUPT, EXACT_BELOW, SAMPLE_ROWS, lay_out
from commdet_spark.readers.sources.source import Source
from commdet_spark.redaction import redact
from commdet_spark.spark.failures import first_line
from commdet_spark.storage.catalog import quoted
from commdet_spark.storage.id_types import INTEGER_TYPES

Checks = list[tuple[str, Column]]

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
        self._check_collations()

    def rows(self, integers: bool) -> DataFrame:
        columns = self.layout.columns
        checks: Checks = []
        ends = [self._id(at, integers, checks) for at in columns.ends]
        if columns.target is None:
            ends.append(F.lit(None).cast("long" if integers else "string"))
        selected = [ends[0].alias("src"), ends[1].alias("dst")]
        if columns.weight is not None:
            selected.append(self._weight(columns.weight, checks).alias("weight"))
        if self.layout.side is not None:
            selected.append(self._text(self.layout.side).alias("side"))
        checks.sort(key=lambda check: check[0] == faults.STRING_ID)
        rows = self._frame.select(*selected, self._fault(checks).alias("fault"))
        if integers or not self._options.normalise_ids:
            return rows
        return map_frame(rows, partial(_normalised, self.layout.role), rows_schema(self.layout, integers))

    def _sample(self) -> tuple[list[list[str]], bool]:
        cells = [
            F.coalesce(self._text(at), F.lit("")) if isinstance(field.dataType, T.AtomicType) else F.lit("")
            for at, field in enumerate(self._fields)
        ]
        rows = self._frame.select(*cells).take(SAMPLE_ROWS + 1)
        return [list(row) for row in rows[:SAMPLE_ROWS]], len(rows) <= SAMPLE_ROWS

    def _text(self, at: int) -> Column:
        """Return a column as a string that is compared by its bytes."""
        column, kind = F.col(f"c{at}"), self._fields[at].dataType
        if isinstance(kind, T.BinaryType):
            return F.lower(F.hex(column))
        return F.expr(f"collate(c{at}, '{_BYTEWISE}')") if _collation(kind) else column.cast("string")

    def _id(self, at: int, integers: bool, checks: Checks) -> Column:
        column, kind = F.col(f"c{at}"), self.layout.types[at]
        if not self.layout.may_be_null(at):
            checks.append((faults.MISSING_ID, column.isNull()))
        if kind in INTEGER_TYPES or kind == "void":
            return column.cast("long" if integers else "string")
        number = F.expr(f"try_cast(c{at} AS BIGINT)")
        if self.layout.holds_fractions(at):
            exact = (number == column) & (F.abs(column) < EXACT_BELOW.get(kind, 2**63 - 1))
            checks.append((faults.NOT_INTEGER, ~F.coalesce(exact, F.lit(False))))
            return number if integers else number.cast("string")
        text = F.rtrim(self._text(at)) if self._is_padded_unevenly(at) else self._text(at)
        if not integers:
            return text
        if self._options.id_type == "integer":
            number = F.expr(f"try_cast(regexp_replace(cast(c{at} AS STRING), '[.]0+$', '') AS BIGINT)")
            checks.append((faults.NOT_INTEGER, number.isNull() | ~text.rlike(r"^[+-]?[0-9]+(\.0+)?$")))
        else:  # an integer as it is printed: not 007 or +7
            checks.append((faults.STRING_ID, ~number.cast("string").eqNullSafe(text)))
        return number

    def _is_padded_unevenly(self, at: int) -> bool:
        """Whether a column is CHAR(n), filled up with spaces, and the other end is not filled up alike."""
        declared = {end: _declared_type(self._fields[end]) for end in self.layout.columns.ends}
        is_edge = self.layout.role is Role.EDGES
        return is_edge and declared[at].startswith("char(") and len(set(declared.values())) > 1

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

    def _weight(self, at: int, checks: Checks) -> Column:
        weight = F.expr(f"try_cast(c{at} AS DOUBLE)")
        checks += [
            (faults.MISSING_WEIGHT, F.col(f"c{at}").isNull()),
            (faults.NOT_A_NUMBER, weight.isNull()),
            (faults.NOT_FINITE, F.abs(weight) >= float("inf")),  # to Spark, NaN is the greatest of all
        ]
        if not self._options.signed:
            checks.append((faults.NEGATIVE_WEIGHT, weight < 0))
        return weight

    def _fault(self, checks: Checks) -> Column:
        cells = [
            F.concat(F.lit(f"{self.layout.columns.shown(at)}="), F.coalesce(self._text(at), F.lit("null")))
            for at in self.layout.used
        ]
        text = F.concat_ws(", ", *cells)
        if self._has_corrupt:
            corrupt = F.col(f"c{len(self._fields)}")
            checks, text = [(faults.MALFORMED, corrupt.isNotNull()), *checks], F.coalesce(corrupt, text)
        reason = F.when(checks[0][1], checks[0][0])
        for name, failed in checks[1:]:
            reason = reason.when(failed, name)
        file = F.lit(self.description.get("path") or "")
        if self._from_files:
            file = F.url_decode(
                F.regexp_replace(F.regexp_replace(F.input_file_name(), r"\+", "%2B"), "^file:/+", "/")
            )
        # A sound row costs only the comparisons.
        fault = F.concat_ws(faults.JOINT, reason, file, F.substring(text, 1, faults.LONGEST_TEXT))
        is_bad = checks[0][1]
        for _, failed in checks[1:]:
            is_bad |= failed
        return F.when(is_bad, fault)


def filtered(
    frame: DataFrame, where: str, unless: Column | None = None, usable: Sequence[str] = ()
) -> DataFrame:
    """Apply --where. Rows that meet `unless` stay in any case."""
    try:
        kept = frame.where(F.expr(where) if unless is None else F.expr(where) | unless)
        _ = kept.schema  # over Spark Connect, nothing is checked before this is asked for
    except PySparkException as error:
        columns = ", ".join(name for name in usable or frame.columns if not name.startswith("__"))
        raise UserError(
            f"--where {redact(where)!r} fails: {first_line(error)}\nIt may use: {columns}."
        ) from None
    return kept


def _normalised(role: Role, batches: Iterable[pa.RecordBatch]) -> Batches:
    return (normalise_ids(batch, role) for batch in batches)


def _type_name(kind: T.DataType) -> str:
    if isinstance(kind, T.UserDefinedType):
        return "udt"
    return "string" if isinstance(kind, T.StringType | T.CharType | T.VarcharType) else kind.simpleString()


def _declared_type(field: T.StructField) -> str:
    return field.metadata.get(_DECLARED_TYPE) or field.dataType.simpleString()


def _collation(kind: T.DataType) -> str | None:
    name = getattr(kind, "collation", None)  # Spark 3 has none
    return None if name == _BYTEWISE else name
