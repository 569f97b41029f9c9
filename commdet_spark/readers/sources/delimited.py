"""Delimited text as a source: parsed on the driver if it is small, else on the executors."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.engine.base import Splits
from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults, splits
from commdet_spark.readers.rows.splits import Rows
from commdet_spark.readers.sources import direct, folders
from commdet_spark.readers.sources.direct import LineEnd
from commdet_spark.readers.sources.files import Listing
from commdet_spark.readers.sources.source import ROW_COUNT, Source
from commdet_spark.readers.text import heads, streams
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.mirrors import with_mirrors_folded
from commdet_spark.readers.text.parse import Parser, parse_files
from commdet_spark.readers.text.sniff import filter_columns, sniff
from commdet_spark.storage.paths import Entry, file_name, shown, split_root

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commdet_spark.readers.filters.conditions import Condition

# A remote file is split above the first size, if Hadoop can; whole, it may be as big as the second.
SPLIT_ABOVE = 32 << 20
LARGEST_UNSPLIT = 1 << 30
# Python checks bzip2 more strictly than Hadoop does, so Hadoop gets only those too big to travel whole.
_SPLIT_BZIP2_ABOVE = 256 << 20
_HADOOP_CODECS = {".gz": "gzip", ".bz2": "bzip2"}
_MOST_DRIVER_FILES = 64
# The filter cannot be trusted with a row that was not cut into its fields.
_UNFILTERED = (
    faults.FIELD_COUNT,
    faults.BAD_QUOTE,
    faults.UNCLEAR_COMMENT,
    faults.UNCLEAR_FILTER,
    faults.SPLIT_QUOTE,
    faults.REFUSAL,
    ROW_COUNT,
)


class TextSource(Source):
    def __init__(self, listing: Listing, head: Head, options: InputOptions, role: Role) -> None:
        heads.check_lines(head)
        self._spark, self._listing, self._options = listing.filesystem.spark, listing, options
        self._files = [file for file in listing.files if file.size]
        self._dialect = dialect = sniff(head, options, role)
        cure = "pass --format csv --option header=true for Spark's reader"
        folders.refuse_unread_end(listing, dialect.columns.names, options, role, cure)
        if dialect.banner and dialect.banner.format == "mtx" and len(self._files) > 1:
            raise UserError("Each MatrixMarket file numbers its own vertices. Name one file.")
        paths = sorted(
            split_root(file_name(file.path))[1] for file in self._files if dialect.lists == "baskets"
        )
        self._parser = with_mirrors_folded(
            Parser(
                dialect, head.name, dialect.integer_ids, filter_columns(head, dialect), paths=tuple(paths)
            ),
            ((listing.open(file), file_name(file.path)) for file in self._files),
        )
        self.description = {**dialect.description(), "compression": head.compression}
        self.columns, self._splitting = dialect.columns, dialect.lists != "baskets"  # those are numbered
        self._contents: dict[str, bytes] = {}
        self._table: pa.Table | None = None
        unpacked = sum(file.size for file in self._files) * len(head.data) / listing.largest.size
        if head.whole and unpacked <= heads.HEAD_BYTES and len(self._files) <= _MOST_DRIVER_FILES:
            self._contents = {file_name(file.path): listing.open(file).read() for file in self._files}
            self._table = parse_files(self._parser, self._contents)
            if dialect.banner:
                dialect.banner.check_entries(self._table.num_rows, head.name)
        schema = self._parser.schema if self._table is None else self._table.schema
        self.integer_ids = schema.field("src").type == pa.int64()

    def rows(self, integers: bool) -> Rows:
        parser = replace(self._parser, integers=integers)
        if self._table is None:
            rows = self._read_in_tasks(parser)
        else:
            if self._table.schema != parser.schema:
                self._table = parse_files(parser, self._contents)
            rows = splits.table_splits(self._table)
        if where := self._options.where:
            if self._spark is None:
                assert isinstance(rows, Splits)
                rows = self._filtered_in_arrow(rows, parser, where)
            else:
                rows = self._filtered_in_spark(splits.as_frame(self._spark, rows), where)
        declared = self._dialect.banner.declared if self._dialect.banner else []
        vertices = [
            splits.numbered_vertices(numbers, None if integers else prefix) for prefix, numbers in declared
        ]
        return splits.union([rows, *vertices])

    def known_faults(self) -> dict[str, faults.Tally]:
        return {} if self._table is None or self._options.where else faults.tally(self._table["fault"])

    def stop_splitting(self) -> None:
        self._splitting = False

    def check_complete(self, row_count: int) -> None:
        if (banner := self._dialect.banner) and self._table is None:
            banner.check_entries(row_count, self._parser.sniffed)

    def _filtered_in_arrow(self, rows: Splits, parser: Parser, where: str) -> Splits:
        from commdet_spark.readers.filters.conditions import Condition

        fields = list(parser.schema)
        width = len(fields) - len(parser.extras)
        tested = pa.schema(
            field.with_name(extra.name) for field, extra in zip(fields[width:], parser.extras, strict=True)
        )
        condition = Condition(where, tested, self._dialect.filter_names)
        return splits.mapped(rows, partial(_kept_rows, condition, width), pa.schema(fields[:width]))

    def _filtered_in_spark(self, frame: "DataFrame", where: str) -> "DataFrame":
        from pyspark.sql import functions as F

        from commdet_spark.readers.filters.on_spark import filtered

        extras = self._parser.extras
        edge = frame.columns[: len(frame.columns) - len(extras)]
        named = [F.col(f"extra{at}").alias(extra.name) for at, extra in enumerate(extras)]
        unless = F.substring_index("__edge.fault", faults.JOINT, 1).isin(*_UNFILTERED)
        usable = frame.select(F.struct(*edge).alias("__edge"), *named)
        return filtered(usable, where, unless, self._dialect.filter_names).select("__edge.*")

    def _read_in_tasks(self, parser: Parser) -> Rows:
        listing = self._listing
        if listing.tasks_can_open:
            return direct.text_splits(
                self._spark, {file: self._local_split(file) for file in self._files}, parser
            )
        from commdet_spark.readers.sources.transport import read_lines, read_whole

        groups: dict[LineEnd | None, list[Entry]] = defaultdict(list)
        for file in self._files:
            groups[self._remote_split(file)].append(file)
        frames = [
            read_lines(listing, files, line_end, parser) if line_end else read_whole(listing, files, parser)
            for line_end, files in groups.items()
        ]
        return splits.union(frames)

    def _head_of(self, file: Entry) -> Head:
        return heads.read_head(
            self._listing.open(file), file_name(file.path), self._options.encoding, 1 << 16
        )

    def _local_split(self, file: Entry) -> LineEnd | None:
        """Return where a file may be cut, or None if one task reads it."""
        if not self._splitting or file.size <= splits.SMALLEST_TASK:
            return None
        head = self._head_of(file)
        return None if head.compression else LineEnd.of(head)

    def _remote_split(self, file: Entry) -> LineEnd | None:
        """Return where Spark is to cut a file into lines, or None if it travels whole."""
        if file.size <= SPLIT_ABOVE:
            return None
        head = self._head_of(file)
        hadoop_sees = next((codec for end, codec in _HADOOP_CODECS.items() if file.name.endswith(end)), None)
        if not self._splitting or head.compression != hadoop_sees:
            if file.size > LARGEST_UNSPLIT:
                cause = "how it is packed" if self._splitting else "baskets, or line breaks within quotes"
                raise UserError(
                    f"Because of {cause}, {head.name} must travel in one piece, and it is over 1 GB.\n"
                    "Copy it to a disk that the executors share, or convert it to Parquet."
                )
            return None
        if head.compression == "bzip2":
            if file.size <= _SPLIT_BZIP2_ABOVE:
                return None
            streams.check_bzip2_end(
                self._listing.filesystem.read_bytes(file.path, file.size - 11, 11), head.name
            )
        return LineEnd.of(head)


def _kept_rows(condition: "Condition", width: int, batch: pa.RecordBatch) -> pa.RecordBatch:
    kept = condition.test(dict(enumerate(batch.columns[width:])), len(batch))
    if batch["fault"].null_count < len(batch):
        reasons = pc.list_element(pc.split_pattern(batch["fault"], faults.JOINT, max_splits=1), 0)
        kept = pc.or_(kept, pc.is_in(reasons, pa.array(_UNFILTERED)))
    return batch.select(range(width)).filter(kept)


def prune(listing: Listing, options: InputOptions) -> tuple[Listing, InputOptions]:
    """Apply a --where that names folders such as `day=2024-05-01` to the list of files."""
    texts = folders.folder_values(listing)
    if not options.where or not any(re.search(rf"(?i)\b{re.escape(key)}\b", options.where) for key in texts):
        return listing, options
    table = pa.table({key: pa.array(values, pa.string()) for key, values in texts.items()})
    if (spark := listing.filesystem.spark) is None:
        from commdet_spark.readers.filters.conditions import Condition

        passed = Condition(options.where, table.schema).test(
            dict(enumerate(table.to_batches()[0].columns)), len(table)
        )
        numbers = pc.indices_nonzero(passed).to_pylist()
    else:
        from commdet_spark.readers.filters.on_spark import filtered
        from commdet_spark.spark.arrow import to_frame

        table = table.append_column("__file", pa.array(range(len(table))))
        numbers = sorted(row[-1] for row in filtered(to_frame(spark, table), options.where).collect())
    if not numbers:
        raise UserError(f"No folder of {shown(listing.base)} meets --where {options.where!r}.")
    return replace(listing, files=[listing.files[number] for number in numbers]), replace(options, where=None)
