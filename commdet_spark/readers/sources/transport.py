"""Bring text on any filesystem to the parser on the executors, through Spark's own readers.

A file of moderate size travels as one binary cell. A big one is split by Spark at line ends. Its
lines travel as raw bytes and are joined again, so the parser sees exactly what is in the file.
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from urllib.parse import unquote, urlsplit

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.readers.rows.splits import Batches, map_frame
from commdet_spark.readers.sources.direct import LineEnd, counted
from commdet_spark.readers.sources.files import Listing
from commdet_spark.readers.sources.spark_sources import STRICT
from commdet_spark.readers.text import streams
from commdet_spark.readers.text.parse import Parser
from commdet_spark.readers.text.rows import LONGEST_LINE, long_line
from commdet_spark.spark.globs import escape_glob
from commdet_spark.storage.paths import Entry, file_name


def whole_files(listing: Listing, files: list[Entry]) -> DataFrame:
    return _load(listing, "binaryFile", files).select("path", "content")


def read_whole(listing: Listing, files: list[Entry], parser: Parser) -> DataFrame:
    def parse(batches: Iterable[pa.RecordBatch]) -> Batches:
        for batch in batches:
            for path, content in zip(batch["path"], batch["content"], strict=True):
                yield from parser.parse_file(io.BytesIO(content.as_py()), file_name(path.as_py()))

    return map_frame(
        whole_files(listing, files), lambda batches: counted(parse(batches), parser), parser.schema
    )


def read_lines(listing: Listing, files: list[Entry], line_end: LineEnd, parser: Parser) -> DataFrame:
    parser = replace(parser, in_splits=True)
    only = file_name(files[0].path) if len(files) == 1 else None

    def parse(batches: Iterable[pa.RecordBatch]) -> Batches:
        for (path, start), runs in groupby(_runs(batches), key=lambda run: run[0]):
            name = only or _name_of(path)
            pieces = _joined((lines for _, lines in runs), line_end.stored, name)
            yield from parser.parse(streams.transcode(pieces, line_end.encoding, name), name, start == 0)

    lines = _load(listing, "text", files, lineSep=line_end.stored.decode()).select(
        F.substring(F.col("value").cast("binary"), 1, LONGEST_LINE + 1).alias("line"),
        F.col("_metadata.file_block_start").alias("start"),
        *([] if only else [F.col("_metadata.file_path").alias("path")]),
    )
    return map_frame(lines, lambda batches: counted(parse(batches), parser), parser.schema)


def _load(listing: Listing, format: str, files: list[Entry], **options: str) -> DataFrame:
    spark = listing.filesystem.spark
    assert spark is not None
    reader = spark.read.format(format).options(recursiveFileLookup="true", **STRICT, **options)
    return reader.load([escape_glob(file.path) for file in files])


def _name_of(uri: str) -> str:
    parts = urlsplit(uri)
    return file_name(unquote(parts.path if parts.scheme == "file" else uri))


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.Array]]:
    """Yield the lines of each batch, cut where one split of a file ends and another begins."""
    for batch in filter(len, batches):
        starts = batch["start"].to_numpy()
        paths = batch["path"] if "path" in batch.schema.names else None
        changes = starts[1:] != starts[:-1]
        if paths is not None:
            changes |= pc.not_equal(paths[1:], paths[:-1]).to_numpy(zero_copy_only=False)
        bounds = [0, *(np.flatnonzero(changes) + 1).tolist(), len(batch)]
        for low, high in pairwise(bounds):
            yield ("" if paths is None else paths[low].as_py(), int(starts[low])), batch["line"][low:high]


def _joined(runs: Iterable[pa.Array], line_end: bytes, name: str) -> Iterator[bytes]:
    """Yield the text again, in pieces that are worth a call of the parser."""
    held: list[bytes] = []
    size = 0
    for lines in runs:
        lengths = pc.binary_length(lines).to_numpy()
        if lengths.max() > LONGEST_LINE:
            raise long_line(name, lines[int(lengths.argmax())].as_py())
        step = max(1, int(len(lines) * streams.PIECE / (lengths.sum() + len(lines))))
        for low in range(0, len(lines), step):
            part = lines[low : low + step].cast(pa.binary())
            text = pc.binary_join(pa.ListArray.from_arrays([0, len(part)], part), line_end)[0].as_py()
            held += [text, line_end]
            if (size := size + len(text)) >= streams.PIECE:
                yield b"".join(held)
                held, size = [], 0
    yield b"".join(held)
