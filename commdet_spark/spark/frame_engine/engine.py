"""Steps as `mapInArrow` jobs, with values in binary cells. It uses only the public DataFrame API.

Emitted values are stored once, with their tasks' results, so both come from the same attempt. A step over
stored parts first runs without their cells, on the copies that earlier steps left on the hosts. Only the
tasks that miss a copy run again, with all that they need.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, reduce
from itertools import count
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4
from weakref import WeakKeyDictionary, WeakSet

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commdet_spark.engine.base import Engine, Inputs, Parts, Splits
from commdet_spark.engine.sharing import Region, SharedFile
from commdet_spark.errors import RunError
from commdet_spark.spark.arrow import spark_schema, to_arrow
from commdet_spark.spark.checkpoints import LOST_BLOCK, Checkpoints, FolderCheckpoints, read_rows, write_rows
from commdet_spark.spark.connect.server import server_of
from commdet_spark.spark.failures import explained_failures
from commdet_spark.spark.frame_engine.cells import ANSWER_COLUMNS, ROWS, answers_in, joined_digest
from commdet_spark.spark.frame_engine.parts import FrameParts, naming
from commdet_spark.spark.frame_engine.sharing import SharedValue, with_deliveries
from commdet_spark.spark.frame_engine.versions import History
from commdet_spark.spark.frame_engine.worker import (
    CHANGED,
    PARTITION,
    Answer,
    Call,
    PartsCopy,
    ReadTables,
    RemoveCopies,
    Step,
)
from commdet_spark.spark.frames import map_batches
from commdet_spark.spark.runtime.cluster import is_classic

T = TypeVar("T")

log = logging.getLogger("commdet")

INLINE_BYTES = 256 << 10  # a smaller call goes in the closure, and leaves no copy
RECOMPUTATIONS = 2  # of lost parts, in one step
PATIENCE = 4  # after so many steps in a row in which most tasks missed, cells are always sent


class _Work(NamedTuple):
    """All that it takes to do a step, or to do it again."""

    inputs: FrameParts | DataFrame | int  # or the number of splits
    call: SharedValue
    standing: list[SharedValue]
    emits: bool
    parts: int | None


class FrameEngine(Engine):
    """`can_cache` says whether the session may persist a DataFrame."""

    spark: SparkSession
    sees_driver_disk = False

    def __init__(self, spark: SparkSession, checkpoints: Checkpoints, can_cache: bool = True) -> None:
        self.spark, self._checkpoints, self._can_cache = spark, checkpoints, can_cache
        self._id, self._serials = uuid4().hex, count()
        self._live: set[int] = set()  # the things whose copies the hosts should keep
        self._held: set[FrameParts] = set()
        self._values: WeakSet[SharedValue] = WeakSet()
        self._file = SharedFile()
        self._histories: WeakKeyDictionary[Region, History] = WeakKeyDictionary()
        self._standing: set[SharedValue] = set()
        self._steps_that_missed = self._most_tasks = 0

    def run(self, inputs: Inputs, task: Callable[..., T], *shared: Any) -> list[T]:
        with explained_failures():
            return self._surviving(self._work(inputs, task, shared, False, None))[1]

    def store(
        self, inputs: Inputs, task: Callable[..., T], *shared: Any, parts: int | None = None
    ) -> tuple[Parts, list[T]]:
        with explained_failures():
            return self._surviving(self._work(inputs, task, shared, True, parts))

    def share(self, value: T) -> T:
        return self._file.share(value)

    def reserve(self, size: int) -> None:
        self._file.reserve(size)

    def table(self, pieces: Parts, schema: pa.Schema) -> DataFrame:
        assert isinstance(pieces, FrameParts)
        rows = pieces.cells(pieces.labels) if pieces.count else self.spark.range(0)
        return map_batches(rows, ReadTables(pieces.copy), spark_schema(schema))

    def save(self, parts: Parts, folder: str) -> dict[str, Any] | None:
        assert isinstance(parts, FrameParts)
        if parts.rows is None or not isinstance(self._checkpoints, FolderCheckpoints):
            return None
        path = f"{folder}/{uuid4().hex}"
        with explained_failures():
            write_rows(parts.rows.where("cell IS NOT NULL"), path)
        return {
            "rows": path,
            "digests": [[label, f"{parts.copy.digests[label]:x}"] for label in parts.labels],
        }

    def reopen(self, saved: dict[str, Any]) -> Parts | None:
        if "rows" not in saved:
            return None
        digests = {label: int(digest, 16) for label, digest in saved["digests"]}
        with ExitStack() as on_failure, suppress(Exception):  # Spark has many words for a damaged file
            rows = read_rows(self.spark, saved["rows"], spark_schema(ROWS))
            parts = on_failure.enter_context(self._parts(digests, rows, False, ExitStack()))
            self.run(parts, bool)  # copying a part to its host checks it
            on_failure.pop_all()
            return parts
        return None

    def close(self) -> None:
        """Free all that can be reached. What cannot goes with its session, or with the scratch folder."""
        self._histories.clear()
        self._file.close()
        with suppress(Exception):
            for parts in list(self._held):
                parts.release()
            for value in list(self._values):
                value.withdraw()
            if tasks := self._most_tasks:
                self._most_tasks = 0
                map_batches(self.spark.range(0, tasks, 1, tasks), RemoveCopies(self._id), "id long").collect()

    def _work(self, inputs: Inputs, task: Callable, shared: tuple, emits: bool, parts: int | None) -> _Work:
        standing: list[SharedValue] = []

        def version_of(region: Region) -> tuple[int, ...]:
            history = self._histories.setdefault(region, History(self._shared))
            history.update(region)
            standing.extend(history.sent)
            return tuple(value.serial for value in history.sent)

        readers = inputs.readers if isinstance(inputs, Splits) else None
        call = self._shared(self._file.detached(Call(task, shared, readers, emits), version_of))
        self._keep_current_versions()
        source: Any = inputs if readers is None else len(readers)
        return _Work(source, call, standing, emits, parts)

    def _keep_current_versions(self) -> None:
        """Have the hosts drop what was sent of regions that have since been freed, or sent anew."""
        current = {value for history in list(self._histories.values()) for value in history.sent}
        for value in self._standing - current:
            self._live.discard(value.serial)
            value.withdraw()
        self._live.update(value.serial for value in current)
        self._standing = current

    def _shared(self, value: Any) -> SharedValue:
        shared = SharedValue(self.spark, next(self._serials), value)
        self.usage.bytes_sent += shared.size
        self._values.add(shared)
        return shared

    @contextmanager
    def _lending(self, values: list[SharedValue]) -> Iterator[None]:
        """Have the hosts keep values meanwhile, unless they do so already."""
        lent = [value for value in values if value.serial not in self._live]
        self._live.update(value.serial for value in lent)
        try:
            yield
        finally:
            for value in lent:
                self._live.discard(value.serial)
                value.withdraw()

    def _surviving(self, work: _Work) -> tuple[Any, list[Any]]:
        """Do a step. If an executor takes local checkpoints with it, compute them again and start over."""
        for _ in range(0 if self._checkpoints.durable else RECOMPUTATIONS):
            try:
                return self._step(work)
            except Exception as error:
                if LOST_BLOCK not in str(error):
                    raise
            log.warning("An executor was lost with stored parts. Computing them again.")
            if isinstance(work.inputs, FrameParts):
                self._restore(work.inputs)
        return self._step(work)

    def _restore(self, parts: FrameParts) -> None:
        assert parts.recompute
        parts.release()
        again = parts.recompute()
        parts.freeing.callback(again.release)
        if again.copy.digests != parts.copy.digests:
            again.release()
            raise RunError(CHANGED)
        parts.rows = again.rows
        self._hold(parts)

    def _recompute(self, work: _Work) -> FrameParts:
        with ExitStack() as meanwhile:
            if isinstance(work.inputs, FrameParts) and work.inputs.rows is None:
                self._restore(work.inputs)
                meanwhile.enter_context(work.inputs)
            return self._surviving(work)[0]

    def _step(self, work: _Work) -> tuple[Any, list[Any]]:
        with ExitStack() as freeing, self._lending([work.call, *work.standing]):
            answers: dict[int, Answer] = {}
            kept: list[DataFrame] = []
            began = time.time()
            for rows, sends_all in self._attempts(work, answers):
                with ExitStack() as views:
                    rows = self._job(work, rows, sends_all, views)
                    if work.emits:
                        rows = self._checkpoints.keep(rows, freeing)
                        kept.append(rows)
                    answers |= self._answers(rows)
            ordered = [answers[number] for number in sorted(answers)]
            self.usage.count_step(time.time() - began, [answer.period for answer in ordered])
            self._most_tasks = max(self._most_tasks, len(ordered))
            parts = self._stored(work, answers, kept, freeing) if work.emits else None
            return parts, [answer.result for answer in ordered]

    def _attempts(self, work: _Work, answers: dict[int, Answer]) -> Iterator[tuple[DataFrame, bool]]:
        """Yield the rows of each job that a step takes, and whether every shared value must go with it."""
        inputs = work.inputs
        if isinstance(inputs, int):
            if inputs:
                yield naming(self.spark, list(range(inputs))), True
            return
        if not isinstance(inputs, FrameParts):
            # Spark's own function is a last resort: over a local DataFrame it is 0 in every partition.
            told = is_classic(self.spark) or server_of(self.spark).has_task_context
            yield inputs if told else inputs.withColumn(PARTITION, F.spark_partition_id()), True
            return
        wanted = inputs.labels
        # Parts that are stored from at once are seldom read a second time.
        worth_anchors = self._can_cache and not work.emits
        if wanted and self._keeps_copies and (inputs.on_hosts or worth_anchors):
            yield inputs.anchors() if self._can_cache else naming(self.spark, wanted), False
            wanted = [label for label in wanted if label not in answers]
            self._steps_that_missed = self._steps_that_missed + 1 if 2 * len(wanted) > inputs.count else 0
        if wanted:
            yield inputs.cells(wanted), True
        if len(answers) != inputs.count:
            raise RunError(CHANGED)
        inputs.on_hosts |= not work.emits

    @property
    def _keeps_copies(self) -> bool:
        return self._steps_that_missed < PATIENCE

    def _job(self, work: _Work, rows: DataFrame, sends_all: bool, views: ExitStack) -> DataFrame:
        inline = work.call.size <= INLINE_BYTES
        values = work.standing if inline else [work.call, *work.standing]
        if not is_classic(self.spark) and not sends_all:  # a broadcast costs nothing until it is read
            values = [value for value in values if not value.has_been_sent]
        rows, last_delivery = with_deliveries(rows, self._id, values, views)
        for value in values:
            value.has_been_sent = True
        step = Step(
            self._id,
            call=work.call.read(0, work.call.size) if inline else work.call.serial,
            parts=work.inputs.copy if isinstance(work.inputs, FrameParts) else None,
            over_frame=not isinstance(work.inputs, FrameParts | int),
            keep=self._keeps_copies and not work.emits,
            last_delivery=last_delivery,
            delivered=[value.serial for value in values],
            newest=next(self._serials),
            live=frozenset(self._live),
        )
        return map_batches(rows, step, spark_schema(ROWS))

    def _answers(self, rows: DataFrame) -> dict[int, Answer]:
        table = to_arrow(rows.where("answer IS NOT NULL").select(*ANSWER_COLUMNS))
        self.usage.bytes_collected += table["answer"].nbytes
        answers = sorted(answers_in(table).items())
        for _, answer in answers:
            if answer.error:
                raise answer.error
        return {number: answer for number, answer in answers if not answer.missed}

    def _stored(
        self, work: _Work, answers: dict[int, Answer], kept: list[DataFrame], freeing: ExitStack
    ) -> FrameParts:
        digests = dict.fromkeys(answers if work.parts is None else range(work.parts), 0)
        for answer in answers.values():
            for part, digest in (answer.digests or {}).items():
                digests[part] = joined_digest(digests[part], digest)
        if not kept:
            kept = [self.spark.createDataFrame([], spark_schema(ROWS))]
        durable = self._checkpoints.durable
        in_place = work.parts is None and not durable
        parts = self._parts(digests, reduce(lambda a, b: a.union(b), kept), in_place, freeing.pop_all())
        parts.recompute = None if durable else partial(self._recompute, work)
        return parts

    def _parts(
        self, digests: dict[int, int], rows: DataFrame, in_place: bool, freeing: ExitStack
    ) -> FrameParts:
        parts = FrameParts(PartsCopy(self._id, next(self._serials), digests), rows, in_place, freeing)
        self._hold(parts)
        return parts

    def _hold(self, parts: FrameParts) -> None:
        self._held.add(parts)
        self._live.add(parts.copy.serial)
        parts.freeing.callback(self._held.discard, parts)
        parts.freeing.callback(self._live.discard, parts.copy.serial)
