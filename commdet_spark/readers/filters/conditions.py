"""--where without Spark: the usual conditions of Spark SQL, on Arrow arrays. All else is refused."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlglot
from sqlglot import exp

from commdet_spark.errors import UserError
from commdet_spark.readers.filters import sql_values as sql
from commdet_spark.readers.filters.sql_values import Unmatched, Value
from commdet_spark.redaction import redact

_ARROW_ERRORS = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
_TYPES = {
    **{"TINYINT": pa.int8(), "SMALLINT": pa.int16(), "INT": pa.int32(), "BIGINT": pa.int64()},
    **{"DOUBLE": pa.float64(), "TEXT": pa.string(), "DATE": pa.date32()},
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMPNTZ"), sql.TIMESTAMP),
}
# What each kind of node does with the values of its operands, in the order of sqlglot's arguments.
_OPERATIONS: dict[type, Callable[..., Value]] = {
    exp.Paren: lambda value: value,
    exp.And: lambda one, other: pc.and_kleene(sql.truth(one), sql.truth(other)),
    exp.Or: lambda one, other: pc.or_kleene(sql.truth(one), sql.truth(other)),
    exp.Not: lambda value: pc.invert(sql.truth(value)),
    exp.EQ: sql.equal,
    exp.NEQ: lambda one, other: pc.invert(sql.equal(one, other)),
    exp.LT: sql.less,
    exp.GT: lambda one, other: sql.less(other, one),
    exp.LTE: lambda one, other: pc.invert(sql.less(other, one)),
    exp.GTE: lambda one, other: pc.invert(sql.less(one, other)),
    exp.Is: sql.same,
    exp.NullSafeEQ: sql.same,
    exp.NullSafeNEQ: lambda one, other: pc.invert(sql.same(one, other)),
    exp.Between: lambda value, low, high: pc.invert(
        pc.or_kleene(sql.less(value, low), sql.less(high, value))
    ),
    exp.In: sql.among,
    exp.Coalesce: lambda *values: pc.coalesce(*sql.alike(*values)),
    exp.Neg: lambda value: pc.negate_checked(sql.number(value)),
    exp.Abs: lambda value: pc.abs_checked(sql.number(value)),
    exp.Add: lambda *terms: pc.add_checked(*sql.alike(*map(sql.number, terms))),
    exp.Sub: lambda *terms: pc.subtract_checked(*sql.alike(*map(sql.number, terms))),
    exp.Mul: lambda *terms: pc.multiply_checked(*sql.alike(*map(sql.number, terms))),
    exp.Div: sql.quotient,
    exp.Mod: sql.remainder,
    exp.Lower: lambda value: sql.in_case(value, str.lower),
    exp.Upper: lambda value: sql.in_case(value, str.upper),
    exp.Length: lambda value: pc.utf8_length(sql.text(value)),
    exp.Trim: lambda value: pc.utf8_trim(sql.text(value), " "),
    exp.Like: lambda value, pattern: pc.match_like(sql.text(value), sql.constant(pattern)),
    exp.ILike: lambda value, pattern: pc.match_like(
        sql.in_case(value, str.lower), sql.constant(pattern).lower()
    ),
    exp.RegexpLike: lambda value, pattern: pc.match_substring_regex(sql.text(value), sql.regex(pattern)),
    exp.StartsWith: lambda value, start: pc.starts_with(sql.text(value), sql.constant(start)),
    exp.EndsWith: lambda value, end: pc.ends_with(sql.text(value), sql.constant(end)),
    exp.Contains: lambda value, part: pc.match_substring(sql.text(value), sql.constant(part)),
    exp.TsOrDsToDate: lambda value: sql.cast(value, pa.date32()),
    exp.Year: lambda value: pc.year(sql.cast(value, pa.date32())),
    exp.Month: lambda value: pc.month(sql.cast(value, pa.date32())),
    exp.Day: lambda value: pc.day(sql.cast(value, pa.date32())),
}
# Marks that sqlglot sets on a node, and that change nothing in these operations.
_HARMLESS = ("negate", "safe", "typed", "is_nvl", "is_null")


class Condition:
    """A condition over the columns of a schema. `columns` are the positions of those that it names."""

    def __init__(self, where: str, schema: pa.Schema, usable: Sequence[str] = ()) -> None:
        self._where, self._tree = where, _parsed(where)
        self._positions = {name.casefold(): at for at, name in enumerate(schema.names)}
        named = [column.parts[0].name for column in self._tree.find_all(exp.Column)]
        if unknown := [name for name in named if name.casefold() not in self._positions]:
            raise UserError(
                f"--where {redact(where)!r} fails: there is no column {unknown[0]}.\n"
                f"It may use: {', '.join(usable or schema.names)}."
            )
        self.columns = sorted({self._positions[name.casefold()] for name in named})
        self.test({at: pa.nulls(0, schema.field(at).type) for at in self.columns}, 0)

    def test(self, cells: Mapping[int, pa.Array], count: int) -> pa.Array:
        """Tell which of `count` rows meet the condition, given the named columns by position."""
        try:
            met = sql.truth(self._value(self._tree, cells))
        except Unmatched as error:
            raise UserError(
                f"--where {redact(self._where)!r} needs Spark for {redact(str(error))}.\n"
                "Write it with plain comparisons, or leave out --no-spark."
            ) from None
        except _ARROW_ERRORS as error:
            said = str(error).partition("\n")[0][:200]
            raise UserError(
                redact(f"--where {self._where!r} fails: {said}.\nDoes it compare unlike types?")
            ) from None
        return (pa.repeat(met, count) if isinstance(met, pa.Scalar) else met).fill_null(False)

    def _value(self, node: exp.Expression, cells: Mapping[int, pa.Array]) -> Value:
        if isinstance(node, exp.Column):
            return self._column(node, cells)
        if isinstance(node, exp.Literal):
            return pa.scalar(node.this) if node.is_string else _number(node.this)
        if isinstance(node, exp.Null | exp.Boolean):
            return pa.scalar(node.this)
        if isinstance(node, exp.Cast) and node.to.this.name in _TYPES and not node.to.expressions:
            return sql.cast(self._value(node.this, cells), _TYPES[node.to.this.name])
        given = [node.args[key] for key in node.arg_types if node.args.get(key) and key not in _HARMLESS]
        operands = [one for value in given for one in (value if isinstance(value, list) else [value])]
        operation = _OPERATIONS.get(type(node))
        if operation is None or not all(isinstance(operand, exp.Expression) for operand in operands):
            raise Unmatched(node.sql("spark"))
        values = [self._value(operand, cells) for operand in operands]
        try:
            value = operation(*values)
        except _ARROW_ERRORS:
            raise
        except TypeError:  # more arguments than the usual form has
            raise Unmatched(node.sql("spark")) from None
        return pc.invert(value) if node.args.get("negate") else value

    def _column(self, node: exp.Column, cells: Mapping[int, pa.Array]) -> Value:
        top, *inner = (part.name.casefold() for part in node.parts)
        value = sql.column(cells[self._positions[top]])
        for name in inner:
            fields = [field.name.casefold() for field in value.type] if pa.types.is_struct(value.type) else []
            if name not in fields:
                raise Unmatched(node.sql("spark"))
            value = sql.column(pc.struct_field(value, fields.index(name)))
        if pa.types.is_timestamp(value.type) and (time.timezone or time.daylight):
            raise Unmatched(
                f"the times in {node.name}, as this machine's zone is not UTC (TZ=UTC makes it so)"
            )
        return value


def rows_that_may_pass(where: str, known: pa.Table) -> list[int]:
    """Return the rows that are not ruled out by those parts of a condition that name only their columns."""
    tree, possible = _parsed(where).unnest(), pa.repeat(True, len(known))
    cells = {at: column.combine_chunks() for at, column in enumerate(known.columns)}
    for part in tree.flatten() if isinstance(tree, exp.And) else [tree]:
        with suppress(UserError):  # the whole condition is checked later
            possible = pc.and_(possible, Condition(part.sql("spark"), known.schema).test(cells, len(known)))
    return pc.indices_nonzero(possible).to_pylist()


def _parsed(where: str) -> Any:
    try:
        (tree,) = sqlglot.parse(where, read="spark")
    except (sqlglot.errors.SqlglotError, ValueError):
        tree = None
    if tree is None:
        raise UserError(f"--where {redact(where)!r} fails: it cannot be parsed as one SQL condition.")
    return tree


def _number(literal: str) -> pa.Scalar:
    if "e" in literal.lower():
        return pa.scalar(float(literal))
    return pa.scalar(int(literal) if literal.isdecimal() and int(literal) < 2**63 else Decimal(literal))
