"""What runs in Spark's Python workers. Each class is a function for `mapInArrow`."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark import TaskContext

from commdet_spark.engine import flat
from commdet_spark.engine.threads import on_one_core
from commdet_spark.errors import RunError, UserError
from commdet_spark.spark.arrow import small_batches
from commdet_spark.spark.frame_engine.cells import Inbox, Outbox, answer_rows, values_in
from commdet_spark.spark.frame_engine.host import Host
from commdet_spark.spark.frame_engine.versions import open_version

PARTITION = "commdet_partition"  # a last column of an input, where tasks are not told their partition
CHANGED = (
    "Stored rows were lost or damaged, and what was read in their place had changed.\n"
    "Run again. If the input can change while it is read, store it first."
)


class Piece(NamedTuple):
    """Some bytes of a shared value, or a broadcast of them."""

    serial: int
    offset: int
    data: Any


class Call(NamedTuple):
    task: Callable[..., Any]
    shared: tuple[Any, ...]
    readers: Any  # of Splits, or None
    emits: bool


class Answer(NamedTuple):
    result: Any = None
    error: Exception | None = None
    missed: bool = False  # the host lacks a copy, and nothing was done
    digests: dict[int, int] | None = None  # of what was emitted, by part
    period: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class PartsCopy:
    """Where a host keeps stored parts, and what they must be."""

    engine_id: str
    serial: int
    digests: dict[int, int]

    def receive(self, batches: Iterable[pa.RecordBatch], keep: bool) -> Iterator[tuple[int, Iterator | None]]:
        """Yield each part that these rows name, with its values. Rows without cells may miss: None."""
        host = Host(self.engine_id)
        with host.temporary() as file:
            inbox, named = Inbox(file), set()
            for batch in batches:
                if batch.num_columns == 1:
                    named.update(batch.column(0).to_pylist())
                else:
                    inbox.add(batch)
            for part in sorted(named | set(inbox.extents)):
                values = self._mapped(host, part)
                if values is None and part in inbox.extents:
                    with host.writing(f"{self.serial}.{part}") if keep else host.temporary() as sink:
                        if inbox.copy_part(part, sink) != self.digests[part]:
                            raise RunError(CHANGED)
                        sink.flush()
                        values = values_in(sink)
                yield part, values

    def _mapped(self, host: Host, part: int) -> Iterator[Any] | None:
        if not self.digests[part]:
            return iter(())
        try:
            with (host.folder / f"{self.serial}.{part}").open("rb") as file:
                return values_in(file)
        except FileNotFoundError:
            return None


@dataclass(frozen=True)
class CopyParts:
    """Leaves parts on the host, and returns a row that names each."""

    parts: PartsCopy

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for part, _ in self.parts.receive(batches, keep=True):
            yield pa.RecordBatch.from_arrays([pa.array([part], pa.int32())], ["part"])


@dataclass(frozen=True)
class ReadTables:
    """Returns the rows of parts that hold tables."""

    parts: PartsCopy

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _, tables in self.parts.receive(batches, keep=False):
            for table in tables or ():
                yield from small_batches(table)


@dataclass(frozen=True)
class Deliver:
    """Leaves pieces of shared values on the host, and then passes its rows on."""

    engine_id: str
    pieces: list[Piece]

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        host, rows = Host(self.engine_id), iter(batches)
        first = next(rows, None)  # once it has come, the deliveries before this one are done
        for serial, offset, data in self.pieces:
            with host.filling(str(serial)) as path:
                if path:
                    with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
                        file.seek(offset)
                        file.write(data if isinstance(data, bytes) else data.value)
        return rows if first is None else chain([first], rows)


@dataclass(frozen=True)
class Step:
    """Does the tasks that its rows stand for. It returns what they emit, and an answer from each."""

    engine_id: str
    call: bytes | int  # or the serial number of the host's copy
    parts: PartsCopy | None
    over_frame: bool  # the rows are those of a DataFrame that is the input
    keep: bool  # whether to leave the parts on the host
    last_delivery: Deliver
    delivered: list[int]  # the shared values whose every piece comes with this step
    live: frozenset[int]
    newest: int

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        began, host = time.time(), Host(self.engine_id)
        host.sweep(self.live, self.newest)
        rows = self.last_delivery(batches)
        if (first := next(rows, None)) is None:
            return
        for serial in self.delivered:
            with host.filling(str(serial)) as path:
                if path:
                    path.replace(host.folder / str(serial))
        rows, call = chain([first], rows), self._call(host)
        for number, values in self._inputs(first, rows, call):
            if call is None or values is None:
                yield from answer_rows(number, Answer(missed=True))
            else:
                yield from _do(call, number, values, host, began)
            began = time.time()
        deque(rows, maxlen=0)  # Spark does not reuse a worker that has left rows unread

    def _call(self, host: Host) -> Call | None:
        try:
            call = (
                flat.loads(self.call)
                if isinstance(self.call, bytes)
                else flat.read(host.folder / str(self.call))
            )
            return call.attached(partial(open_version, host))
        except FileNotFoundError:
            return None

    def _inputs(
        self, first: pa.RecordBatch, rows: Iterator[pa.RecordBatch], call: Call | None
    ) -> Iterator[tuple[int, Iterator[Any] | None]]:
        if self.parts:
            yield from self.parts.receive(rows, self.keep)
        elif first.schema.names[-1] == PARTITION:
            columns = range(first.num_columns - 1)
            yield first[PARTITION][0].as_py(), (batch.select(columns) for batch in rows)
        elif self.over_frame:
            yield TaskContext.get().partitionId(), rows  # type: ignore[union-attr]
        else:
            for number in [number for batch in rows for number in batch.column(0).to_pylist()]:
                yield number, call and _read(call.readers[number])


@dataclass(frozen=True)
class RemoveCopies:
    engine_id: str

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterable[pa.RecordBatch]:
        with suppress(OSError):  # another task is removing them
            Host(self.engine_id).remove()
        return batches


def _read(reader: Callable[[], Iterable[Any]]) -> Iterator[Any]:
    yield from reader()


def _do(call: Call, number: int, values: Iterator[Any], host: Host, began: float) -> Iterator[pa.RecordBatch]:
    with host.temporary() as file:
        outbox = Outbox(file, number)
        try:
            with on_one_core():
                result = call.task(values, *([outbox.emit] if call.emits else []), *call.shared)
        except (UserError, RunError) as error:  # Spark would try again, and wrap it in stack traces
            yield from answer_rows(number, Answer(error=error))
            return
        yield from outbox.rows()
        yield from answer_rows(number, Answer(result, digests=outbox.digests(), period=(began, time.time())))
