"""Spark SQL's rules, in ANSI mode, for comparing and converting values that Arrow holds."""

import re
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.readers.rows.arrow_types import plain

Value: TypeAlias = Any  # an Arrow array, or a scalar that stands for every row
TIMESTAMP = pa.timestamp("us")


class Unmatched(Exception):
    """Names a part of a condition that might mean something else here than it does to Spark."""


def column(values: pa.Array) -> pa.Array:
    """Return a column in the widest type of its kind."""
    values = plain(values)
    if types.is_timestamp(values.type):
        return values.cast(TIMESTAMP, safe=False)
    if types.is_integer(values.type):
        return values.cast(pa.decimal128(20, 0) if values.type == pa.uint64() else pa.int64())
    wider = {pa.large_string(): pa.string(), pa.float32(): pa.float64(), pa.date64(): pa.date32()}
    return values.cast(wider[values.type]) if values.type in wider else values


def cast(value: Value, kind: pa.DataType) -> Value:
    if value.type == kind or types.is_null(value.type):
        return value.cast(kind)
    if value.type == pa.string():
        value = pc.replace_substring_regex(pc.ascii_trim_whitespace(value), r"^\+", "")
        if (
            types.is_integer(kind)
            and pc.any(pc.match_substring(_as_array(value), "x", ignore_case=True)).as_py()
        ):
            raise pa.ArrowInvalid("a text with an x in it is no integer")  # Arrow would read hexadecimal
        return value.cast(TIMESTAMP).cast(kind, safe=False) if types.is_temporal(kind) else value.cast(kind)
    if _is_number(value.type) and kind == pa.float64():
        return (value.cast(pa.string()) if types.is_decimal(value.type) else value).cast(kind, safe=False)
    if _is_number(value.type) and types.is_integer(kind):
        return (value if types.is_integer(value.type) else pc.trunc(value)).cast(kind)
    if {value.type, kind} == {pa.date32(), TIMESTAMP}:
        return value.cast(kind, safe=False)
    if kind == pa.string() and (types.is_integer(value.type) or value.type == pa.date32()):
        return value.cast(kind)
    raise Unmatched(f"taking {value.type} as {kind}")


def alike(*values: Value) -> list[Value]:
    """Bring values to the one type in which Spark compares them."""
    kind = reduce(_common, (value.type for value in values))
    if types.is_decimal(kind):  # Arrow widens integers and decimals by itself, exactly
        return [value if _is_number(value.type) else value.cast(kind) for value in values]
    return [cast(value, pa.int64() if types.is_null(kind) else kind) for value in values]


def _common(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    if one == other or pa.null() in (one, other):
        return other if one == pa.null() else one
    if pa.string() in (one, other):
        kind = other if one == pa.string() else one
        return pa.int64() if types.is_integer(kind) else pa.float64() if _is_number(kind) else kind
    if _is_number(one) and _is_number(other):
        exact = next((kind for kind in (one, other) if types.is_decimal(kind)), pa.int64())
        return pa.float64() if pa.float64() in (one, other) else exact
    if {one, other} == {pa.date32(), TIMESTAMP}:
        return TIMESTAMP
    raise Unmatched(f"comparing {one} with {other}")


def equal(one: Value, other: Value) -> Value:
    one, other = alike(one, other)
    met = pc.equal(one, other)
    return pc.or_(met, pc.and_(pc.is_nan(one), pc.is_nan(other))) if one.type == pa.float64() else met


def among(value: Value, *choices: Value) -> Value:
    value, *others = alike(value, *choices)
    return reduce(pc.or_kleene, (equal(value, other) for other in others))


def less(one: Value, other: Value) -> Value:
    """To Spark, NaN is the greatest of all."""
    one, other = alike(one, other)
    met = pc.less(one, other)
    return pc.or_(met, pc.and_not(pc.is_nan(other), pc.is_nan(one))) if one.type == pa.float64() else met


def same(one: Value, other: Value) -> Value:
    """Equality in which null is a value like any other."""
    both_null = pc.and_(pc.is_null(one), pc.is_null(other))
    return both_null if pa.null() in (one.type, other.type) else pc.coalesce(equal(one, other), both_null)


def quotient(one: Value, other: Value) -> Value:
    if any(types.is_decimal(value.type) for value in alike(number(one), number(other))):
        raise Unmatched("a division of decimals")
    return pc.divide_checked(cast(one, pa.float64()), cast(other, pa.float64()))


def remainder(one: Value, other: Value) -> Value:
    if not (types.is_integer(one.type) and types.is_integer(other.type)):
        raise Unmatched("the remainder of anything but integers")
    return pc.subtract(one, pc.multiply(pc.divide_checked(one, other), other))


def truth(value: Value) -> Value:
    if value.type not in (pa.bool_(), pa.null()):
        raise pa.ArrowTypeError(f"{value.type} stands where true or false is needed")
    return value.cast(pa.bool_())


def number(value: Value) -> Value:
    if not _is_number(value.type):
        raise Unmatched(f"arithmetic on {value.type}")
    return value


def text(value: Value) -> Value:
    return cast(value, pa.string())


def constant(value: Value) -> str:
    if not (isinstance(value, pa.StringScalar) and value.is_valid):
        raise Unmatched("a pattern that is not a plain string")
    return value.as_py()


def regex(value: Value) -> str:
    pattern = constant(value)
    if re.search(r"&&|\[[^\]]*\[|\(\?[=!<>]|\\[1-9]|[*+?}]\+", pattern):
        raise Unmatched("what only Java's regular expressions have")
    return pattern


def in_case(value: Value, change: Callable[[str], str]) -> Value:
    """Change the case as Python and Java do. Arrow knows no letter that becomes two."""
    if isinstance(value := text(value), pa.Scalar):
        return in_case(_as_array(value), change)[0]
    if pc.all(pc.string_is_ascii(value), min_count=0).as_py():
        return (pc.ascii_lower if change is str.lower else pc.ascii_upper)(value)
    distinct = value.dictionary_encode()
    return pa.array(map(change, distinct.dictionary.to_pylist()), pa.string()).take(distinct.indices)


def _as_array(value: Value) -> pa.Array:
    return pa.repeat(value, 1) if isinstance(value, pa.Scalar) else value


def _is_number(kind: pa.DataType) -> bool:
    return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)
