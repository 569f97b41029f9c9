"""Values that were read as ids or labels, and may mean something else."""

import re
from collections.abc import Collection, Iterable

from commdet_spark.readers.guessing.plausibility import shown_row
from commdet_spark.readers.guessing.record import doubted

_ADDRESS = re.compile(r"\w@\w[\w-]*\.\w")
_LITERAL_LIST = re.compile(r"""\[\s*(['"]).*\1\s*,.*\]|\[\d+\]""")  # as Python and JSON write one
_STAND_IN = re.compile(r"(?i)-(?:1|9+)(?:\.0+)?|[-?.]|unknown|unlabell?ed|unassigned|none|missing|noise")


def doubt_lists(ids: Collection[str], has_links: bool = False) -> None:
    """Doubt distinct ids among which some list others, as the recipients of a message do."""
    ids = known = {re.sub(r"^\d+:", "", one) for one in ids} if has_links else set(ids)
    lists = [one for one in ids if len(_ADDRESS.findall(one)) > 1 < len(set(re.findall(r"[\w.+-]+@", one)))]
    marks = [mark for mark in ",;| " if lists and mark in min(lists)]
    for mark in ",;|":
        cells = {one: [part.strip(" []{}'\"") for part in one.split(mark)] for one in ids if mark in one}
        if not lists and (lists := _lists_among(cells, known)):
            marks = [mark]
    if lists := lists or [one for one in ids if _LITERAL_LIST.fullmatch(one)]:
        doubted(
            f"Some cells seem to hold lists, such as {shown_row(min(lists))}. Each is read as one vertex.",
            f"If they do, pass --split-values '{[*marks, ','][0]}'; if not, pass --split-values none.",
            split_values="none",
        )


def _lists_among(cells: dict[str, list[str]], known: set[str]) -> list[str]:
    """Lists have items that also stand alone; or they vary in length, and hold numbers or move items."""
    cells = {one: parts for one, parts in cells.items() if len(parts) > 1 and all(parts)}
    firsts, others = {parts[0] for parts in cells.values()}, {p for each in cells.values() for p in each[1:]}
    are_varied = len(set(map(len, cells.values()))) > 1
    items = known | (firsts & others | set(filter(str.isdecimal, firsts)) if are_varied else set())
    lists = [one for one, parts in cells.items() if items.intersection(parts)]
    is_sure = len(lists) > 1 or any(items.issuperset(cells[one]) for one in lists)
    return lists if is_sure and len(lists) * 2 >= len(cells) else []


def doubt_labels(labels: Iterable[object], name: str, cure: str, **flags: object) -> None:
    """Doubt distinct labels among which one, such as -1, usually stands for none."""
    if found := sorted(text for text in map(str, labels) if _STAND_IN.fullmatch(text)):
        message = f"--{name} has the label {found[0]}, which is taken as a community like any other."
        doubted(message, cure.replace("LABEL", found[0]), **flags)
