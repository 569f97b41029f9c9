"""The one record of what was inferred about the input, on what evidence, and what is still in doubt.

A reader adds to it with `guessed` and `doubted`, on the thread that opened the input and never in a task.
Flags are given as keywords, such as `source="buyer"` or `bipartite=True`.
"""

import logging
import shlex
from collections.abc import Iterator, Mapping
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
def recording(strict: bool = False) -> Iterator[Record]:
    """Lend this thread's record, or begin one. Its doubts are announced as the block ends."""
    record = current_record()
    record.strict |= strict
    token = _current.set(record)
    try:
        yield record
    finally:
        _current.reset(token)
    record.announce()


def guessed(subject: str, value: object, evidence: str, **flags: object) -> None:
    """Note what the user did not say, why it was taken so, and the flags that would say it."""
    guess = {"subject": subject, "value": value, "evidence": redact(evidence), "flags": flags}
    current_record().add([guess], [])


def doubt(message: str, cure: str = "", **flags: object) -> dict[str, Any]:
    return {"message": redact(message), "cure": cure, "flags": flags}


def doubted(message: str, cure: str = "", **flags: object) -> None:
    """Note that the graph may not be the one meant. With `flags` it is read the same, and not doubted."""
    record = current_record()
    record.add([], [doubt(message, cure, **flags)])
    if record is not _current.get():
        record.announce()


def as_typed(flags: Mapping[str, Any]) -> str:
    """Spell flags for a shell."""
    typed = []
    for name, value in flags.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            typed.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            typed.append(f"--{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}")
    return " ".join(typed)
