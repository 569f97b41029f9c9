"""Tell the top of a table from its rows: titles, a header, a line of sizes, and comments."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.plausibility import Doubt, counts_rows, is_number, shown_row
from commdet_spark.readers.guessing.record import doubted
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text.dialect import Marked
from commdet_spark.readers.text.sample import TOP_ROWS, Line, Sample


@dataclass(frozen=True)
class Top:
    names: list[str] | None
    rows: list[Line]  # the lines below the top, with any comments among them
    titles: int = 0


def find_top(sample: Sample, options: InputOptions, role: Role) -> Top:
    lines = [line for line in sample.lines if not line.prose]
    if options.header != "no" and (top := _recognised_header(sample, options, role)):
        return top
    if options.header != "no" and role is Role.EDGES and (top := _header_over_records(sample, options)):
        return top
    body = sample.body if options.comments is None else [line for line in lines if not line.marked]
    titles = _count_titles(body, sample.field_count) if options.skip_lines is None else 0
    if body[titles:] and options.header != "no":
        first = body[titles]
        below = [line for line in lines if line.start > first.start]
        rest = [line for line in below if len(line.cells) == len(first.cells)]
        above = [line for line in lines if line.start < first.start and len(line.cells) == len(first.cells)]
        told = options.header == "yes" or bool(_given_names(options) and not is_number(first.cells[0]))
        if told or _is_header(first, rest + above, role):
            return Top(first.cells, below, titles)
    return Top(None, [line for line in lines if not titles or line.start > body[titles - 1].start], titles)


def _header_over_records(sample: Sample, options: InputOptions) -> Top | None:
    """Take a comment with a name for each column as the header, if the first two cannot be assumed."""
    at = next((at for at, line in enumerate(sample.lines) if not line.marked), 0)
    if not at or sample.field_count < 3 or sample.separator == " ":
        return None
    names = _behind_mark(sample.lines[at - 1], options.comment_marks, sample.field_count)
    is_cut_alike = sample.lines[at - 1].text.count(sample.separator) >= sample.field_count - 1
    firsts, seconds = ([line.cells[at] for line in sample.body if line.filled > 1] for at in (0, 1))
    shared = len(set(firsts) & set(seconds)) / max(len(set(firsts)), 1)
    # The first column may number the records, or say what they are about, and be no end.
    is_new = len(set(firsts)) == len(firsts) > 3 and (sample.whole or firsts == sorted(firsts, key=_by_size))
    stands_apart = (is_new and shared < 0.5) or (sample.field_count > 5 and shared < 0.1)
    if names and is_cut_alike and not any(map(is_number, names)) and (counts_rows(firsts) or stands_apart):
        return Top(names, [line for line in sample.lines[at:] if not line.prose])
    return None


def _by_size(cell: str) -> tuple[int, str]:
    return len(cell), cell


def _given_names(options: InputOptions) -> set[str]:
    given = (options.source, options.target, None if options.unweighted else options.weight)
    return {name.casefold() for name in given if name and not name.isdecimal()}


def _recognised_header(sample: Sample, options: InputOptions, role: Role) -> Top | None:
    """Find a header by its names: the first such row, or else the last such comment above the rows."""
    given, count = _given_names(options), sample.field_count
    commented = None
    above: list[Line] = []
    for at, line in enumerate(sample.lines[: 2 * TOP_ROWS]):
        names = _behind_mark(line, options.comment_marks, count) if line.marked else line.cells
        sure = _names_columns(names, given, role, line.marked)
        if sure or (role is Role.EDGES and _may_name_ends(names)):
            below = [line for line in sample.lines[at + 1 :] if not line.prose]
            if (sure or _unlike_ids(names, below)) and not _are_data(above, below, line, sure):
                top = Top(names, below, len(above))
                if not line.marked:
                    is_title = sample.separator == " " and len(names) > count
                    return None if is_title else top
                commented = top
        if not line.marked:
            if commented or options.skip_lines is not None or (count > 1 and _is_numeric(line)):
                break
            above.append(line)
    if commented and commented.rows and _is_plain_header(commented.rows[0], commented.rows[1:]):
        return None
    return commented


def _is_plain_header(line: Line, rest: list[Line]) -> bool:
    """A comment gives way to a row of text above numbers."""
    return bool(rest) and not line.marked and not any(map(is_number, line.cells)) and _all_numeric(rest)


def _behind_mark(line: Line, marks: str, count: int) -> list[str]:
    """Return the names in a comment, if it has one for each column."""
    text = re.sub(r"(?i)^(?:columns|fields|format):", "", line.text.lstrip(f"\ufeff \t{marks}"))
    bare = [line.cells[0].lstrip(f"{marks} "), *line.cells[1:]]
    for names in (bare if bare[0] else bare[1:], re.findall(r'[^\s,;|"]+', text), bare):
        if len(names) == count or not count:
            return names
    return (
        [*bare, *[""] * (count - len(bare))] if 1 < len(bare) < count and all(bare) and not line.prose else []
    )


def _names_columns(names: list[str], given: set[str], role: Role, commented: bool) -> bool:
    if not names or (commented and any(map(is_number, names))):
        return False
    if role is not Role.EDGES:
        has_id = naming.position_of(naming.ID_NAMES[:5], names) is not None
        return has_id and (role is Role.VERTICES or naming.position_of(naming.LABEL_NAMES, names) is not None)
    if given and given <= {name.casefold() for name in names}:
        return True
    if ends := naming.plain_ends(names):
        return not commented or abs(ends[0] - ends[1]) == 1
    return (naming.position_of(["weight"], names) or 0) >= 2 and not any(map(is_number, names[:2]))


def names_the_ends(names: list[str], below: list[Line]) -> bool:
    """Tell whether a row is a header by the usual names of the two ends."""
    return naming.plain_ends(names) is not None or (_may_name_ends(names) and _unlike_ids(names, below))


def _may_name_ends(names: list[str]) -> bool:
    """Tell a row such as `head,tail` or `node_1,node_2`, which could also be an edge."""
    if any(is_number(name) or name.startswith(("#", "%")) for name in names):
        return False
    return naming.named_ends(names) is not None


def _unlike_ids(names: list[str], below: list[Line]) -> bool:
    ends = naming.named_ends(names) or ()
    ids = {
        line.cells[at].lstrip("#%")
        for line in below
        for at in ends
        if at < len(line.cells) and line.cells != names
    }
    cells = [names[at] for at in ends]
    if not ids:
        return all(map(naming.is_vertex_name, cells))
    return not ids.intersection(cells) and not _are_codes(cells, ids)


def _are_codes(cells: list[str], ids: Iterable[str]) -> bool:
    """Tell whether some cells follow a pattern of the ids, as user1 does that of user34."""
    shapes = set(map(_shape, ids))
    return all(_shape(cell) in shapes and (re.search(r"\d", cell) or len(cell) == 1) for cell in cells)


def _are_data(above: list[Line], below: list[Line], header: Line, sure: bool) -> bool:
    """Tell whether the lines above a row of names are rows themselves, and not titles."""
    full = [line for line in above if len(line.cells) == len(header.cells) and all(line.cells[:2])]
    if not full:
        return False
    seen = Counter(
        cell for line in full + below for cell in set(line.cells[:2]) if line.cells != header.cells
    )
    if any(seen[cell] > 1 and not is_number(cell) for line in full for cell in line.cells[:2]):
        return True
    stands_out = header.after_gap or (bool(below) and _all_numeric(below))
    return not stands_out and not (sure and len(full) * 2 <= len(below) + 1)


def _is_numeric(line: Line) -> bool:
    return all(map(is_number, line.cells[:2]))


def _all_numeric(lines: list[Line]) -> bool:
    return all(_is_numeric(line) for line in lines[:TOP_ROWS] if not line.marked)


def _count_titles(body: list[Line], count: int) -> int:
    """Count the lines of text above a table whose header, if it has one, is not known by its names."""
    first = next((at for at, line in enumerate(body) if is_number(line.cells[0])), len(body))
    if first < min(len(body), TOP_ROWS) and _all_numeric(body[first:]):
        titles = 0
        for at, line in enumerate(body[:first]):
            is_full = len(line.cells) == count and line.filled >= min(2, body[first].filled)
            stands_apart = body[at + 1].after_gap and (at + 1 < first or any(map(is_number, line.cells)))
            if not is_full or stands_apart or line.cells[0].endswith(":"):
                titles = at + 1
        return titles
    # Above names, a line of another length is a title only if a blank line sets it apart.
    apart = next((at for at, line in enumerate(body[:TOP_ROWS]) if at and line.after_gap), 0)
    misfits = all(len(line.cells) != count or line.filled < min(2, count) for line in body[:apart])
    return apart if misfits else 0


def _is_header(first: Line, rest: list[Line], role: Role) -> bool:
    """Decide by the values whether a first row with unknown names is a header."""
    ends = first.cells[:2]
    if first.cells[0] == "" and first.filled > 1 and all(line.cells[0] for line in rest):
        # An index, as pandas writes it.
        over_numbers = not is_number(first.cells[1]) and any(is_number(line.cells[1]) for line in rest)
        is_numbered = all(line.cells[0].isdecimal() for line in rest)
        return bool(rest) and (role is not Role.EDGES or is_numbered or over_numbers)
    if ends == ["0", "1"] and rest and not any(is_number(cell) for line in rest for cell in line.cells[:2]):
        return role is Role.EDGES  # pandas again, for columns without names
    if any(map(is_number, ends)) or first.marked:
        return False
    seen = Counter(cell for line in rest if line.cells != first.cells for cell in set(line.cells[:2]))
    if any(seen[cell] for cell in ends):
        return False
    for at, cell in enumerate(first.cells):
        numbers = sum(
            is_number(line.cells[at]) or (at < 2 and _has_only_digits(line.cells[at])) for line in rest
        )
        if numbers * 10 > len(rest) * 9 and re.search(r"[^\W\d]", cell) and (at < 2 or not _is_gap(cell)):
            return True
    if _are_codes(ends, seen):
        return False
    known = [naming.is_vertex_name(cell) or naming.key(cell) in naming.LABEL_NAMES for cell in ends]
    if all(known) or (role is not Role.EDGES and known[0]):
        return True
    if role is not Role.EDGES or not rest:
        return False
    alike = set(map(_shape, ends)) <= set(map(_shape, seen))
    lone = sum(all(seen[cell] == 1 for cell in line.cells[:2]) for line in rest)
    cure = "Pass --header yes or --header no."
    if not alike or any(known) or (len(rest) >= 5 and lone * 10 < len(rest)):
        finding = "Cannot tell whether the first row is a header or an edge: its names are not met again."
        raise Doubt(finding, [first.text], cure)
    finding = "The first row is read as an edge, but its names are not met again"
    doubted(f"{finding}: {shown_row(first.text)}.", cure, header="no")
    return False


def _has_only_digits(cell: str) -> bool:
    """As a phone number or an IP address."""
    return re.fullmatch(r"[\d\W]+", cell) is not None


def _is_gap(cell: str) -> bool:
    return cell.casefold() in ("na", "n/a", "nan", "null", "none", "inf")


def _shape(cell: str) -> str:
    """Return what is alike in ids of one kind: user17 and user4, or Anna Berg and Bo."""
    if re.fullmatch(r"(?i)[0-9a-f-]{8,}", cell) or len(re.findall(r"\d+", cell)) > 1:
        return "code"
    if re.search(r"\d", cell):
        return re.sub(r"\d+", "0", cell)
    if len(cell) == 1:
        return "letter"
    return "upper" if cell.isupper() else "lower" if cell.islower() else "mixed"


def judge_marked(rows: list[Line], count: int, options: InputOptions, below_header: bool) -> Marked:
    """Decide whether lines such as `#metoo,#vote` are comments or rows."""
    if options.comments is not None:
        return Marked.COMMENT
    marks = tuple(options.comment_marks)
    plain = [line for line in rows if not line.marked]
    shaped = [line for line in rows if line.marked and len(line.cells) == count]
    others = [cell for line in plain + shaped for cell in line.cells[line.marked : 2]]
    if any(cell.startswith(marks) and cell.lstrip("#% ") == cell[1:] != "" for cell in others):
        return Marked.DATA
    bare = {line.cells[0][1:] for line in shaped}
    if not shaped or bare & set(others) or (plain and _all_numeric(plain)):
        return Marked.UNCLEAR
    among_rows = below_header or not plain or shaped[-1].start > plain[0].start
    return Marked.DATA if among_rows and (len(shaped) > 1 or below_header) else Marked.UNCLEAR
