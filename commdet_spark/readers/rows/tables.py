"""Which columns of a typed table are read, and as what. Types go by Spark's names, and `uuid`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pyarrow as pa

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Columns, Role, choose_columns
from commdet_spark.readers.options import InputOptions
from commdet_spark.storage.id_types import BYTE_TYPES, INTEGER_TYPES

CORRUPT = "_corrupt_record"
SAMPLE_ROWS = 2000
# Past these, neighbouring ids have already become one number.
EXACT_BELOW = {"float": 2**24, "double": 2**53}
_NESTED = ("array", "map", "struct", "variant", "udt")

# Returns the first rows as text, with "" for null, and whether they are all.
Sample = Callable[[], tuple[list[list[str]], bool]]


@dataclass(frozen=True)
class TableLayout:
    columns: Columns
    types: tuple[str, ...]
    options: InputOptions
    role: Role
    integer_ids: bool  # as far as the types tell
    id_type: str
    side: int | None  # in a list of a bipartite graph's vertices, the column that says which end each is

    @property
    def used(self) -> list[int]:
        return [at for at in (*self.columns.ends, self.columns.weight, self.side) if at is not None]

    def schema(self, integers: bool) -> pa.Schema:
        """Return the columns of the checked rows."""
        ids = pa.int64() if integers else pa.string()
        weight = [] if self.columns.weight is None else [("weight", pa.float64())]
        side = [] if self.side is None else [("side", pa.string())]
        return pa.schema([("src", ids), ("dst", ids), *weight, *side, ("fault", pa.string())])

    def holds_fractions(self, at: int) -> bool:
        """pandas turns a column of integers into floats as soon as one is missing."""
        return is_fraction(self.types[at]) and self.options.id_type != "string"

    def may_be_null(self, at: int) -> bool:
        """A vertex may lack a label."""
        return self.role is Role.LABELS and at == self.columns.target


def lay_out(
    names: Sequence[str],
    types: Sequence[str],
    options: InputOptions,
    role: Role,
    sample: Sample,
    typed: bool = True,
) -> TableLayout:
    """Choose the columns. Without `typed` the strings are a CSV's fields, which may well be integers."""
    return layout_of(chosen_columns(names, types, options, role, sample), types, options, role, typed)


def chosen_columns(
    names: Sequence[str], types: Sequence[str], options: InputOptions, role: Role, sample: Sample
) -> Columns:
    counted = ([f"_c{at}" for at in range(len(names))], [f"_{at + 1}" for at in range(len(names))])
    if list(names) in counted and not {options.source, options.target, options.weight} & set(names):
        names = [""] * len(names)  # Spark's names for columns that have none
    fit = ("string", *INTEGER_TYPES, *BYTE_TYPES, "decimal(20,0)")  # the last is Arrow's uint64
    unfit = [at for at, kind in enumerate(types) if kind not in fit]
    return choose_columns(names, options, role, unfit, sample=sample)


def layout_of(
    columns: Columns, types: Sequence[str], options: InputOptions, role: Role, typed: bool = True
) -> TableLayout:
    ends = [types[at] for at in columns.ends]
    ids = ends if role is Role.EDGES else ends[:1]
    _check_types(columns, types, len(ids), options)
    id_type = "bigint"
    if all(kind in INTEGER_TYPES for kind in ids):
        id_type = max(ids, key=list(INTEGER_TYPES).index)
    elif ids[0] in BYTE_TYPES and options.id_type is None:
        id_type = ids[0]
    # A list of vertices takes the type of the edges' ids if it can.
    has_strings = "string" in ends and typed and role is not Role.VERTICES
    integers = options.id_type == "integer" or (options.id_type is None and not has_strings)
    sides = (
        at for at, name in enumerate(columns.names) if name.casefold() == "side" and types[at] == "string"
    )
    side = None if role is Role.EDGES else next((at for at in sides if at not in columns.ends), None)
    integers &= ids[0] not in BYTE_TYPES
    return TableLayout(columns, tuple(types), options, role, integers, id_type, side)


def is_fraction(kind: str) -> bool:
    return kind in EXACT_BELOW or bool(re.fullmatch(r"decimal\(\d+,[1-9]\d*\)", kind))


def is_number(kind: str) -> bool:
    return kind in INTEGER_TYPES or kind in EXACT_BELOW or kind.startswith("decimal")


def _check_types(columns: Columns, types: Sequence[str], id_count: int, options: InputOptions) -> None:
    ids = columns.ends[:id_count]
    for at in columns.ends:
        kind = types[at]
        if kind in BYTE_TYPES and options.id_type == "integer":
            raise UserError(
                f"The column {columns.shown(at)} holds {kind}, not integers. Leave out --id-type."
            )
        atomic = not kind.startswith(_NESTED)
        if not (
            is_number(kind)
            or kind in ("string", "void", *BYTE_TYPES)
            or (atomic and options.id_type == "string")
        ):
            raise UserError(
                f"The column {columns.shown(at)} holds {kind[:80]}, and ids are integers, strings or bytes.\n"
                "Choose others with --source and --target"
                + (", or pass --id-type string." if atomic else "; each row must be one edge.")
            )
    kinds = {types[at] for at in ids} - {"void"}
    if len(kinds) > 1 and kinds & set(BYTE_TYPES):
        held = " and ".join(f"{columns.shown(at)} holds {types[at]}" for at in ids)
        raise UserError(f"One id cannot be the same in both ends: {held}.\nCast the two to one type.")
    if columns.weight is not None and not (
        is_number(kind := types[columns.weight]) or kind in ("string", "void")
    ):
        raise UserError(
            f"The column {columns.shown(columns.weight)} holds {kind[:80]}, not weights.\n"
            "Choose another with --weight, or pass --weight none."
        )
