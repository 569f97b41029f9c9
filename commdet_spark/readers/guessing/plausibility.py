"""The check that follows any guess of columns: can this be the graph that the user meant?

Ends that were picked from a wider table are doubted in any case. This check refuses those that plainly
hold no vertices: answers, measurements, dates or a tag. It sees only the first rows, as text.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing import names as naming
from commdet_spark.redaction import redact

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_INTEGER = re.compile(r"-?\d{1,19}", re.ASCII)
_NO_ID = re.compile(r"[+-]?\d*[.,]\d+(?:[eE][+-]?\d+)?|\d{4}-\d\d-\d\d.*|(?i:true|false)|")
PREVIEW_ROWS = 2000
_GAPS = {"", "NA", "\\N", "NULL", "null"}
_YES_OR_NO = {"0", "1", "true", "false", "yes", "no", "y", "n", "t", "f"}
_LONGEST_SHOWN = 200
MOST_COLUMNS = 30  # evidence from more would say the same

NAME_THE_ENDS = "Name the two ends with --source and --target, by name or by number from 1."


class Doubt(UserError):
    """The guessed columns are unlikely to be the graph. `finding` says why, and names no flag."""

    def __init__(self, finding: str, row: Sequence[str] = (), *cures: str) -> None:
        shown = [f"  {shown_row(' '.join(row))}"] if row else []
        super().__init__("\n".join([finding, *shown, *cures]))
        self.finding = finding


def shown_row(text: str) -> str:
    """Return a row for a terminal: short, and without control characters or secrets."""
    text = text[:_LONGEST_SHOWN] + "..." * (len(text) > _LONGEST_SHOWN)
    return redact("".join(c if c.isprintable() or c == "\t" else ascii(c)[1:-1] for c in text))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def as_number(cell: str) -> float:
    """Read a number with either decimal mark. Any other cell is 0."""
    return float(cell.replace(",", ".")) if is_number(cell) else 0


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def holds_ids(cells: Sequence[str]) -> bool:
    """Tell a column of ids from one of fractions, dates or truth values."""
    return sum(_NO_ID.fullmatch(cell) is not None for cell in cells[:200]) * 2 <= len(cells[:200])


def counts_rows(cells: Sequence[str]) -> bool:
    """Tell whether a column numbers the rows, from 0 or 1."""
    return any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


@dataclass(frozen=True)
class Preview:
    """The first rows of an input. A missing value is empty."""

    rows: list[list[str]]
    whole: bool  # no rows follow these

    @cached_property
    def filled(self) -> list[list[str]]:
        return [[cell for cell in row if cell] for row in self.rows]

    def column(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self.rows]


def check_edges(
    preview: Preview, names: Sequence[str], ends: tuple[int, int] | None, weight: int | None
) -> None:
    """Raise `Doubt` unless the guessed `ends` can be the edges. None stands for a guess that failed."""
    if not (preview.rows and ends):
        return
    finding = _against_measures(preview, names, ends, weight)
    if not finding and (spare := spare_ids(preview, names, (*ends, weight))):
        finding = _against_ends(preview.column(ends[0]), preview.column(ends[1]), spare[0])
    if finding:
        shown = (names[at] or f"column {at + 1}" for at in ends)
        raise Doubt(f"These may not be the edges: {finding.format(*shown)}", preview.rows[0], NAME_THE_ENDS)


def spare_ids(preview: Preview, names: Sequence[str], used: Collection[int | None]) -> list[list[str]]:
    """Return the unused columns that could be ids, as neither their names nor their values rule that out."""
    told = {at for at, name in enumerate(names) if any(names) and naming.is_attribute(name)}
    spare = (preview.column(at) for at in range(min(len(names), MOST_COLUMNS)) if at not in (*used, *told))
    return [cells for cells in spare if holds_ids(cells) and not counts_rows(cells)]


def _against_measures(
    preview: Preview, names: Sequence[str], ends: tuple[int, int], weight: int | None
) -> str | None:
    """Say why the ends, which are {0} and {1}, are only two of a record's answers or measurements."""
    others = [at for at in range(min(len(names), MOST_COLUMNS)) if at not in (*ends, weight)]
    values = {at: {cell.lower() for cell in preview.column(at)} - _GAPS for at in (*ends, *others)}
    shared = _overlap(*(values[at] - _YES_OR_NO for at in ends))
    questions = [name for name in names if naming.words(name)[:1] in (["is"], ["has"])]
    for side, at in enumerate(ends if others and names[ends[0]] and not shared else ()):
        # In a few rows, 0 and 1 may well be ids, unless they stand far behind the other end.
        is_answer = len(values[at]) == 2 and (at - ends[0] > 1 or len(preview.rows) >= 20)
        is_answer = (is_answer and values[at] <= _YES_OR_NO) or names[at] in questions
        if is_answer and not naming.is_vertex_name(names[at]):
            return f"{{{side}}} seems to hold an answer such as yes or no, and not a vertex."
    numeric = [at for at, cells in values.items() if cells and all(map(is_number, cells))]
    numbers = {at: [abs(as_number(cell)) for cell in values[at]] for at in numeric}
    if len(numbers) < 4 or not numbers.keys() >= set(ends):
        return None
    highest = max(max(numbers[at]) for at in ends)
    alike = sum(highest / 3 <= max(numbers[at]) <= highest * 3 for at in numbers)
    are_fractions = shared < 0.3 and any(number % 1 for at in ends for number in numbers[at])
    if alike >= max(8, len(numbers) / 2) or are_fractions:
        return "{0} and {1} seem to be measurements, like the columns beside them."
    return None


def _against_ends(source: list[str], target: list[str], spare: list[str]) -> str | None:
    """Say why one of the ends, which are {0} and {1}, is less fit than a spare column of ids."""
    shared = set(source) & set(target) - _GAPS
    for side, (end, other) in enumerate(((source, target), (target, source))):
        if not holds_ids(end) and holds_ids(other):
            return f"{{{side}}} holds fractions, dates or gaps, and other columns could be ids."
        if not shared and _is_tag(end, [other, spare]):
            return f"{{{side}}} seems to say what kind of row or edge it is, and not to be a vertex."
    return None


def _overlap(one: set[str], other: set[str]) -> float:
    return len(one & other) / max(len(one | other), 1)


def _is_tag(cells: list[str], beside: list[list[str]]) -> bool:
    """As the `e` of `e 1 2`, or the arrow of `a -> b`."""
    tags = set(cells)
    if not any(letter.isalnum() for tag in tags for letter in tag):
        return True
    are_numbers = all(sum(map(is_integer, column)) * 2 >= len(column) for column in beside)
    one, other = map(set, beside)
    is_few = len(tags) <= 4 and len(tags) < len(cells) and (len(tags) == 1 or max(map(len, tags)) <= 4)
    return is_few and not any(map(is_number, tags)) and are_numbers and _overlap(one, other) > 0.15
