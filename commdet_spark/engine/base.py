"""The seam between what is computed and where: on threads, on classic Spark, or over Spark Connect.

A task is a module-level function, or a kernel. It is stateless, may run more than once, and leaves its
arguments as it found them. Every back end gives the same results, in the same order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

import pyarrow as pa

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")

# `emit(part, value)` adds a value to a part of the task's output. Part None is that of the task's own number.
Emit: TypeAlias = Callable[[int | None, Any], None]


class Parts(ABC):
    """Values that stay where the tasks run, in numbered parts. Release them after use.

    A part's values come in order of the task that emitted them, and then in the order of emitting.
    """

    count: int

    @abstractmethod
    def release(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.release()


@dataclass(frozen=True)
class Splits:
    """Work that is divided on the driver: one task for each reader, whose values are what it yields."""

    readers: Sequence[Callable[[], Iterable[Any]]]
    schema: pa.Schema | None = None  # where the values are record batches


# There is a task for each part, split or partition. A DataFrame's values are record batches, and an empty
# partition of it may have no task.
Inputs: TypeAlias = "Parts | Splits | DataFrame"


@dataclass
class Usage:
    """What an engine's steps have cost so far. A step is one `run`, `feed` or `store`."""

    steps: int = 0
    bytes_sent: int = 0  # from the driver to the tasks, counting once what all of them get
    bytes_collected: int = 0  # from the tasks to the driver
    task_seconds: float = 0.0  # the time in which at least one task was running
    startup_seconds: float = 0.0  # the rest of the first step, in which Spark starts its Python workers

    def count_step(self, seconds: float, periods: Iterable[tuple[float, float]]) -> None:
        """Count a step that took so long, given when each of its tasks began and ended."""
        covered, reached = 0.0, 0.0
        for start, end in sorted(periods):
            covered += max(end - max(start, reached), 0.0)
            reached = max(reached, end)
        if not self.steps:
            self.startup_seconds = max(seconds - covered, 0.0)
        self.steps += 1
        self.task_seconds += covered


class Engine(ABC):
    """Runs tasks side by side. Closing it frees all that it still holds."""

    spark: "SparkSession | None" = None
    place = "executors"  # where tasks run, as the manifest says it
    sees_driver_disk = True  # whether a task can write a file that the driver then finds

    @cached_property
    def usage(self) -> Usage:
        return Usage()

    @abstractmethod
    def run(self, inputs: Inputs, task: Callable[..., T], *shared: Any) -> list[T]:
        """Return `task(values, *shared)` for each input, in order. `values` is an iterator."""

    def feed(
        self, inputs: Inputs, consume: Callable[[T], object], task: Callable[..., T], *shared: Any
    ) -> None:
        """Do as `run`, but hand each result to `consume`, in order.

        That may be on another thread, while later tasks still run. So it must not change what is `shared`.
        """
        for result in self.run(inputs, task, *shared):
            consume(result)

    @abstractmethod
    def store(
        self, inputs: Inputs, task: Callable[..., T], *shared: Any, parts: int | None = None
    ) -> tuple[Parts, list[T]]:
        """Run `task(values, emit, *shared)` once for each input. Return what they emitted, and returned.

        With `parts` it is a shuffle into that many. Without, each task emits only to its own part.
        """

    def share(self, value: T) -> T:
        """Return an equal value to use from here on, whose big arrays the hosts keep for as long as it lives.

        The driver may change them between steps, and only the changes travel.
        """
        return value

    def reserve(self, size: int) -> None:  # noqa: B027
        """Get ready to `share` so many bytes. It is for another thread, while tasks run."""

    @abstractmethod
    def table(self, pieces: Parts, schema: pa.Schema) -> "DataFrame | Iterator[pa.Table]":
        """Return the rows of parts that hold Arrow tables. They can be read until those are released."""

    def save(self, parts: Parts, folder: str) -> dict[str, Any] | None:
        """Keep parts under a folder for a later process. Return JSON for `reopen`, or None if it cannot."""
        return None

    def reopen(self, saved: dict[str, Any]) -> Parts | None:
        """Return parts that were saved, or None if they are damaged or another kind of engine's."""
        return None

    def close(self) -> None:  # noqa: B027
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()
