"""Bad rows: why a row can be bad, how that travels in the `fault` column, and how it is told."""

import logging
from dataclasses import dataclass

import pyarrow as pa

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.plausibility import shown_row
from commdet_spark.readers.guessing.record import doubted
from commdet_spark.redaction import redact

MISSING_ID = "an id is missing"
EMPTY_ID = "an id is empty"  # in a table; such a row is left out with a warning, and stops nothing
NOT_AN_ID = "an id among integers looks like a placeholder, a total or a column's name"
WHOLE_FRACTION = "an id among integers is written like 7.0 or 1e+05"
NOT_INTEGER = "an id is not a 64-bit integer"
OUT_OF_RANGE = "a vertex is not among those that the file declares"
MISSING_WEIGHT = "the weight is missing"
NOT_A_NUMBER = "the weight is not a number"
NEGATIVE_WEIGHT = "the weight is negative"
NOT_FINITE = "the weight is NaN or infinite"
UNCLEAR_COMMA = "the weight's comma may be a decimal mark or stand between thousands"
LATE_WEIGHT = "the row has a weight, and the first rows have none"
FIELD_COUNT = "the row has more or fewer fields than the others"
BAD_QUOTE = "a quote is not closed where the field ends"
CUT_ITEM = "a quoted item of a list holds the mark of --split-values"
BAD_BYTES = "an id is not UTF-8 text"
UNCLEAR_COMMENT = "the row may be a comment, or its first field may begin with # or %"
UNCLEAR_FILTER = "a column in --where holds numbers, but not in this row"
MALFORMED = "the row cannot be parsed"

# These three are no bad rows, but what an executor has to tell the driver.
STRING_ID = "read again with strings for ids"
SPLIT_QUOTE = "read again with each file in one piece"
REFUSAL = "the file cannot be read"

_WEIGHTS = "--weight none reads the graph without weights."
_CURES = {
    NOT_AN_ID: "If it is an id, pass --id-type string.",
    WHOLE_FRACTION: "--id-type integer takes 7.0 for 7; --id-type string keeps the two apart.",
    NOT_INTEGER: "--id-type string takes any id.",
    MISSING_WEIGHT: _WEIGHTS,
    NOT_A_NUMBER: f"Check --decimal and --weight; {_WEIGHTS}",
    NEGATIVE_WEIGHT: f"If negative weights push vertices apart, pass --signed; {_WEIGHTS}",
    NOT_FINITE: _WEIGHTS,
    UNCLEAR_COMMA: "--decimal comma reads 1,234 as 1.234; --decimal point reads it as 1234.",
    LATE_WEIGHT: f"Give every row a weight; {_WEIGHTS}",
    FIELD_COUNT: "Check --separator and --skip-lines; if further fields may be ignored, pass --ragged.",
    BAD_QUOTE: "If quotes are ordinary characters in this file, pass --no-quotes.",
    BAD_BYTES: "Name the file's code page with --encoding, such as cp1252 for Western Windows.",
    UNCLEAR_COMMENT: "--comments none reads it as data; --comments '#%' passes over it.",
}

# A fault is its reason, file and text, with this between them.
JOINT = "\x1f"
LONGEST_TEXT = 1000
MOST_BARE_VERTICES = 10_000_000


class NeedsSpark(UserError):
    """The input may be sound, but only Spark can read it, or say what it means."""


@dataclass(frozen=True)
class Fault:
    reason: str
    file: str = ""
    text: str = ""

    def encode(self) -> str:
        return JOINT.join((self.reason, self.file, self.text[:LONGEST_TEXT]))

    @classmethod
    def decode(cls, encoded: str) -> "Fault":
        return cls(*encoded.split(JOINT, 2))

    def shown(self) -> str:
        """Return the row for a terminal: short, and without control characters."""
        return redact(f"{self.file}: " * bool(self.file)) + shown_row(self.text)


@dataclass(frozen=True)
class Tally:
    """How many rows are bad for one reason, with one of them."""

    example: Fault
    count: int


def tally(column: pa.Array | pa.ChunkedArray) -> dict[str, Tally]:
    """Count the faults in an Arrow column by reason."""
    tallies: dict[str, Tally] = {}
    for distinct in column.drop_null().value_counts().to_pylist():
        fault = Fault.decode(distinct["values"])
        before = tallies.get(fault.reason, Tally(fault, 0))
        tallies[fault.reason] = Tally(before.example, before.count + distinct["counts"])
    return tallies


def bad_rows_error(tallies: dict[str, Tally], can_skip: bool = True) -> UserError:
    total = sum(found.count for found in tallies.values())
    lines = [f"The input has {total:,} bad row{'s' * (total != 1)}."]
    for found in sorted(tallies.values(), key=lambda found: (-found.count, found.example.reason))[:3]:
        reason = found.example.reason
        lines.append(f"In {found.count:,} of them {reason}, as in" if total > 1 else f"In it {reason}:")
        lines.append(f"  {found.example.shown()}")
        lines += filter(None, [_CURES.get(reason)])
    if can_skip:
        lines.append("--bad-rows skip leaves bad rows out, and writes them to the table `rejected`.")
    return UserError("\n".join(lines))


def refuse(found: dict[str, Tally], bad_rows: str | None) -> None:
    """Stop at bad rows. `bad_rows` is None where no flag skips them."""
    if found.keys() - {EMPTY_ID} and bad_rows != "skip":
        raise bad_rows_error(found, can_skip=bad_rows is not None)


def settle(found: dict[str, Tally], bad_rows: str | None) -> None:
    """Stop at bad rows, or tell of those that are left out."""
    refuse(found, bad_rows)
    for reason, counted in sorted(found.items()):
        told = f"Rows left out because {reason}: {counted.count:,}, such as {counted.example.shown()}."
        if bad_rows == "stop":
            doubted(told, "If that is right, pass --bad-rows skip.", bad_rows="skip")
        else:
            logging.getLogger("commdet").warning("%s", told)


def check_declared(vertices: int, edges: int, name: str) -> None:
    """Refuse a count of vertices that would have a few bytes fill the memory."""
    if vertices > min(max(MOST_BARE_VERTICES, 10 * edges), 2**31):
        raise UserError(f"{name} declares {vertices:,} vertices, far more than it has edges. Is it damaged?")
