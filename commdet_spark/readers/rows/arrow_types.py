"""Arrow's types and values as Spark would see them, so that a table means the same with and without it."""

from collections.abc import Callable
from decimal import Decimal
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.graph.ids import values_in
from commdet_spark.storage.id_types import byte_type, bytes_as_text

_NAMES = {
    **{"int8": "tinyint", "int16": "smallint", "int32": "int", "int64": "bigint"},
    **{"uint8": "smallint", "uint16": "int", "uint32": "bigint", "uint64": "decimal(20,0)"},
    **dict.fromkeys(("string", "large_string", "string_view", "extension<arrow.json>"), "string"),
    **{"halffloat": "float", "null": "void", "bool": "boolean", "date32[day]": "date", "date64[ms]": "date"},
}
NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?[dDfF]?|(?i:inf|infinity|nan))$"


def type_name(field: pa.Field) -> str:
    kind = field.type
    if pa.types.is_dictionary(kind):
        return type_name(field.with_type(kind.value_type))
    if pa.types.is_decimal(kind):
        return f"decimal({kind.precision},{kind.scale})"
    if pa.types.is_timestamp(kind):
        return "timestamp" if kind.tz else "timestamp_ntz"
    if "list" in str(kind).partition("<")[0]:
        return f"array<{type_name(kind.value_field)}>"
    return byte_type(field) or _NAMES.get(str(kind), str(kind))


def plain(values: pa.Array) -> pa.Array:
    """Return values in a form that every Arrow function takes."""
    if pa.types.is_dictionary(values.type):
        values = plain(values.dictionary).take(values.indices)
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    simpler = {"string_view": pa.string(), "binary_view": pa.binary(), "halffloat": pa.float32()}
    return values.cast(simpler[str(values.type)]) if str(values.type) in simpler else values


def as_text(values: pa.Array, kind: str) -> pa.Array:
    """Do as Spark's cast to string, but that bytes are spelled out."""
    if kind.startswith("array<"):
        items = as_texts(values, kind)
        items = pa.ListArray.from_arrays(items.offsets, items.values.fill_null("null"))
        return only(pc.binary_join_element_wise("[", pc.binary_join(items, ", "), "]", ""), values.is_valid())
    if kind in ("binary", "uuid"):
        return bytes_as_text(values, kind)
    if kind in ("float", "double"):
        return each_distinct(values.cast(pa.string()), _as_java_prints)
    return values.cast(pa.string())


def as_texts(lists: pa.Array, kind: str) -> pa.Array:
    """Return an array column with its items as text. A null is an empty list."""
    offsets = np.append(0, np.cumsum(lengths(lists))).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, as_text(plain(lists.flatten()), item_type(kind)))


def lengths(lists: pa.Array) -> np.ndarray:
    return values_in(pc.list_value_length(lists).cast(pa.int64()).fill_null(0), np.int64)


def item_type(kind: str) -> str:
    """Return the type of an array's items. Any other type is its own."""
    return kind[len("array<") : -1] if kind.startswith("array<") else kind


def as_doubles(values: pa.Array) -> pa.Array:
    """Do as Spark's try_cast to double: what is no number becomes null."""
    if pa.types.is_decimal(values.type):  # through its digits, it is rounded only once
        return values.cast(pa.string()).cast(pa.float64())
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        return values if values.type == pa.float64() else values.cast(pa.float64(), safe=False)
    texts = pc.ascii_trim_whitespace(values)
    texts = only(texts, pc.match_substring_regex(texts, NUMBER))
    return pc.replace_substring_regex(texts, r"^\+|([\d.])[dDfF]$", r"\1").cast(pa.float64())


def as_integers(texts: pa.Array) -> pa.Array:
    """Read texts of digits, perhaps with a sign. All else is null, and so is what 64 bits cannot hold."""
    digits = pc.replace_substring_regex(texts, r"^(?:\+|(-))?0*(\d+)$", r"\1\2")
    fits = pc.and_(
        pc.match_substring_regex(texts, r"^[+-]?\d+$"), pc.less_equal(pc.binary_length(digits), 20)
    )
    wide = only(digits, fits).cast(pa.decimal128(20, 0))
    low, high = (pa.scalar(Decimal(bound), wide.type) for bound in (-(2**63), 2**63))
    return only(wide, pc.and_(pc.greater_equal(wide, low), pc.less(wide, high))).cast(pa.int64())


def normalised(strings: pa.Array) -> pa.Array:
    # Arrow's own normalisation does not compose, so Python does it, once for each distinct id.
    return each_distinct(strings, lambda name: normalize("NFKC", name))


def each_distinct(strings: pa.Array, change: Callable[[str], str]) -> pa.Array:
    coded = strings.dictionary_encode()
    return pa.array(map(change, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


def only(values: pa.Array, wanted: pa.Array) -> pa.Array:
    """Return the values, with null where they are not wanted."""
    return pc.if_else(wanted, values, pa.nulls(len(values), values.type))


def _as_java_prints(shortest: str) -> str:
    number = Decimal(shortest)
    if not number.is_finite():
        return str(number).replace("-NaN", "NaN")
    if not number or Decimal("0.001") <= abs(number) < 10**7:
        return f"{number:f}" if "." in f"{number:f}" else f"{number:f}.0"
    first, *rest = number.normalize().as_tuple().digits
    return f"{'-' * (number < 0)}{first}.{''.join(map(str, rest)) or 0}E{number.adjusted()}"
