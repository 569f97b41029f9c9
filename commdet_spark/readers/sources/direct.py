"""Text that tasks read for themselves. Carrying each line through the JVM costs more than parsing it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, TYPE_CHECKING

from commdet_spark.engine.base import Splits
from commdet_spark.readers.formats.columnar import opened_in_task
from commdet_spark.readers.rows import splits
from commdet_spark.readers.rows.faults import Fault
from commdet_spark.readers.rows.splits import Batches
from commdet_spark.readers.sources.source import ROW_COUNT
from commdet_spark.readers.text import streams
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.parse import Parser
from commdet_spark.storage.paths import Entry, file_name

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class LineEnd:
    """How the lines of a file end, and how it is encoded."""

    character: str
    encoding: str

    @classmethod
    def of(cls, head: Head) -> "LineEnd":
        return cls("\n" if b"\n" in head.text or b"\r" not in head.text else "\r", head.encoding)

    @property
    def stored(self) -> bytes:
        return self.character.encode(self.encoding)


@dataclass(frozen=True)
class Split:
    """The lines of a file from the first line end at or after `start`, to that at or after `stop`."""

    path: str
    start: int
    stop: int
    line_end: LineEnd | None  # None is for the whole file

    def parse(self, parser: Parser) -> Batches:
        return counted(self._parse(parser), parser)

    def _parse(self, parser: Parser) -> Batches:
        name = file_name(self.path)
        with opened_in_task(self.path) as file:
            if self.line_end is None:
                yield from parser.parse_file(file, name)
                return
            low, high = (_past_line_end(file, at, self.line_end.stored) for at in (self.start, self.stop))
            text = streams.transcode(_pieces(file, low, high), self.line_end.encoding, name)
            yield from replace(parser, in_splits=True).parse(text, name, from_top=self.start == 0)


def counted(batches: "Iterable[pa.RecordBatch]", parser: Parser) -> Batches:
    """Where the file declares its number of rows, tell the driver how many these are."""
    rows = 0
    for batch in batches:
        rows += batch.num_rows
        yield batch
    if (banner := parser.dialect.banner) and banner.entries is not None:
        yield splits.message_row(Fault(ROW_COUNT, "", str(rows)), parser.schema)


def text_splits(spark: "SparkSession | None", files: dict[Entry, LineEnd | None], parser: Parser) -> Splits:
    share = splits.task_bytes(spark, sum(file.size for file in files))
    pieces = []
    for file, line_end in files.items():
        count = -(-file.size // share) if line_end else 1
        for part in range(count):
            start, stop = (file.size * at // count for at in (part, part + 1))
            lines = Split(file.path, start, stop, line_end if count > 1 else None)
            pieces.append((partial(lines.parse, parser), stop - start))
    return splits.splits_of(splits.fill_tasks(pieces, share), parser.schema)


def _past_line_end(file: IO[bytes], offset: int, line_end: bytes) -> int:
    if offset == 0:
        return 0
    unit = len(line_end)  # in UTF-16, only a match at an even offset is a line end
    file.seek(offset := offset - offset % unit)
    while block := file.read(1 << 16):
        at = block.find(line_end)
        while at > 0 and at % unit:
            at = block.find(line_end, at + 1)
        if at >= 0:
            return offset + at + unit
        offset += len(block)
    return offset


def _pieces(file: IO[bytes], low: int, high: int) -> Iterator[bytes]:
    file.seek(low)
    for at in range(low, high, streams.PIECE):
        yield file.read(min(streams.PIECE, high - at))
