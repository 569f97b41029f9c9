"""The check that follows any guess of columns: can this be the graph that the user meant?

Almost any table parses as an edge list, so the evidence must come from its values. The two ends of a
real edge list name the same things, they meet in more than lone pairs, and something sets them apart
from the other columns. The check sees only the first rows, as text, wherever they came from.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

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
    # A column whose name says that it is about the edge is no rival to the ends.
    told = {at for at, name in enumerate(names) if any(names) and naming.is_attribute(name)}
    spare = [at for at in range(min(len(names), MOST_COLUMNS)) if at not in (*ends, weight, *told)]
    columns = {at: preview.column(at) for at in (*ends, *spare)}
    spare = [at for at in spare if holds_ids(columns[at]) and not counts_rows(columns[at])]
    finding = _against_measures(preview, names, ends, weight)
    if finding := finding or (_against_ends(columns, ends, spare, preview.whole) if spare else None):
        shown = (names[at] or f"column {at + 1}" for at in ends)
        raise Doubt(f"These may not be the edges: {finding.format(*shown)}", preview.rows[0], NAME_THE_ENDS)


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
    numbers = {
        at: [abs(float(cell.replace(",", "."))) for cell in cells]
        for at, cells in values.items()
        if cells and all(map(is_number, cells))
    }
    if len(numbers) < 4 or not numbers.keys() >= set(ends):
        return None
    highest = max(max(numbers[at]) for at in ends)
    alike = sum(highest / 3 <= max(numbers[at]) <= highest * 3 for at in numbers)
    are_fractions = shared < 0.3 and any(number % 1 for at in ends for number in numbers[at])
    if alike >= max(8, len(numbers) / 2) or are_fractions:
        return "{0} and {1} seem to be measurements, like the columns beside them."
    return None


def _against_ends(
    columns: dict[int, list[str]], ends: tuple[int, int], spare: list[int], whole: bool
) -> str | None:
    """Say what speaks against the ends, given that other columns could be ids. They are {0} and {1}."""
    source, target = (columns[at] for at in ends)
    ids = {at: set(columns[at]) - _GAPS for at in (*ends, *spare)}
    shared = ids[ends[0]] & ids[ends[1]]
    if _are_lone_pairs(source, target, whole):
        return "{0} and {1} map one to one, like a code and its number, so all edges would be lone pairs."
    for side, (at, other) in enumerate((ends, ends[::-1])):
        if not holds_ids(columns[at]) and holds_ids(columns[other]):
            return f"{{{side}}} holds fractions, dates or gaps, and other columns could be ids."
        if not shared and _is_tag(columns[at], [columns[other], columns[spare[0]]]):
            return f"{{{side}}} seems to say what kind of row or edge it is, and not to be a vertex."
    first, second = (ids[at] for at in ends)
    fit = max(_overlap(second, ids[at]) * (len(second & ids[at]) >= 10) for at in spare)
    if len(first) == len(source) > len(second) and fit >= max(0.4, 1.5 * _overlap(first, second)):
        return "{0} is new in every row, like an edge's number or time, and {1} fits another column better."
    for one, other in () if shared else combinations(ids, 2):
        common = ids[one] & ids[other] if {one, other} & set(ends) else set()
        # Small numbers meet by chance, and words do not.
        if common and columns[one] != columns[other] and not any(map(is_number, common)):
            return "{0} and {1} have no ids in common, and another pair of columns has."
    return None


def _are_lone_pairs(source: list[str], target: list[str], whole: bool) -> bool:
    rows = [pair for pair in zip(source, target, strict=True) if _GAPS.isdisjoint(pair)]
    pairs = set(rows)
    # The first rows of a big shuffled graph are lone pairs too, but they do not come again.
    if not (whole or len(rows) - len(pairs) >= 10) or not (
        len(pairs) >= 5 or len(rows) >= 4 * len(pairs) > 4
    ):
        return False
    ours, theirs = map(set, zip(*pairs, strict=True))
    is_apart = source == target or len(ours & theirs) * 20 <= len(pairs)
    return is_apart and len(pairs) * 0.98 <= min(len(ours), len(theirs))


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
