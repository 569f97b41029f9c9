"""The files of one step of the folder engine: its call, and each task's outcome and emitted values."""

import mmap
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.engine import flat
from commdet_spark.engine.base import Inputs, Parts, Splits
from commdet_spark.engine.threads import on_one_core
from commdet_spark.errors import RunError, UserError

OWN_PART = -1
SHARED = "shared"  # the name of the shared file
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


class Call(NamedTuple):
    inputs: FileParts | Splits | None  # None for a DataFrame
    task: Callable[..., Any]
    shared: tuple[Any, ...]
    emits: bool

    @classmethod
    def of(cls, inputs: Inputs, task: Callable[..., Any], shared: tuple[Any, ...], emits: bool) -> "Call":
        return cls(inputs if isinstance(inputs, FileParts | Splits) else None, task, shared, emits)


class Outcome(NamedTuple):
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
            flat.write(path, Outcome(result, None, file, emitted, began, time.time()))
        except (UserError, RunError, OSError) as error:  # Spark would wrap it in stack traces
            (self.folder / file).unlink(missing_ok=True)
            flat.write(path, Outcome(None, error, file, [], began, time.time()))

    def _work(self, number: int, batches: Iterable[Any], file: str, emitted: list) -> Any:
        mapped = partial(_mapped, self.folder.parent / SHARED)
        inputs, task, shared, emits = flat.loads(mapped(flat.read(self.folder / "call"))).attached(mapped)
        if inputs is not None:
            batches = inputs.readers[number]() if isinstance(inputs, Splits) else inputs.values(number)
        if not emits:
            return task(iter(batches), *shared)
        with open(self.folder / file, "wb") as sink:

            def emit(part: int | None, value: Any) -> None:
                emitted.append((OWN_PART if part is None else part, sink.tell(), flat.append(sink, value)))

            return task(iter(batches), emit, *shared)


class Collector(ThreadPoolExecutor):
    """Reads a step's outcomes in order, on a thread of its own, so that it keeps up with the tasks."""

    def __init__(self, folder: Path, consume: Callable[[Outcome], object]) -> None:
        super().__init__(1)
        self._folder, self._consume = folder, consume
        self._done: set[int] = set()
        self._reads: list[Future[None]] = []
        self.size = 0
        self.periods: list[tuple[float, float]] = []

    def task_done(self, number: int) -> None:
        self._done.add(number)
        while len(self._reads) in self._done:
            self._reads.append(self.submit(self._read, len(self._reads)))

    def finish(self, numbers: list[int]) -> None:
        """Read the rest of all the tasks' outcomes, and raise the first error."""
        self._reads += [self.submit(self._read, number) for number in numbers[len(self._reads) :]]
        for read in self._reads:
            read.result()

    def _read(self, number: int) -> None:
        path = self._folder / f"{number}.outcome"
        status = path.stat()
        self.size += status.st_size
        outcome = flat.read(path, mapped=len(self.periods) < MOST_MAPPED)
        path.unlink()
        if outcome.error:
            raise outcome.error
        self.periods.append((outcome.began, max(outcome.ended, status.st_mtime)))  # writing it is work too
        self._consume(outcome)


def _mapped(path: Path, span: tuple[int, int]) -> memoryview:
    with path.open("rb") as file:
        return memoryview(mmap.mmap(file.fileno(), span[1], access=mmap.ACCESS_COPY, offset=span[0]))
