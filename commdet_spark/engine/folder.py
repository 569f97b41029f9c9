"""An engine whose tasks see a folder of the driver's. Only the name of a file passes through Spark.

Parts, shared values and results are flat files, which readers map into memory. So a host has one copy of
each, however many workers use it, and a worker keeps nothing from one task to the next.
"""

import shutil
import tempfile
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakSet

import numpy as np

from commdet_spark.engine import flat
from commdet_spark.engine.base import Inputs, Parts, Splits
from commdet_spark.engine.saving import SavesToDisk
from commdet_spark.engine.sharing import Region, SharedFile
from commdet_spark.engine.step import OWN_PART, SHARED, Call, Collector, FileParts, Outcome, Step
from commdet_spark.errors import RunError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

T = TypeVar("T")


class FolderEngine(SavesToDisk):
    """A subclass says how to get a `Step` called."""

    def __init__(self, parent: str) -> None:
        self._parent, self._numbers = parent, count()
        with self._explained():
            self.folder = Path(tempfile.mkdtemp(prefix="commdet-", dir=parent))
            self._shared = SharedFile(self.folder / SHARED)
        self._named = WeakSet[Region]()

    @abstractmethod
    def call_each(self, step: Step, tasks: int, done: Callable[[int], None]) -> None:
        """Have `step(number)` called for each number below `tasks`. `done` may be told of each as it ends."""

    @abstractmethod
    def call_over(self, step: Step, frame: "DataFrame") -> None:
        """Have `step(number, batches)` called for each partition of a frame."""

    def run(self, inputs: Inputs, task: Callable[..., T], *shared: Any) -> list[T]:
        results: list[T] = []
        self.feed(inputs, results.append, task, *shared)
        return results

    def feed(
        self, inputs: Inputs, consume: Callable[[T], object], task: Callable[..., T], *shared: Any
    ) -> None:
        call = Call.of(inputs, task, shared, emits=False)
        shutil.rmtree(self._step(inputs, call, lambda outcome: consume(outcome.result)), ignore_errors=True)

    def store(
        self, inputs: Inputs, task: Callable[..., T], *shared: Any, parts: int | None = None
    ) -> tuple[Parts, list[T]]:
        outcomes: list[Outcome] = []
        folder = self._step(inputs, Call.of(inputs, task, shared, emits=True), outcomes.append)
        rows = [
            (own if part == OWN_PART else part, own, offset, size)
            for own, outcome in enumerate(outcomes)
            for part, offset, size in outcome.emitted
        ]
        table = np.array(sorted(rows), np.int64).reshape(-1, 4)
        starts = np.searchsorted(table[:, 0], np.arange((len(outcomes) if parts is None else parts) + 1))
        stored = FileParts(folder, [outcome.file for outcome in outcomes], table[:, 1:].copy(), starts)
        return stored, [outcome.result for outcome in outcomes]

    def share(self, value: T) -> T:
        with self._explained():
            return self._shared.share(value)

    def reserve(self, size: int) -> None:
        self._shared.reserve(size)

    def close(self) -> None:
        self._shared.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _name_of(self, region: Region) -> tuple[int, int]:
        """Tasks map the driver's own file, so a change to it is not sent at all."""
        if region not in self._named:
            self._named.add(region)
            self.usage.bytes_sent += len(region)
        return region.offset, len(region)

    def _step(self, inputs: Inputs, call: Call, consume: Callable[[Outcome], object]) -> Path:
        step, began = Step(self.folder / str(next(self._numbers))), time.time()
        try:
            with self._explained(), Collector(step.folder, consume) as collector:
                step.folder.mkdir()
                region = self._shared.written([*flat.pieces_of(self._shared.detached(call, self._name_of))])
                flat.write(step.folder / "call", self._name_of(region))
                if (own := call.inputs) is None:
                    self.call_over(step, inputs)  # type: ignore[arg-type]
                    numbers = sorted(int(path.stem) for path in step.folder.glob("*.outcome"))
                elif numbers := list(range(len(own.readers) if isinstance(own, Splits) else own.count)):
                    self.call_each(step, len(numbers), collector.task_done)
                collector.finish(numbers)
                (step.folder / "call").unlink()
        except BaseException:
            shutil.rmtree(step.folder, ignore_errors=True)
            raise
        self.usage.bytes_collected += collector.size
        self.usage.count_step(time.time() - began, collector.periods)
        return step.folder

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"A task could not read or write a file: {error}\n"
                f"If the disk is full, free some space: the run's working files are in {self._parent}."
            ) from error
