"""One Spark job that serves many steps on a local master, where starting a job takes longer than many a step.

Each of its Spark tasks connects to the driver on the loopback interface, and does the tasks that it is
handed. The job ends between two steps if another job wants the cores, or if no step follows for a while.
"""

import hmac
import os
import selectors
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from pyspark import SparkContext

from commdet_spark.engine.step import Step
from commdet_spark.errors import RunError

LONGEST_WAIT = 2.0  # seconds, for the next step
LOOK_EVERY = 0.05  # seconds, for other jobs
_TICKET = struct.Struct("<qq")  # the numbers of a step and of a task


class StandingJob:
    """Does the steps in a folder, on so many `workers`."""

    def __init__(self, context: SparkContext, folder: Path, workers: int) -> None:
        self.workers, self._context, self._secret = workers, context, os.urandom(16)
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=workers)
        self._stopped, on_stop = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for own in (self._listener, self._stopped):
            self._selector.register(own, selectors.EVENT_READ)
        self._free: list[socket.socket] = []
        self._given: dict[socket.socket, int] = {}
        self._failure: Exception = RunError("Spark's Python workers cannot reach the driver on 127.0.0.1.")
        self._busy, self._ended, self._used = threading.RLock(), threading.Event(), time.monotonic()
        serve = partial(_serve, self._listener.getsockname(), self._secret, folder)
        properties = context._jsc.sc().getLocalProperties().clone()  # such as the caller's job group
        self._job = threading.Thread(target=self._run, args=(serve, properties, on_stop), daemon=True)
        self._job.start()
        threading.Thread(target=self._make_way, daemon=True).start()

    def call_each(self, step: Step, tasks: int, done: Callable[[int], None]) -> bool:
        """Have each task of a step done. Return False, with none begun, if the job has ended."""
        with self._busy:
            if self._ended.is_set():
                return False
            try:
                self._hand_out(int(step.folder.name), deque(range(tasks)), done)
            except BaseException:
                self.end()
                raise
            self._used = time.monotonic()
            return True

    def end(self) -> None:
        """Let the workers go. One that is still at a task is not waited for."""
        with self._busy:
            if self._ended.is_set():
                return
            self._ended.set()
            for key in list(self._selector.get_map().values()):
                self._drop(key.fileobj)  # type: ignore[arg-type]
            self._selector.close()
            if not self._given:
                self._job.join(LONGEST_WAIT)

    def _run(self, serve: partial, properties: object, on_stop: socket.socket) -> None:
        with on_stop:
            try:
                self._context._jsc.sc().setLocalProperties(properties)
                self._context.parallelize([], self.workers).mapPartitions(serve).collect()
            except Exception as error:
                self._failure = error

    def _make_way(self) -> None:
        with suppress(Exception):  # Spark has stopped, which the next step will report
            tracker = self._context.statusTracker()
            while not self._ended.wait(LOOK_EVERY):
                with self._busy:
                    if time.monotonic() - self._used > LONGEST_WAIT or len(tracker.getActiveJobsIds()) > 1:
                        self.end()

    def _hand_out(self, step: int, waiting: deque[int], done: Callable[[int], None]) -> None:
        while waiting or self._given:
            while waiting and self._free:
                self._given[link := self._free.pop()] = task = waiting.popleft()
                with suppress(OSError):  # reading will show that it has gone
                    link.sendall(_TICKET.pack(step, task))
            for key, _ in self._selector.select():
                if key.fileobj is self._stopped:
                    raise self._failure
                if key.fileobj is self._listener:
                    self._selector.register(_prompt(self._listener.accept()[0]), selectors.EVENT_READ)
                else:
                    self._hear(key.fileobj, done, waiting.append)  # type: ignore[arg-type]

    def _hear(self, link: socket.socket, done: Callable[[int], None], lost: Callable[[int], None]) -> None:
        """A worker says the secret whenever it is free. Spark replaces a dead one, or fails the job."""
        said = b""
        with suppress(OSError):
            said = link.recv(len(self._secret))
        if is_free := hmac.compare_digest(said, self._secret):
            self._free.append(link)
        else:
            self._free = [other for other in self._free if other is not link]
            self._drop(link)
        if link in self._given:
            (done if is_free else lost)(self._given.pop(link))

    def _drop(self, link: socket.socket) -> None:
        self._selector.unregister(link)
        with link, suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)  # a fork of this process may hold it open too


def _serve(address: tuple[str, int], secret: bytes, folder: Path, nothing: Iterable[None]) -> list[None]:
    list(nothing)  # or Spark would not use this worker again
    with socket.socket() as link:
        if _prompt(link).connect_ex(address) == 0:
            while ticket := _next_ticket(link, secret):
                step, task = _TICKET.unpack(ticket)
                Step(folder / str(step))(task)
    return []


def _next_ticket(link: socket.socket, secret: bytes) -> bytes:
    try:
        link.sendall(secret)
        return link.recv(_TICKET.size, socket.MSG_WAITALL)
    except ConnectionError:
        return b""


def _prompt(link: socket.socket) -> socket.socket:
    link.settimeout(None)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link
