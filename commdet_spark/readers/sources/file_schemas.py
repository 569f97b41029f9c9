"""One set of columns for files that were written at different times."""

from collections.abc import Sequence
from functools import partial, reduce

import pyarrow as pa

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.columnar import Outline
from commdet_spark.readers.formats.json_lines import wider
from commdet_spark.readers.rows.arrow_types import type_name
from commdet_spark.readers.rows.faults import NeedsSpark
from commdet_spark.readers.rows.tables import CORRUPT

BINARY_AS_STRING = "spark.sql.parquet.binaryAsString"


def merged_fields(outlines: Sequence[Outline], is_json: bool, name: str) -> list[pa.Field]:
    """Return the columns of all files, or those of one would stand for all."""
    found: dict[str, list[pa.Field]] = {}
    for outline in outlines:
        if len({column.casefold() for column in outline.schema.names}) < len(outline.schema):
            raise UserError(f"{name} has two columns of one name. Rename one.")
        for field in outline.schema:
            found.setdefault(field.name.casefold(), []).append(field)
    if not is_json:
        return [reduce(partial(_common, name), fields) for fields in found.values()]
    if not found.keys() - {CORRUPT}:
        raise UserError(f"{name} is not JSON Lines, with one edge on each line.")
    types = {fields[0].name: reduce(wider, (field.type for field in fields)) for fields in found.values()}
    return [
        pa.field(key, pa.string() if types[key] == pa.null() else types[key])
        for key in sorted(types)
        if key != CORRUPT
    ]


def _common(name: str, one: pa.Field, other: pa.Field) -> pa.Field:
    """Return a column that holds what both do."""
    kinds = [type_name(one), type_name(other)]
    for widening in (
        ["void", kinds[0]],
        ["void", kinds[1]],
        ["tinyint", "smallint", "int", "bigint"],
        ["float", "double"],
    ):
        if all(kind in widening for kind in kinds):
            return max(one, other, key=lambda field: widening.index(type_name(field))).with_name(one.name)
    raise NeedsSpark(
        f"The files of {name} disagree on the column {one.name}: it holds {kinds[0][:80]} and "
        f"{kinds[1][:80]}.\nRewrite them alike, or name only some."
    )
