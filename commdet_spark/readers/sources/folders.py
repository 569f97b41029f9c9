"""Folders such as `day=2024-05-01`, each of which gives a column's value to the rows within it."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from urllib.parse import unquote

import pyarrow as pa

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing import names
from commdet_spark.readers.guessing.columns import Columns, Role
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.sources.files import Listing
from commdet_spark.storage.paths import shown

_NULL = "__HIVE_DEFAULT_PARTITION__"
_UNIFORM = "give a folder below which every folder is named key=value, with the same keys"


def folder_values(listing: Listing) -> dict[str, list[str | None]]:
    """Return each column that any folder names, with its text for each file."""
    found = [
        {
            unquote(key, "latin-1"): text
            for key, _, text in (f.partition("=") for f in listing.folders_of(file) if "=" in f)
        }
        for file in listing.files
    ]
    keys = dict.fromkeys(key for texts in found for key in texts)
    return {
        key: [None if (text := texts.get(key, _NULL)) == _NULL else _unescaped(text) for texts in found]
        for key in keys
    }


def _unescaped(text: str) -> str:
    """pyarrow escapes the bytes of UTF-8. To Spark, which escapes only ASCII, each is a character."""
    text = unquote(text, "latin-1")
    with suppress(UnicodeError):
        return text.encode("latin-1").decode()
    return text


def folder_columns(listing: Listing) -> dict[str, list[str | None]]:
    """Return `folder_values` if the folders above every file name the same columns, and else none."""
    shapes = {
        tuple(folder.partition("=")[:2] for folder in listing.folders_of(file)) for file in listing.files
    }
    return (
        folder_values(listing)
        if len(shapes) == 1 and all(key and equals for key, equals in min(shapes))
        else {}
    )


def refuse_unread_end(
    listing: Listing, columns: Sequence[str], options: InputOptions, role: Role, cure: str = _UNIFORM
) -> None:
    """Where folders that are not read hold one end, the other end and a weight would pass for an edge."""
    if (
        role is not Role.EDGES
        or options.link
        or None not in (options.source, options.target)
        or names.sure_ends(columns)
    ):
        return
    for key in folder_values(listing):
        if key.casefold() in ("src", "dst") or any(names.sure_ends([key, column]) for column in columns):
            raise UserError(
                f"The folders of {shown(listing.base)} hold the column {key}, which is not read as an end "
                f"here.\nIf it is one, {cure}. If not, name the two ends with --source and --target."
            )


def inferred(texts: Sequence[str | None]) -> pa.Array:
    """Return folders' values in the type that Spark infers, but that 7d is text and not Java's double."""
    given = [text for text in texts if text is not None]
    if not given:
        return pa.nulls(len(texts))
    if all(re.fullmatch(r"[+-]?[0-9]{1,38}", text) for text in given):
        numbers = [None if text is None else int(text) for text in texts]
        largest = max(abs(int(text)) for text in given)
        return pa.array(
            numbers,
            pa.int32() if largest < 2**31 else pa.int64() if largest < 2**63 else pa.decimal128(38, 0),
        )
    forms: list[tuple[str, Callable[[str], object], pa.DataType]] = [
        (r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", float, pa.float64()),
        (r"\d{4}-\d\d-\d\d", date.fromisoformat, pa.date32()),
        (r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d)?)?", datetime.fromisoformat, pa.timestamp("us", "UTC")),
    ]
    for form, parse, kind in forms:
        if all(re.fullmatch(form, text) for text in given):
            with suppress(ValueError):
                return pa.array([None if text is None else parse(text) for text in texts], kind)
    return pa.array(texts, pa.string())


def spelled_ends(texts: dict[str, list[str | None]], columns: Columns) -> dict[str, pa.Array]:
    """Return as text the folders' columns that are ends, unless they are plain integers. 007 is not 7."""
    ends = {columns.names[at].casefold() for at in columns.ends}
    return {
        key: pa.array(values, pa.string())
        for key, values in texts.items()
        if key.casefold() in ends
        if not all(text is None or re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in values)
    }
