"""The first rows of a text as Python values, and the separator that cuts them best."""

import re
from collections import Counter
from dataclasses import dataclass

from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.plausibility import PREVIEW_ROWS, is_number
from commdet_spark.readers.options import SEPARATORS, InputOptions
from commdet_spark.readers.text import kernels
from commdet_spark.readers.text.rows import cut_rows, syntax_of

TOP_ROWS = 50  # a header lies within these
_ROWS_FOR_SEPARATOR = 300
_LISTED = re.compile(r"\d+,\d+(?:[;|]\d+)*")  # an id and a list, though 1,2 looks like one number
_PUNCTUATED = re.compile(r"[;|]|,(?!\d)|(?<!\d),")
MOST_COLUMNS = 1000


@dataclass(frozen=True)
class Line:
    cells: list[str]
    filled: int
    text: str
    start: int
    end: int
    marked: bool
    prose: bool
    after_gap: bool  # a blank line or a comment stands above it


@dataclass(frozen=True)
class Sample:
    separator: str
    lines: list[Line]
    whole: bool  # nothing follows these lines

    @property
    def body(self) -> list[Line]:
        """The lines that are surely no comments; failing those, the ones that may not be."""
        return [line for line in self.lines if not line.marked] or [
            line for line in self.lines if not line.prose
        ]

    @property
    def field_count(self) -> int:
        """The count of most rows. Titles stand at the top, so later rows decide a tie."""
        counts = Counter(len(line.cells) for line in reversed(self.body))
        return max(
            counts, key=lambda count: (count > 1 and counts[count] * 4 > counts[1], counts[count]), default=0
        )


def take_sample(
    head: bytes,
    whole: bool,
    separator: str,
    options: InputOptions,
    braces: bool = False,
    most: int = PREVIEW_ROWS,
) -> Sample:
    rows, _ = cut_rows(head, syntax_of(separator, options.comment_marks, options.quotes, braces), whole)
    # However long the comments at the top are, the sample goes on past them.
    top = int((~rows.flagged(kernels.PROSE)).argmax()) if len(rows) else 0
    kept = rows.select(slice(max(0, top - TOP_ROWS), top + most))
    lines: list[Line] = []
    for row, cells in enumerate(kept.cells(MOST_COLUMNS)):
        start, end, flags = (
            int(per_row[row]) for per_row in (kept.cuts.start, kept.cuts.end, kept.cuts.flags)
        )
        gap = bool(lines) and (lines[-1].prose or head[lines[-1].end : start] not in (b"\n", b"\r\n", b"\r"))
        marked, prose = bool(flags & kernels.MARKED), bool(flags & kernels.PROSE)
        filled = min(int(kept.cuts.filled[row]), len(cells))
        lines.append(Line(cells, filled, kept.line(row), start, end, marked, prose, gap))
    return Sample(separator, lines, whole and len(rows) <= top + most)


def first_separator(head: bytes) -> str:
    """Where lines differ in length no separator cuts them alike: take the first that is there."""
    lines = [line for line in head[: 1 << 16].splitlines() if not line.startswith((b"#", b"%"))]
    return next((mark for mark in "\t;,|" if any(mark.encode() in line for line in lines)), " ")


def guess_separator(head: bytes, whole: bool, options: InputOptions, role: Role) -> str:
    """Of the separators that cut most rows alike, return the one whose fields look most like ids."""
    samples = [
        take_sample(head, whole, separator, options, most=_ROWS_FOR_SEPARATOR)
        for separator in SEPARATORS.values()
        if separator.encode() in head or (separator == " " and b"\t" in head)
    ]
    shares = {sample.separator: _regular_share(sample) for sample in samples}
    least = max(0.6 * max(shares.values(), default=0), 0.9 if role is Role.VERTICES else 1e-9)
    contenders = [sample for sample in samples if shares[sample.separator] >= least or _has_header(sample)]
    if role is Role.VERTICES:  # a list of names is not cut at its spaces
        contenders = [one for one in contenders if one.separator != " " or _has_number_column(one)]
    elif len(samples) > 1 and samples[-1].separator == " " and _is_cut_within_fields(samples, shares):
        contenders = [one for one in contenders if one.separator != " "] or samples[:1]
    if not contenders:
        return "\t"
    if b'"' not in head:  # or lists may stand in quotes, with the separator between their items
        others = [one for one in contenders if one.separator != options.list_mark or _has_header(one)]
        contenders = others or contenders
    best = max(contenders, key=_likeness)  # the first of equals, so the order of SEPARATORS counts
    if shares[best.separator] < 1 and all(_LISTED.fullmatch(line.text) for line in best.body):
        return ","
    spaces = contenders[-1]
    if best.separator == "\t" and spaces.separator == " ":
        mixed = shares[" "] > shares["\t"] and spaces.field_count <= best.field_count
        aligned = shares[" "] == 1 and all("\t\t" in line.text.strip() for line in best.body)
        if (mixed and not any(_lacks_a_field(line, best) for line in best.body)) or (
            aligned and not _has_header(best)
        ):
            return " "
    return best.separator


def _is_cut_within_fields(samples: list[Sample], shares: dict[str, float]) -> bool:
    """Tell spaces that only stand inside ids: they cut the rows unevenly, and other marks are there."""
    *others, spaces = samples
    is_uneven = shares[" "] < 0.7
    if any(_has_spaced_ids(one, r"\d+" if is_uneven else r"\d") for one in others):
        return True
    marked = [_PUNCTUATED.search(line.text) is not None for line in spaces.body]
    if is_uneven and sum(marked) * 2 > len(marked) and not _is_numeric(spaces):
        return True
    return any(marked[:1]) and len(spaces.body[0].cells) != spaces.field_count and 1 in shares.values()


def _lacks_a_field(line: Line, sample: Sample) -> bool:
    return len(line.cells) == sample.field_count and "" in line.cells[:2] and line.text.count("\t\t") == 0


def _regular_rows(sample: Sample) -> list[Line]:
    count = sample.field_count
    return [line for line in sample.body if len(line.cells) == count > 1]


def _regular_share(sample: Sample) -> float:
    return len(_regular_rows(sample)) / max(len(sample.body), 1)


def _has_header(sample: Sample) -> bool:
    return any(naming.plain_ends(line.cells) for line in _regular_rows(sample)[:5])


def _has_number_column(sample: Sample) -> bool:
    rows = _regular_rows(sample)
    return any(all(is_number(line.cells[at]) for line in rows[1:] or rows) for at in (0, 1))


def _is_numeric(sample: Sample) -> bool:
    rows = _regular_rows(sample)
    return sum(is_number(line.cells[0]) and is_number(line.cells[1]) for line in rows) * 2 >= len(rows)


def _has_spaced_ids(sample: Sample, digits: str) -> bool:
    """Ids such as `+44 7700 900123` show themselves by coming at both ends, or by being written alike."""
    firsts, seconds = ([line.cells[at] for line in sample.body if line.filled > 1] for at in (0, 1))
    pairs = zip(firsts, seconds, strict=True)
    alike = sum(" " in a and re.sub(digits, "0", a) == re.sub(digits, "0", b) for a, b in pairs)
    shared = sum(" " in cell for cell in set(firsts) & set(seconds))
    return len(firsts) * 4 > len(sample.body) and (shared * 4 > len(set(firsts)) or alike * 2 > len(firsts))


def _likeness(sample: Sample) -> tuple[bool, ...]:
    rows = _regular_rows(sample)
    firsts, seconds = ({line.cells[at] for line in rows} for at in (0, 1))
    # A separator that is wrong cuts through quotes, or leaves the right one at the end of a field.
    clean = sum(not any(_is_ragged(cell, line) for cell in line.cells) for line in rows)
    return (
        _has_header(sample),
        _is_numeric(sample),
        clean * 2 > len(rows),
        sample.separator == "\t",
        bool(firsts & seconds - {""}),
    )


def _is_ragged(cell: str, line: Line) -> bool:
    if f'"{cell}"' in line.text:
        return False
    return cell.endswith((",", ";", "|")) or (cell.count('"') % 2 == 1 and '""' not in line.text)
