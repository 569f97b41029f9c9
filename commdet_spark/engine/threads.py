"""Work on this process's cores. Kernels, NumPy and Arrow let go of the interpreter's lock, so threads do."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import pyarrow as pa

from commdet_spark.engine.base import Inputs, Parts, Splits
from commdet_spark.engine.machine import usable_cores
from commdet_spark.engine.saving import SavesToDisk

T = TypeVar("T")
Item = TypeVar("Item")

HEAD_START = 0.0005  # seconds

_this_thread = threading.local()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep `in_parallel` to this thread, as befits a task that runs beside others."""
    before, _this_thread.is_task = getattr(_this_thread, "is_task", False), True
    try:
        yield
    finally:
        _this_thread.is_task = before


def in_parallel(function: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
    """Return `function(item)` for each item, in order, using all cores.

    The calling thread begins alone, and others join it only if the work lasts. So tiny work waits for none.
    """
    waiting = deque(enumerate(items))
    results: list[Any] = [None] * len(waiting)
    if len(waiting) < 2 or getattr(_this_thread, "is_task", False):
        return [function(item) for _, item in waiting]
    done = threading.Event()

    def work(delay: float = 0.0) -> None:
        if delay and done.wait(delay):
            return
        try:
            with on_one_core():
                while taken := _next_of(waiting):
                    results[taken[0]] = function(taken[1])
        finally:
            waiting.clear()  # after a failure or a signal, no more is begun

    pool, threads = _pool(os.getpid())
    helpers = [pool.submit(work, HEAD_START) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        work()
    finally:
        done.set()
        began = [helper for helper in helpers if not helper.cancel()]
        wait(began)
    for helper in began:
        helper.result()
    return results


def in_background(work: Callable[[], T]) -> Future[T]:
    """Start work on a thread of its own."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def _next_of(waiting: deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool(process: int) -> tuple[ThreadPoolExecutor, int]:
    """Return this process's threads, and its cores. A forked process needs its own."""
    cores = usable_cores()
    return ThreadPoolExecutor(cores, "commdet"), cores


class MemoryParts(Parts):
    def __init__(self, values: list[list[Any]]) -> None:
        self.values, self.count = values, len(values)

    def release(self) -> None:
        self.values = []


class ThreadEngine(SavesToDisk):
    """Runs tasks on threads, and keeps their values in this process's memory."""

    place = "driver"

    def run(self, inputs: Inputs, task: Callable[..., T], *shared: Any) -> list[T]:
        began = time.perf_counter()
        if isinstance(inputs, Splits):
            results = in_parallel(lambda read: task(iter(read()), *shared), inputs.readers)
        else:
            assert isinstance(inputs, MemoryParts)
            results = in_parallel(lambda values: task(iter(values), *shared), inputs.values)
        ended = time.perf_counter()
        self.usage.count_step(ended - began, [(began, ended)])
        return results

    def store(
        self, inputs: Inputs, task: Callable[..., T], *shared: Any, parts: int | None = None
    ) -> tuple[Parts, list[T]]:
        def emitting(values: Iterator[Any]) -> tuple[list[tuple[int | None, Any]], T]:
            emitted: list[tuple[int | None, Any]] = []
            return emitted, task(values, lambda part, value: emitted.append((part, value)), *shared)

        outcomes = self.run(inputs, emitting)
        stored: list[list[Any]] = [[] for _ in range(len(outcomes) if parts is None else parts)]
        for own, (emitted, _) in enumerate(outcomes):
            for part, value in emitted:
                stored[own if part is None else part].append(value)
        return MemoryParts(stored), [result for _, result in outcomes]

    def table(self, pieces: Parts, schema: pa.Schema) -> Iterator[pa.Table]:
        assert isinstance(pieces, MemoryParts)
        return iter([table for values in pieces.values for table in values] or [schema.empty_table()])
