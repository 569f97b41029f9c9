"""--where without Spark: the usual conditions of Spark SQL, on Arrow arrays. All else is refused."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import exp

from commdet_spark.errors import UserError
from commdet_spark.readers.filters import sql_values as sql
from commdet_spark.readers.filters.sql_values import Unmatched, Value
from commdet_spark.readers.filters.syntax import Parsed
from commdet_spark.readers.rows.faults import NeedsSpark
from commdet_spark.redaction import redact

Cells = Mapping[int, pa.Array]

_ARROW_ERRORS = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
_TYPES = {
    **{"TINYINT": pa.int8(), "SMALLINT": pa.int16(), "INT": pa.int32(), "BIGINT": pa.int64()},
    **{"DOUBLE": pa.float64(), "TEXT": pa.string(), "DATE": pa.date32(), "TIMESTAMPNTZ": sql.LOCAL_TIME},
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMPTZ"), sql.TIMESTAMP),
}
_COMPARISONS: dict[str, Callable[..., Value]] = {
    "eq": sql.equal,
    "neq": lambda one, other: pc.invert(sql.equal(one, other)),
    "lt": sql.less,
    "gt": lambda one, other: sql.less(other, one),
    "lte": lambda one, other: pc.invert(sql.less(other, one)),
    "gte": lambda one, other: pc.invert(sql.less(one, other)),
    "nullsafeeq": sql.same,
    "nullsafeneq": lambda one, other: pc.invert(sql.same(one, other)),
}
# What each kind of node does with the values of its operands, in the order of sqlglot's arguments.
_OPERATIONS: dict[str, Callable[..., Value]] = {
    **_COMPARISONS,
    "paren": lambda value: value,
    "and": lambda one, other: pc.and_kleene(sql.truth(one), sql.truth(other)),
    "or": lambda one, other: pc.or_kleene(sql.truth(one), sql.truth(other)),
    "not": lambda value: pc.invert(sql.truth(value)),
    "is": sql.same,
    "between": lambda value, low, high: pc.invert(pc.or_kleene(sql.less(value, low), sql.less(high, value))),
    "in": sql.among,
    "coalesce": lambda *values: pc.coalesce(*sql.alike(*values)),
    "neg": lambda value: pc.negate_checked(sql.number(value)),
    "abs": lambda value: pc.abs_checked(sql.number(value)),
    "add": lambda *terms: pc.add_checked(*sql.alike(*map(sql.number, terms))),
    "sub": lambda *terms: pc.subtract_checked(*sql.alike(*map(sql.number, terms))),
    "mul": lambda *terms: pc.multiply_checked(*sql.alike(*map(sql.number, terms))),
    "div": sql.quotient,
    "mod": sql.remainder,
    "lower": lambda value: sql.in_case(value, str.lower),
    "upper": lambda value: sql.in_case(value, str.upper),
    "length": lambda value: pc.utf8_length(sql.text(value)),
    "trim": lambda value: pc.utf8_trim(sql.text(value), " "),
    "like": sql.like,
    "ilike": lambda value, pattern: sql.like(sql.in_case(value, str.lower), sql.in_case(pattern, str.lower)),
    "regexplike": sql.rlike,
    "startswith": lambda value, start: pc.starts_with(sql.text(value), sql.constant(start)),
    "endswith": lambda value, end: pc.ends_with(sql.text(value), sql.constant(end)),
    "contains": lambda value, part: pc.match_substring(sql.text(value), sql.constant(part)),
    "tsordstodate": lambda value: sql.cast(value, pa.date32()),
    "year": lambda value: pc.year(sql.cast(value, pa.date32())).cast(pa.int32()),
    "month": lambda value: pc.month(sql.cast(value, pa.date32())).cast(pa.int32()),
    "day": lambda value: pc.day(sql.cast(value, pa.date32())).cast(pa.int32()),
}
# Given the operands so far, the rows for which Spark goes on to the next. `n <> 0 AND k / n > 1` needs this.
_UNDECIDED: dict[str, Any] = {
    "and": lambda one: pc.coalesce(sql.truth(one), True),
    "or": lambda one: pc.coalesce(pc.invert(sql.truth(one)), True),
    "coalesce": lambda *values: pc.is_null(pc.coalesce(*sql.alike(*values))),
}
# Marks that sqlglot sets on a node, and that change nothing in these operations.
_HARMLESS = ("negate", "safe", "typed", "is_nvl", "is_null")


class Condition:
    """A condition over the columns of a schema. `columns` are the positions of those that it names."""

    def __init__(self, where: str, schema: pa.Schema, usable: Sequence[str] = ()) -> None:
        self._where, self._parsed = where, Parsed(where)
        if self._parsed.tree is None:
            raise NeedsSpark(f"--where {redact(where)!r} fails: it cannot be parsed as one SQL condition.")
        self._positions = {name.casefold(): at for at, name in enumerate(schema.names)}
        named = [column.parts[0].name for column in self._parsed.tree.find_all(exp.Column)]
        if unknown := [name for name in named if name.casefold() not in self._positions]:
            raise UserError(
                f"--where {redact(where)!r} fails: there is no column {unknown[0]}.\n"
                f"It may use: {', '.join(usable or schema.names)}."
            )
        self.columns = sorted({self._positions[name.casefold()] for name in named})
        self.test({at: pa.nulls(0, schema.field(at).type) for at in self.columns}, 0)

    def test(self, cells: Cells, count: int) -> pa.Array:
        """Tell which of `count` rows meet the condition, given the named columns by position."""
        met = pa.repeat(True, count)
        try:
            for part in _conjuncts(self._parsed.tree):
                met = pc.and_(met, sql.truth(self._value_where(met, part, cells))).fill_null(False)
        except Unmatched as error:
            raise NeedsSpark(
                f"--where {redact(self._where)!r} needs Spark for {redact(str(error))}.\n"
                "Write it with plain comparisons, or have Spark read the files, without --no-spark."
            ) from None
        except _ARROW_ERRORS as error:
            said = str(error).partition("\n")[0][:200]
            raise UserError(
                redact(f"--where {self._where!r} fails: {said}.\nDoes it compare unlike types?")
            ) from None
        return met

    def _value_where(self, wanted: Value, node: Any, cells: Cells) -> Value:
        """Evaluate a node that may well fail in the rows where it is not wanted."""
        try:
            return self._value(node, cells)
        except (pa.ArrowInvalid, Unmatched):
            if isinstance(wanted, pa.Scalar) or wanted.true_count == len(wanted):
                raise
        value = self._value(node, {at: cells[at].filter(wanted) for at in self.columns})
        return value.take(pc.index_in(pc.indices_nonzero(wanted.is_valid()), pc.indices_nonzero(wanted)))

    def _value(self, node: Any, cells: Cells) -> Value:
        if isinstance(node, exp.Column):
            return self._column(node, cells)
        if isinstance(node, exp.Literal) and not node.is_string:
            return _number(node.this)
        if isinstance(node, exp.Literal) and (text := self._parsed.string(node)) is not None:
            return pa.scalar(text)
        if isinstance(node, exp.Null | exp.Boolean):
            return pa.scalar(node.this)
        if isinstance(node, exp.Cast) and node.to.this.name in _TYPES and not node.to.expressions:
            lenient = bool(node.args.get("safe"))
            return sql.cast(self._value(node.this, cells), _TYPES[node.to.this.name], lenient)
        kind, keys = node.key, [key for key in node.arg_types if node.args.get(key) and key not in _HARMLESS]
        if kind == "anonymous" and node.name.lower() == "endswith":  # to older versions of sqlglot
            kind, keys = "endswith", ["expressions"]
        given = [node.args[key] for key in keys]
        operands = [one for value in given for one in (value if isinstance(value, list) else [value])]
        # Spark and sqlglot set different brackets in a = b > c, and in a = b IS NULL.
        is_chain = kind in _COMPARISONS and any(isinstance(one, exp.Predicate | exp.Not) for one in operands)
        if is_chain or kind not in _OPERATIONS or not all(isinstance(o, exp.Expression) for o in operands):
            raise Unmatched(self._parsed.sql(node))
        values: list[Value] = []
        for operand in operands:
            wanted = _UNDECIDED[kind](*values) if values and kind in _UNDECIDED else pa.scalar(True)
            values.append(self._value_where(wanted, operand, cells))
        try:
            value = _OPERATIONS[kind](*values)
        except _ARROW_ERRORS:
            raise
        except TypeError:  # more arguments than the usual form has
            raise Unmatched(self._parsed.sql(node)) from None
        return pc.invert(value) if node.args.get("negate") else value

    def _column(self, node: exp.Column, cells: Cells) -> Value:
        top, *inner = (part.name.casefold() for part in node.parts)
        value = sql.column(cells[self._positions[top]])
        for name in inner:
            fields = [field.name.casefold() for field in value.type] if pa.types.is_struct(value.type) else []
            if name not in fields:
                raise Unmatched(self._parsed.sql(node))
            value = sql.column(pc.struct_field(value, fields.index(name)))
        return value


def rows_that_may_pass(where: str, known: pa.Table) -> list[int]:
    """Return the rows that are not ruled out by those parts of a condition that name only their columns."""
    parsed, possible = Parsed(where), pa.repeat(True, len(known))
    cells = {at: column.combine_chunks() for at, column in enumerate(known.columns)}
    for part in _conjuncts(parsed.tree) if parsed.tree else ():
        with suppress(UserError):  # the whole condition is checked later
            possible = pc.and_(possible, Condition(parsed.sql(part), known.schema).test(cells, len(known)))
    return pc.indices_nonzero(possible).to_pylist()


def _conjuncts(tree: Any) -> list[Any]:
    return (
        [*_conjuncts(tree.this), *_conjuncts(tree.expression)]
        if (tree := tree.unnest()).key == "and"
        else [tree]
    )


def _number(literal: str) -> pa.Scalar:
    if "e" in literal.lower():
        return pa.scalar(float(literal))
    if literal.isdecimal() and int(literal) < 2**63:
        return pa.scalar(int(literal), pa.int32() if int(literal) < 2**31 else pa.int64())
    return pa.scalar(Decimal(literal))
