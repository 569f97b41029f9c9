"""The one record of what was inferred about the input, on what evidence, and what is still in doubt.

A reader adds to it with `guessed` and `doubted`, on the thread that opened the input and never in a task.
Flags are given as keywords, such as `source="buyer"` or `bipartite=True`.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from commdet_spark.errors import UserError
from commdet_spark.redaction import redact

log = logging.getLogger("commdet")


@dataclass
class Record:
    """Its entries are plain dictionaries, as the manifest holds them."""

    strict: bool = False
    guesses: list[dict[str, Any]] = field(default_factory=list)
    doubts: list[dict[str, Any]] = field(default_factory=list)
    _logged: int = 0

    @property
    def warnings(self) -> list[str]:
        return [f"{doubt['message']} {doubt['cure']}".strip() for doubt in self.doubts]

    @property
    def flags(self) -> dict[str, Any]:
        """The flags that would read the input just so, with nothing left to infer."""
        return {name: v for entry in self.guesses + self.doubts for name, v in entry["flags"].items()}

    def add(self, guesses: list[dict[str, Any]], doubts: list[dict[str, Any]]) -> None:
        """A later guess on a subject replaces the earlier one, and a doubt is kept once."""
        self.guesses = list({guess["subject"]: guess for guess in self.guesses + guesses}.values())
        self.doubts += [doubt for doubt in doubts if doubt not in self.doubts]

    def announce(self) -> None:
        """Log the doubts that are new, or stop at them if the reading is strict."""
        if self.strict and self.doubts:
            raise UserError("\n".join(["The input is in doubt, and --strict stops at that.", *self.warnings]))
        for warning in self.warnings[self._logged :]:
            log.warning("%s", warning)
        self._logged = len(self.doubts)


_current: ContextVar[Record | None] = ContextVar("record", default=None)


def current_record() -> Record:
    return _current.get() or Record()


@contextmanager
def writing_to(record: Record) -> Iterator[Record]:
    token = _current.set(record)
    try:
        yield record
    finally:
        _current.reset(token)


@contextmanager
def recording(strict: bool = False) -> Iterator[Record]:
    """Lend this thread's record, or begin one. Its doubts are announced as the block ends."""
    with writing_to(current_record()) as record:
        record.strict |= strict
        yield record
    record.announce()


@contextmanager
def side_file(name: str) -> Iterator[None]:
    """Note what is inferred in this block as being about the file of the flag `--name`."""

    def retold(entry: dict[str, Any], key: str) -> dict[str, Any]:
        flags = {f"{name}_{flag}": v for flag, v in entry["flags"].items() if flag in ("column", "columns")}
        flags |= {flag: v for flag, v in entry["flags"].items() if flag in ("id_type", "bad_rows")}
        cure = {"cure": entry["cure"].replace("--FILE", f"--{name}")} if "cure" in entry else {}
        return entry | cure | {key: f"--{name}: {entry[key]}", "flags": flags}

    with writing_to(Record()) as inner:
        yield
    _add([retold(g, "subject") for g in inner.guesses], [retold(d, "message") for d in inner.doubts])


def guessed(subject: str, value: object, evidence: str, **flags: object) -> None:
    """Note what the user did not say, why it was taken so, and the flags that would say it."""
    guess = {"subject": subject, "value": value, "evidence": redact(evidence), "flags": flags}
    _add([guess], [])


def doubted(message: str, cure: str = "", **flags: object) -> None:
    """Note that the graph may not be the one meant. With `flags` it is read the same, and not doubted."""
    _add([], [{"message": redact(message), "cure": cure, "flags": flags}])


def _add(guesses: list[dict[str, Any]], doubts: list[dict[str, Any]]) -> None:
    (record := current_record()).add(guesses, doubts)
    if record is not _current.get():  # nobody is recording, so nobody else will tell
        record.announce()
