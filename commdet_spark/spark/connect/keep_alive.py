"""Keep a Connect session open while the client computes. A server ends one that has been idle for long."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_TIMEOUT = "spark.connect.session.manager.defaultSessionTimeout"
_LONGEST_PAUSE_SECONDS = 60.0  # managed servers hide their limit, which is some minutes
_SECONDS_IN = {"": 0.001, "ms": 0.001, "s": 1, "m": 60, "min": 60}


@contextmanager
def kept_alive(spark: Any) -> Iterator[None]:
    ended = threading.Event()

    def send_queries() -> None:
        pause = _pause(spark)
        while not ended.wait(pause):
            with suppress(Exception):  # the run's own next request will report it
                spark.sql("SELECT 1").collect()  # a query, as a platform may count nothing less as use

    # Nobody waits for this thread: with the server gone, its request may be tried again for minutes.
    threading.Thread(target=send_queries, name="commdet-keep-alive", daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _pause(spark: Any) -> float:
    """Return the seconds between two queries: at most a quarter of the server's limit, if it tells that."""
    with suppress(Exception):
        if limit := re.fullmatch(r"0*([1-9]\d*)(|ms|s|m|min)", spark.conf.get(_TIMEOUT).strip().lower()):
            return min(int(limit[1]) * _SECONDS_IN[limit[2]] / 4, _LONGEST_PAUSE_SECONDS)
    return _LONGEST_PAUSE_SECONDS
