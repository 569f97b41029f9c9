"""Parse on the driver, without Spark: small delimited text, and the formats that must be read whole."""

import io
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.errors import UserError
from commdet_spark.options import flag
from commdet_spark.readers.formats.dynamic import read_dynamic
from commdet_spark.readers.formats.gml import read_gml
from commdet_spark.readers.formats.lgl import is_lgl, read_lgl
from commdet_spark.readers.formats.markup import read_gexf, read_graphml
from commdet_spark.readers.formats.matrix import read_matrix
from commdet_spark.readers.formats.matrix_layout import is_matrix
from commdet_spark.readers.formats.metis import read_metis
from commdet_spark.readers.formats.network import to_table
from commdet_spark.readers.formats.node_link import json_format, read_json
from commdet_spark.readers.formats.pajek import read_pajek
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults
from commdet_spark.readers.text import streams
from commdet_spark.readers.text.banners import is_dynamic
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.parse import Parser
from commdet_spark.readers.text.values import normalised

log = logging.getLogger("commdet")

DRIVER_BYTES = 100_000_000
_TEXT_ONLY = ("source", "target", "where", "separator", "header", "skip_lines", "comments")
_ALSO_TAKEN = {
    "matrix": ("separator", "header", "skip_lines", "comments"),
    "node-link": ("source", "target"),
    "json-array": ("source", "target"),
}
_NETWORKS = {"gml": read_gml, "graphml": read_graphml, "gexf": read_gexf}
_PLAIN_NETWORKS = {"pajek": read_pajek, "metis": read_metis, "lgl": read_lgl}
_TABLES = {
    "matrix": read_matrix,
    "node-link": read_json,
    "json-array": read_json,
    "dynamic KONECT": read_dynamic,
}
_UNNAMED_WEIGHTS = (*_PLAIN_NETWORKS, "matrix", "dynamic KONECT")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")


def parse_files(parser: Parser, files: Mapping[str, bytes]) -> pa.Table:
    """Parse whole files of delimited text. One string among the ids makes them all strings."""
    batches = [batch for name, data in files.items() for batch in parser.parse_file(io.BytesIO(data), name)]
    table = pa.Table.from_batches(batches, parser.schema)
    if (
        parser.integers
        and not parser.dialect.options.where
        and faults.STRING_ID in faults.tally(table["fault"])
    ):
        return parse_files(replace(parser, integers=False), files)
    if not parser.integers:
        _warn_of_twins(table)
    return table


def _warn_of_twins(table: pa.Table) -> None:
    """Point out ids that may be two spellings of one. They are kept apart, as all ids are."""
    ids = pa.chunked_array([*table["src"].chunks, *table["dst"].chunks], pa.string()).drop_null().unique()
    normal = normalised(ids)
    for keys, cure in (
        (normal, "--normalise-ids merges ids that differ only in their Unicode spelling."),
        (pc.utf8_rtrim(pc.utf8_lower(normal), ". "), "If they are one, spell them alike in the file."),
    ):
        counts = keys.value_counts()
        if len(counts) < len(ids):
            shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))[0]
            one, other = (ascii(name[:60]) for name in ids.filter(pc.equal(keys, shared))[:2].to_pylist())
            log.warning("%s and %s look alike, and are read as two vertices. %s", one, other, cure)
            return


def whole_file_format(head: Head, format: str, options: InputOptions, several: bool) -> str | None:
    """Name the format, if what looks like lines of text or of JSON must be read whole."""
    if format == "json":
        # The reader of tables takes an array of objects too, and has the means for filters and folders.
        return json_format(head, not (options.format or options.where or several), options.source)
    if options.format != "text" and is_dynamic(head.text):
        return "dynamic KONECT"
    if options.format or options.source or options.target:
        return None
    return "lgl" if is_lgl(head) else "matrix" if is_matrix(head, options) else None


def parse_network(
    format: str, head: Head, pieces: Iterable[bytes], options: InputOptions
) -> tuple[pa.Table, dict[str, Any]]:
    """Parse a file in one of the driver's formats, given its unpacked content."""
    refused = [name for name in _TEXT_ONLY if name not in _ALSO_TAKEN.get(format, ())]
    if given := [flag(name) for name in refused if getattr(options, name) is not None]:
        raise UserError(f"{given[0]} does not apply to {head.name}, which is read as {format}.")
    encoding = head.encoding
    if not options.encoding and (declared := _XML_ENCODING.match(head.data)) and b"16" not in declared[1]:
        encoding = InputOptions(encoding=declared[1].decode()).encoding or encoding
    try:
        text = b"".join(within_limit(pieces, head.name, format)).decode(encoding).removeprefix("\ufeff")
    except UnicodeError as error:
        raise streams.wrong_encoding(head.name, encoding, error) from None
    if format in _UNNAMED_WEIGHTS and (options.weight or "none").lower() not in ("none", "weight", "3"):
        raise UserError(f"{format} has no named attributes. Leave out --weight, or pass --weight none.")
    if format in _TABLES:
        table, description = _TABLES[format](text, head.name, options)
    elif format in _PLAIN_NETWORKS:
        network = _PLAIN_NETWORKS[format](text, head.name)
        network.attributes.add("weight")
        table, description = to_table(network, options)
    else:
        table, description = to_table(_NETWORKS[format](text, head.name, options.weight), options)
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
