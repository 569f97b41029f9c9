"""Turn what Spark reports of a failed task into a plain error, where the cause is known."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from commdet_spark.errors import LOST_SESSION, SESSION_ENDED, RunError, UserError
from commdet_spark.redaction import redact
from commdet_spark.spark.checkpoints import LOST_BLOCK
from commdet_spark.spark.runtime.shipping import FORK_SAFETY

_MORE_MEMORY = "Give the executors more memory beside Java's heap, or use more --shards."
_INSTALL = "Install commdet and what it needs in the Python that Spark's workers run."
NO_ROOM = (
    "A Python worker has no room to load its libraries.\nspark.executor.pyspark.memory limits address space, "
    "and an executor's cores share it. Unset it, or allow each core 2g beyond its data."
)
_KNOWN: list[tuple[str, type[Exception], str]] = [
    (r"commdet_spark\.errors\.UserError: (.*(?:\n\S.*)*)", UserError, "{}"),
    (r"commdet_spark\.errors\.RunError: (.*(?:\n\S.*)*)", RunError, "{}"),
    (
        r"No module named 'commdet_spark|(?:No such file|can't (?:open|read) Zip file).*commdet-code-",
        RunError,
        "A worker has lost commdet's code, perhaps to a cleaner of temporary folders.\n"
        "Run again in a new session.",
    ),
    (
        r"failed to map segment from shared object|Could not find/load shared object file 'libllvmlite",
        UserError,
        NO_ROOM,
    ),
    (
        r"ModuleNotFoundError: No module named '(\w+)",
        UserError,
        f"Spark's Python workers lack {{}}.\n{_INSTALL}",
    ),
    (
        r"Python in worker has different version:? (.*?\d) than that in driver:? (\d+\.\d+)",
        UserError,
        "Spark's workers run Python {}, and this is Python {}.\nUse one minor version on both sides.",
    ),
    (
        r'Cannot run program "([^"]*python[^"]*)"',
        UserError,
        "Spark's executors cannot start {}.\nSet PYSPARK_PYTHON to a Python that they have.",
    ),
    (
        r"No space left on device|Disk quota exceeded",
        RunError,
        "A disk of Spark's executors is full.\nFree some space, or give spark.local.dir a larger disk.",
    ),
    (r"(?m)^\w+Error: (\[Errno .*)", RunError, "A task could not read or write a file: {}"),
    (r"(?m)^[\w.]*(?<!OutOf)MemoryError\b", RunError, f"A Python worker ran out of memory.\n{_MORE_MEMORY}"),
    (
        r"Python worker exited unexpectedly",
        RunError,
        f"A Python worker was killed, most likely for lack of memory.\n{_MORE_MEMORY}"
        + (f"\nIf it ran on macOS, set {FORK_SAFETY}=YES before Spark starts." * (sys.platform == "darwin")),
    ),
    (
        re.escape(LOST_BLOCK),
        RunError,
        "An executor was lost, with rows that only it held.\nGive a scratch folder, which outlives it.",
    ),
    (LOST_SESSION, RunError, SESSION_ENDED),
]


def first_line(error: BaseException) -> str:
    """Return as much of an error of Spark's as a message of ours should quote."""
    java = getattr(error, "java_exception", None)
    text = str(java.toString() if java else error)
    if details := re.search(r'details = "(.*)', text):  # of gRPC's report
        text = details[1].removesuffix('"')
    line = text.strip().partition("\n")[0].partition(" SQLSTATE")[0]
    return redact(line or type(error).__name__)[:400]


def is_sparks(error: BaseException) -> bool:
    """Tell Spark's errors by where they come from, as a Connect client has no py4j to import."""
    return type(error).__module__.startswith(("pyspark", "py4j", "grpc"))


def plain_error(error: BaseException) -> Exception | None:
    """Return the error to show in place of Spark's, or None if its cause is not known."""
    text = str(error)
    for pattern, kind, message in _KNOWN:
        if found := re.search(pattern, text):
            return kind(redact(message.format(*found.groups())))
    return None


@contextmanager
def explained_failures() -> Iterator[None]:
    try:
        yield
    except (UserError, RunError):
        raise
    except Exception as error:
        if is_sparks(error) and (plain := plain_error(error)):
            raise plain from None
        raise
