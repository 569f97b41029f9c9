"""JSON Lines without Spark, typed as Spark would: by a first pass over all, and with the keys in order."""

import json
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.readers.formats.columnar import Outline
from commdet_spark.readers.rows.splits import Batches
from commdet_spark.readers.rows.tables import CORRUPT
from commdet_spark.readers.text import streams
from commdet_spark.storage.paths import Entry, shown

_WIDE = pa.decimal128(38, 0)
_NUMBERS = (pa.int64(), _WIDE, pa.float64())  # each holds those before it
_NESTED = pa.struct([])


class _Fraction(float):
    """Among strings, the number 1.50 is the text 1.50."""

    def __init__(self, spelling: str) -> None:
        self.spelling = spelling


class JsonLines:
    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding

    def outline(self, file: IO[bytes], entry: Entry) -> Outline:
        types: dict[str, pa.DataType] = {}
        for block in self._blocks(file, entry.path):
            for name, kind in _types_in(block):
                types[name] = wider(types.get(name, kind), kind)
        return Outline(pa.schema(sorted(types.items())), [(0, entry.size)])

    def read(self, file: IO[bytes], path: str, pieces: Sequence[int], schema: pa.Schema) -> Batches:
        for block in self._blocks(file, path):
            table = _read_quickly(block, schema)
            yield from (_read_by_line(block, schema) if table is None else table).to_batches()

    def _blocks(self, file: IO[bytes], path: str) -> Iterator[bytes]:
        """Yield whole lines of UTF-8."""
        from commdet_spark.readers.text.rows import LONGEST_LINE, long_line  # and the compiled parser

        name, rest = shown(path), b""
        for piece in streams.stored_text(file, name, self._encoding):
            text = (rest + piece).removeprefix(b"\xef\xbb\xbf")
            cut = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
            if len(rest := text[cut:]) > LONGEST_LINE:
                raise long_line(name, rest)
            if text[:cut].strip():
                yield text[:cut]
        if rest.strip():
            yield rest


def wider(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """Return the type that JSON values of two types have together."""
    if one == other or pa.null() in (one, other):
        return other if one == pa.null() else one
    if pa.types.is_list(one) and pa.types.is_list(other):
        return pa.list_(wider(one.value_type, other.value_type))
    return max(one, other, key=_NUMBERS.index) if one in _NUMBERS and other in _NUMBERS else pa.string()


def _read_quickly(block: bytes, schema: pa.Schema | None) -> pa.Table | None:
    """Return Arrow's reading, or None if a line is malformed or a value has an unexpected type."""
    from pyarrow import json as arrow_json

    how = {} if schema is None else {"explicit_schema": schema, "unexpected_field_behavior": "ignore"}
    try:
        table = arrow_json.read_json(
            pa.BufferReader(block),
            arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            arrow_json.ParseOptions(**how),
        )
        table.validate(full=True)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    # Arrow also takes two objects on one line, and one over several.
    return table if table.num_rows == block.count(b"\n") + (not block.endswith(b"\n")) else None


def _types_in(block: bytes) -> Iterable[tuple[str, pa.DataType]]:
    table = _read_quickly(block, None)
    floats = [] if table is None else [column for column in table.columns if column.type == pa.float64()]
    # Arrow takes an integer of over 64 bits for a float.
    if table is None or any((pc.max(pc.abs(column)).as_py() or 0) >= 2**63 for column in floats):
        return {(name, _type_of(value)) for row in _rows(block) for name, value in row.items()}
    return zip(table.schema.names, map(_as_spark_types, table.schema.types), strict=True)


def _as_spark_types(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind):
        return pa.list_(_as_spark_types(kind.value_type))
    return pa.string() if pa.types.is_timestamp(kind) else _NESTED if pa.types.is_nested(kind) else kind


def _type_of(value: Any) -> pa.DataType:
    if type(value) is list:
        return pa.list_(reduce(wider, map(_type_of, value), pa.null()))
    if type(value) is int:
        return pa.int64() if -(2**63) <= value < 2**63 else _WIDE if abs(value) < 10**38 else pa.float64()
    kinds = {type(None): pa.null(), bool: pa.bool_(), str: pa.string() if value else pa.null()}
    return pa.float64() if isinstance(value, float) else kinds.get(type(value), _NESTED)


def _rows(block: bytes) -> Iterator[dict[str, Any]]:
    for line in filter(bytes.strip, block.splitlines()):
        try:
            value = json.loads(line.decode(), parse_float=_Fraction)
            json.dumps(value, ensure_ascii=False).encode()  # half a surrogate pair is no text
        except (ValueError, RecursionError):
            value = None
        rows = value if isinstance(value, list) else [value]
        yield from (
            rows if all(isinstance(row, dict) for row in rows) else [{CORRUPT: line.decode(errors="replace")}]
        )


def _read_by_line(block: bytes, schema: pa.Schema) -> pa.Table:
    def typed(value: Any, kind: pa.DataType) -> Any:
        if value is None or isinstance(value, str):
            return value if kind == pa.string() else None  # among numbers, Spark takes "" for no value
        if pa.types.is_list(kind):
            return [typed(item, kind.value_type) for item in value]
        if kind == _NESTED:
            return {}
        if kind == pa.string():
            return getattr(value, "spelling", 0) or json.dumps(
                value, separators=(",", ":"), ensure_ascii=False
            )
        return float(value) if kind == pa.float64() else Decimal(value) if kind == _WIDE else value

    rows = list(_rows(block))
    return pa.table(
        [[typed(row.get(field.name), field.type) for row in rows] for field in schema], schema=schema
    )
