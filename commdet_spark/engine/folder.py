"""An engine whose tasks see a folder of the driver's. Only the name of a file passes through Spark.

Parts, shared values and results are flat files, which readers map into memory. So a host has one copy of
each, however many workers use it, and a worker keeps nothing from one task to the next.
"""

import mmap
import os
import shutil
import tempfile
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from commdet_spark.engine import flat
from commdet_spark.engine.base import Inputs, Parts, Splits
from commdet_spark.engine.saving import SavesToDisk
from commdet_spark.engine.sharing import SharedFile, SharedFiles
from commdet_spark.engine.threads import on_one_core
from commdet_spark.errors import RunError, UserError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

T = TypeVar("T")

OWN_PART = -1
MOST_MAPPED = 128  # of a part's values, or a step's results; each mapping holds a file open
SLOW_TO_REMOVE = 64 << 20  # the next step does not wait for so many bytes to be freed


class FileParts(Parts):
    """Each task's values lie in one file. `places` has the file, offset and size of each, by part."""

    def __init__(self, folder: Path, files: list[str], places: np.ndarray, starts: np.ndarray) -> None:
        self.folder, self.files, self.places, self.starts = folder, files, places, starts
        self.count = len(starts) - 1

    def values(self, part: int) -> Iterator[Any]:
        places = self.places[self.starts[part] : self.starts[part + 1]].tolist()
        for file, offset, size in places:
            yield flat.read(self.folder / self.files[file], offset, size, mapped=len(places) <= MOST_MAPPED)

    def release(self) -> None:
        if self.places[:, 2].sum() < SLOW_TO_REMOVE:
            shutil.rmtree(self.folder, ignore_errors=True)
        else:
            Thread(target=shutil.rmtree, args=(self.folder, True), daemon=True).start()


class _Call(NamedTuple):
    inputs: FileParts | Splits | None  # None for a DataFrame
    task: Callable[..., Any]
    shared: tuple[Any, ...]
    emits: bool


class _Outcome(NamedTuple):
    result: Any
    error: Exception | None
    file: str
    emitted: list[tuple[int, int, int]]  # part, offset and size
    began: float
    ended: float


@dataclass(frozen=True)
class Step:
    """What Spark carries to a worker. Calling it does one task, and leaves the outcome in the folder."""

    folder: Path

    def __call__(self, number: int, batches: Iterable[Any] = ()) -> None:
        began, file = time.time(), f"{number}-{os.urandom(6).hex()}.values"
        emitted: list[tuple[int, int, int]] = []
        path = self.folder / f"{number}.outcome"
        try:
            with on_one_core():
                result = self._work(number, batches, file, emitted)
            flat.write(path, _Outcome(result, None, file, emitted, began, time.time()))
        except (UserError, RunError, OSError) as error:  # Spark would wrap it in stack traces
            (self.folder / file).unlink(missing_ok=True)
            flat.write(path, _Outcome(None, error, file, [], began, time.time()))

    def _work(self, number: int, batches: Iterable[Any], file: str, emitted: list) -> Any:
        inputs, task, shared, emits = flat.read(self.folder / "call").attached(_mapped)
        if inputs is not None:
            batches = inputs.readers[number]() if isinstance(inputs, Splits) else inputs.values(number)
        if not emits:
            return task(iter(batches), *shared)
        with open(self.folder / file, "wb") as sink:

            def emit(part: int | None, value: Any) -> None:
                emitted.append((OWN_PART if part is None else part, sink.tell(), flat.append(sink, value)))

            return task(iter(batches), emit, *shared)


class FolderEngine(SavesToDisk):
    """A subclass says how to get a `Step` called."""

    def __init__(self, parent: str) -> None:
        self._parent, self._numbers = parent, count()
        with self._explained():
            self.folder = Path(tempfile.mkdtemp(prefix="commdet-", dir=parent))
        self._shared, self._named = SharedFiles(self.folder), set[Path]()

    @abstractmethod
    def call_each(self, step: Step, tasks: int) -> None:
        """Have `step(number)` called for each number below `tasks`."""

    @abstractmethod
    def call_over(self, step: Step, frame: "DataFrame") -> None:
        """Have `step(number, batches)` called for each partition of a frame."""

    def run(self, inputs: Inputs, task: Callable[..., T], *shared: Any) -> list[T]:
        folder, outcomes = self._step(inputs, task, shared, emits=False)
        shutil.rmtree(folder, ignore_errors=True)
        return [outcome.result for outcome in outcomes]

    def store(
        self, inputs: Inputs, task: Callable[..., T], *shared: Any, parts: int | None = None
    ) -> tuple[Parts, list[T]]:
        folder, outcomes = self._step(inputs, task, shared, emits=True)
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

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _name_of(self, file: SharedFile) -> Path:
        """Tasks map the driver's own file, so a change to it is not sent at all."""
        if file.path not in self._named:
            self._named.add(file.path)
            self.usage.bytes_sent += len(file)
        return file.path

    def _step(
        self, inputs: Inputs, task: Callable[..., Any], shared: tuple, emits: bool
    ) -> tuple[Path, list[_Outcome]]:
        step = Step(self.folder / str(next(self._numbers)))
        own = inputs if isinstance(inputs, FileParts | Splits) else None
        try:
            with self._explained():
                step.folder.mkdir()
                call = self._shared.detached(_Call(own, task, shared, emits), self._name_of)
                size = flat.write(step.folder / "call", call)
                self.usage.bytes_sent += size
                if own is None:
                    self.call_over(step, inputs)  # type: ignore[arg-type]
                    numbers = sorted(int(path.stem) for path in step.folder.glob("*.outcome"))
                elif numbers := list(range(len(own.readers) if isinstance(own, Splits) else own.count)):
                    self.call_each(step, len(numbers))
                return step.folder, self._collect(step.folder, numbers)
        except BaseException:
            shutil.rmtree(step.folder, ignore_errors=True)
            raise

    def _collect(self, folder: Path, numbers: list[int]) -> list[_Outcome]:
        outcomes = []
        for path in (folder / f"{number}.outcome" for number in numbers):
            self.usage.bytes_collected += path.stat().st_size
            outcomes.append(flat.read(path, mapped=len(numbers) <= MOST_MAPPED))
            path.unlink()
            if outcomes[-1].error:
                raise outcomes[-1].error
        (folder / "call").unlink()
        self.usage.steps += 1
        self.usage.task_seconds += covered_time((outcome.began, outcome.ended) for outcome in outcomes)
        return outcomes

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"A task could not read or write a file: {error}\n"
                f"If the disk is full, free some space: the run's working files are in {self._parent}."
            ) from error


def _mapped(path: Path) -> memoryview:
    with path.open("rb") as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))


def covered_time(intervals: Iterable[tuple[float, float]]) -> float:
    """Return the length of the union of intervals."""
    total, reached = 0.0, 0.0
    for start, end in sorted(intervals):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total
