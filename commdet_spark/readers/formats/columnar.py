"""Parquet, ORC and Arrow files in pieces, through pyarrow: a row group, a stripe or a batch each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import pyarrow as pa

from commdet_spark.errors import RunError, UserError
from commdet_spark.readers.rows.arrow_types import plain
from commdet_spark.readers.rows.splits import Batches
from commdet_spark.readers.text import streams
from commdet_spark.storage.arrow_store import open_input
from commdet_spark.storage.paths import Entry, shown

BATCH_ROWS, BATCH_BYTES = 1 << 20, 64 << 20
_PROBED_ROWS = 1024
_LEAST_ROW_BYTES = 8  # however well it is compressed, a row is this much work


@dataclass(frozen=True)
class Outline:
    """What a file holds: its columns, and the size of each piece that can be read alone."""

    schema: pa.Schema
    pieces: list[tuple[Any, int]]


class Parquet:
    @staticmethod
    def outline(file: IO[bytes], entry: Entry) -> Outline:
        with _explained(entry.path):
            opened = _parquet_file(file)
            groups = map(opened.metadata.row_group, range(opened.num_row_groups))
            sizes = [group.num_rows * _LEAST_ROW_BYTES for group in groups]
            return Outline(opened.schema_arrow, list(enumerate(sizes)))

    @staticmethod
    def read(file: IO[bytes], path: str, pieces: Sequence[int], schema: pa.Schema) -> Batches:
        with _explained(path):
            opened = _parquet_file(file)
            read = partial(opened.iter_batches, row_groups=pieces, columns=schema.names, use_threads=False)
            # The footer does not tell the width of rows, as a long id may stand once in a dictionary.
            first = next(read(_PROBED_ROWS), None)
            width = sum(plain(column).nbytes for column in first.columns) // len(first) if first else 0
            yield from read(max(1, min(BATCH_ROWS, BATCH_BYTES // max(width, 1))))


class Orc:
    @staticmethod
    def outline(file: IO[bytes], entry: Entry) -> Outline:
        from pyarrow.orc import ORCFile

        if not entry.size:  # Hive leaves such files for empty buckets
            return Outline(pa.schema([]), [])
        with _explained(entry.path):
            opened = ORCFile(file)
            size = opened.nrows * _LEAST_ROW_BYTES // max(opened.nstripes, 1)
            return Outline(opened.schema, [(stripe, size) for stripe in range(opened.nstripes)])

    @staticmethod
    def read(file: IO[bytes], path: str, pieces: Sequence[int], schema: pa.Schema) -> Batches:
        from pyarrow.orc import ORCFile

        with _explained(path):
            for stripe in pieces:
                yield ORCFile(file).read_stripe(stripe, schema.names or None)


class Arrow:
    """Arrow's IPC file, also called Feather, or its stream, which is one piece."""

    @staticmethod
    def outline(file: IO[bytes], entry: Entry) -> Outline:
        with _explained(entry.path):
            count = getattr(opened := _ipc_reader(file), "num_record_batches", 1)
            if "_view" in str(opened.schema.types) and int(pa.__version__.partition(".")[0]) < 18:
                raise UserError(f"{shown(entry.path)} holds views, which need pyarrow 18. Upgrade it.")
            return Outline(opened.schema, [(batch, entry.size // count) for batch in range(count)])

    @staticmethod
    def read(file: IO[bytes], path: str, pieces: Sequence[int], schema: pa.Schema) -> Batches:
        with _explained(path):
            opened = _ipc_reader(file)
            for batch in map(opened.get_batch, pieces) if hasattr(opened, "get_batch") else opened:
                (batch := batch.select(schema.names)).validate(full=True)  # nothing else checks its offsets
                yield from (batch.slice(low, BATCH_ROWS) for low in range(0, len(batch), BATCH_ROWS))


COLUMNAR: dict[str, Any] = {"parquet": Parquet, "orc": Orc, "arrow": Arrow}


def _ipc_reader(file: IO[bytes]) -> Any:
    is_file = file.read(6) == b"ARROW1"
    file.seek(0)
    return (pa.ipc.open_file if is_file else pa.ipc.open_stream)(file)


@contextmanager
def opened_in_task(path: str) -> Iterator[pa.NativeFile]:
    try:
        file = open_input(path)
    except OSError as error:
        raise RunError(
            f"{shown(path)} was listed, and now cannot be opened: {error.strerror or error}\n"
            "The input must be left alone during a run, and lie where every machine can read it."
        ) from None
    with file:
        yield file


def _parquet_file(file: IO[bytes]) -> Any:
    import pyarrow.parquet as pq

    # Spark's INT96 times would overflow as nanoseconds.
    return pq.ParquetFile(file, coerce_int96_timestamp_unit="us", page_checksum_verification=True)


@contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, OSError) as error:
        # Arrow's word for undecodable bytes is an OSError too, but no call to the system or the store failed.
        if getattr(error, "errno", None) or any(
            store in str(error) for store in ("AWS Error", "google::", "Azure")
        ):
            raise RunError(f"Cannot read {shown(path)}: {error}") from None
        raise streams.damaged(shown(path), str(error).strip().partition("\n")[0][:200]) from None
