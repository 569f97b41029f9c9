"""Spark SQL's rules, in ANSI mode, for comparing and converting values that Arrow holds."""

import re
import time
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.readers.filters import patterns
from commdet_spark.readers.rows.arrow_types import as_doubles, as_integers, each_distinct, only, plain

Value: TypeAlias = Any  # an Arrow array, or a scalar that stands for every row
TIMESTAMP, LOCAL_TIME = pa.timestamp("us", "UTC"), pa.timestamp("us")
_AS_SPARK_READS = {
    **{pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64()},
    **{pa.uint64(): pa.decimal128(20, 0), pa.large_string(): pa.string(), pa.date64(): pa.date32()},
}
_BLANKS = "".join(map(chr, range(33)))
_OFFSET = r"(Z|[+-](0\d|1[0-7]):[0-5]\d)"
_TIME = rf"^\d{{4}}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{{1,6}})?{_OFFSET}?)?)?$"


class Unmatched(Exception):
    """Names a part of a condition that might mean something else here than it does to Spark."""


def column(values: pa.Array) -> pa.Array:
    values = plain(values)
    if types.is_timestamp(values.type):
        _need_utc()
        if values.type.unit == "ns":  # Spark rounds down, and a cast towards 1970
            values = pc.floor_temporal(values.cast(pa.timestamp("ns")), 1, "microsecond").cast(values.type)
        return values.cast(TIMESTAMP if values.type.tz else LOCAL_TIME, safe=False)
    return values.cast(_AS_SPARK_READS[values.type]) if values.type in _AS_SPARK_READS else values


def cast(value: Value, kind: pa.DataType, lenient: bool = False) -> Value:
    """Do as CAST, or if `lenient`, as try_cast."""
    if value.type == kind or types.is_null(value.type):
        return value.cast(kind)
    if isinstance(value, pa.Scalar):
        return cast(pa.repeat(value, 1), kind, lenient)[0]
    converted = _converted(pc.ascii_trim(value, _BLANKS) if value.type == pa.string() else value, kind)
    if converted.null_count > value.null_count and not lenient:
        raise pa.ArrowInvalid(f"{value.filter(converted.is_null()).drop_null()[0].as_py()!r} is no {kind}")
    return converted


def _converted(value: pa.Array, kind: pa.DataType) -> pa.Array:
    is_text = value.type == pa.string()
    if types.is_integer(kind) and (is_text or _is_number(value.type)):
        if types.is_floating(value.type):
            value = pc.trunc(value.cast(pa.float64()))
            value = only(value, pc.less_equal(pc.abs(value), 2.0**63))
        elif not types.is_integer(value.type):
            value = as_integers(value if is_text else _whole_part(value))
        value, highest = value.cast(pa.int64()), 2 ** (kind.bit_width - 1) - 1
        fits = pc.and_(pc.less_equal(value, highest), pc.greater_equal(value, -highest - 1))
        return only(value, fits).cast(kind)
    if kind == pa.float64() and (is_text or _is_number(value.type)):
        return as_doubles(value)
    if _is_time(kind) and (is_text or _is_time(value.type)):
        return (_times(value, kind) if is_text else value).cast(LOCAL_TIME).cast(kind, safe=False)
    is_plain = types.is_integer(value.type) or value.type == pa.date32()
    if (kind == pa.string() and is_plain) or (is_text and kind == pa.bool_()):
        return value.cast(kind)
    raise Unmatched(f"taking {value.type} as {kind}")


def _whole_part(decimals: pa.Array) -> pa.Array:
    """Arrow prints a decimal with an exponent only if it is below 1."""
    whole = pc.replace_substring_regex(decimals.cast(pa.string()), r".*E-\d+", "0")
    return pc.replace_substring_regex(whole, r"\..*", "")


def _times(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    """Read ISO's forms. Spark knows more, so only a text that begins like none of them is no time."""
    is_iso = pc.match_substring_regex(texts, _TIME)
    odd = texts.filter(
        pc.and_not(pc.match_substring_regex(texts, r"^(?i)[\d+T-]|day|now|epoch|morrow"), is_iso)
    )
    texts = only(texts, is_iso)
    shifted = pc.match_substring_regex(texts, f"{_OFFSET}$")
    if kind == pa.date32() and not len(odd):
        return pc.utf8_slice_codeunits(texts, 0, 10).cast(kind)
    if kind != TIMESTAMP:  # a file's time without a zone may be either of Spark's two types
        odd = pa.concat_arrays([odd, texts.filter(pc.match_substring_regex(texts, r"[+-]\d\d:\d\d$"))])
    if len(odd):
        raise Unmatched(f"the time {odd[0].as_py()!r}")
    if pc.any(shifted).as_py():
        _need_utc()
    unshifted = only(texts, pc.invert(shifted)).cast(LOCAL_TIME).cast(TIMESTAMP)
    return pc.coalesce(unshifted, only(texts, shifted).cast(TIMESTAMP))


def _need_utc() -> None:
    if time.timezone or time.daylight:
        raise Unmatched("times, as this machine's zone is not UTC (TZ=UTC makes it so)")


def alike(*values: Value) -> list[Value]:
    """Bring values to the one type in which Spark compares them."""
    kind = reduce(_common, (value.type for value in values))
    if types.is_decimal(kind):  # Arrow widens integers and decimals by itself, exactly
        return [value if _is_number(value.type) else cast(value, kind) for value in values]
    return [cast(value, pa.int64() if types.is_null(kind) else kind) for value in values]


def _common(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    if one == other or pa.null() in (one, other):
        return other if one == pa.null() else one
    if pa.string() in (one, other):
        kind = other if one == pa.string() else one
        return pa.int64() if types.is_integer(kind) else pa.float64() if _is_number(kind) else kind
    if _is_number(one) and _is_number(other):
        is_exact = not (types.is_floating(one) or types.is_floating(other))
        return max(one, other, key=lambda kind: kind.bit_width) if is_exact else pa.float64()
    if _is_time(one) and _is_time(other):
        return TIMESTAMP if TIMESTAMP in (one, other) else LOCAL_TIME
    raise Unmatched(f"comparing {one} with {other}")


def equal(one: Value, other: Value) -> Value:
    one, other = alike(one, other)
    met = pc.equal(one, other)
    return pc.or_(met, pc.and_(pc.is_nan(one), pc.is_nan(other))) if types.is_floating(one.type) else met


def among(value: Value, *choices: Value) -> Value:
    value, *others = alike(value, *choices)
    return reduce(pc.or_kleene, (equal(value, other) for other in others))


def less(one: Value, other: Value) -> Value:
    """To Spark, NaN is the greatest of all."""
    one, other = alike(one, other)
    met = pc.less(one, other)
    return pc.or_(met, pc.and_not(pc.is_nan(other), pc.is_nan(one))) if types.is_floating(one.type) else met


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


def like(value: Value, pattern: Value) -> Value:
    if (regex := patterns.of_like(constant(pattern))) is None:
        raise pa.ArrowInvalid("in LIKE, only %, _ or a backslash may follow a backslash")
    return pc.match_substring_regex(text(value), regex)


def rlike(value: Value, pattern: Value) -> Value:
    value, java = text(value), constant(pattern)
    # Where the two differ on some texts only: on the case of letters, the ends of words, and $ in \r\n.
    unsure = {r"\(\?i\)": "[\u017f\u212a]", r"\\[bB]": "[^[:ascii:]]", r"\$": r"\r\n$"}
    risks = [
        pc.match_substring_regex(value, texts) for mark, texts in unsure.items() if re.search(mark, java)
    ]
    is_unsure = ("(?i)" in java and not java.isascii()) or any(pc.any(_as_array(r)).as_py() for r in risks)
    if is_unsure or (regex := patterns.of_java(java)) is None:
        raise Unmatched(f"Java's regular expression {java!r}")
    return pc.match_substring_regex(value, regex)


def in_case(value: Value, change: Callable[[str], str]) -> Value:
    """Change the case as Python and Java do. Arrow knows no letter that becomes two."""
    if isinstance(value := text(value), pa.Scalar):
        return in_case(_as_array(value), change)[0]
    if pc.all(pc.string_is_ascii(value), min_count=0).as_py():
        return (pc.ascii_lower if change is str.lower else pc.ascii_upper)(value)
    return each_distinct(value, change)


def _as_array(value: Value) -> pa.Array:
    return pa.repeat(value, 1) if isinstance(value, pa.Scalar) else value


def _is_number(kind: pa.DataType) -> bool:
    return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)


def _is_time(kind: pa.DataType) -> bool:
    return kind in (pa.date32(), TIMESTAMP, LOCAL_TIME)
