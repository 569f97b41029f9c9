"""Name an input's format by its content, and parse the formats that must be read whole."""

import re
from collections.abc import Iterable, Iterator

from commdet_spark.errors import UserError
from commdet_spark.options import flag
from commdet_spark.readers.formats import dynamic, gml, lgl, markup, matrix, metis, pajek  # noqa: F401
from commdet_spark.readers.formats.node_link import json_format
from commdet_spark.readers.formats.registry import FORMATS, Parsed
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text import streams
from commdet_spark.readers.text.heads import Head, binary_format

DRIVER_BYTES = 100_000_000
_TEXT_ONLY = ("source", "target", "where", "separator", "header", "skip_lines", "comments")
_JSON = rb'\s*(?:\[\s*)?\{\s*"[^"\r\n]*"\s*:'
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")


def format_of(head: Head) -> str:
    """Name the format by its first bytes."""
    if binary := binary_format(head):
        return binary
    text = head.text.removeprefix(b"\xef\xbb\xbf")
    starts = {"json": _JSON, **{name: format.begins for name, format in FORMATS.items()}}
    return next((name for name, start in starts.items() if start and re.match(start, text)), "text")


def recognise(head: Head, options: InputOptions, role: Role, several: bool = False) -> str:
    """Name the format to read an input in. `several` is for an input of more than one file."""
    format = options.format or format_of(head)
    if role is not Role.EDGES or options.option or format not in ("text", "konect", "json"):
        return format
    if format == "json":
        # The reader of tables takes an array of objects too, and has the means for filters and folders.
        return json_format(head, not (options.format or options.where or several), options.source) or format
    alike = (name for name, known in FORMATS.items() if known.resembles and known.resembles(head, options))
    return next(alike, format)


def parse_network(format: str, head: Head, pieces: Iterable[bytes], options: InputOptions) -> Parsed:
    """Parse a file in one of the driver's formats, given its unpacked content."""
    known = FORMATS[format]
    refused = [name for name in _TEXT_ONLY if name not in known.takes]
    if given := [flag(name) for name in refused if getattr(options, name) is not None]:
        raise UserError(f"{given[0]} does not apply to {head.name}, which is read as {format}.")
    encoding = head.encoding
    if not options.encoding and (declared := _XML_ENCODING.match(head.data)) and b"16" not in declared[1]:
        encoding = InputOptions(encoding=declared[1].decode()).encoding or encoding
    try:
        text = b"".join(within_limit(pieces, head.name, format)).decode(encoding).removeprefix("\ufeff")
    except UnicodeError as error:
        raise streams.wrong_encoding(head.name, encoding, error) from None
    if not known.named_weights and (options.weight or "none").lower() not in ("none", "weight", "3"):
        raise UserError(f"{format} has no named attributes. Leave out --weight, or pass --weight none.")
    table, description = known.read(text, head.name, options)
    return table, {"format": format, "encoding": encoding, **description}


def too_big(name: str, format: str) -> UserError:
    return UserError(
        f"{name} is over {DRIVER_BYTES // 10**6} MB, the limit for {format}, which is parsed on the driver.\n"
        "Convert it to Parquet or to an edge list in text; those are read at any size."
    )


def within_limit(pieces: Iterable[bytes], name: str, format: str) -> Iterator[bytes]:
    size = 0
    for piece in pieces:
        if (size := size + len(piece)) > DRIVER_BYTES:
            raise too_big(name, format)
        yield piece
