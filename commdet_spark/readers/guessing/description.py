"""Say in a few lines how the input is read, so that a wrong guess is seen at once."""

import re
from typing import Any

_MOST_LISTED = 8


def understood(description: dict[str, Any]) -> list[str]:
    if columns := description.get("columns"):
        ends = f"Ends: {' and '.join(columns)}"
    else:
        ends = f"Vertices: named by {description['vertex_names']}"
    ids = {"string": "strings", "uuid": "UUIDs", "binary": "bytes"}.get(description["id_type"], "integers")
    weights = description["weights"] or "none"
    if description.get("decimal") == "comma":
        weights += ", with decimal commas"
    lines = [
        f"Input: {description['path'] or 'the given edges'} ({', '.join(_facts(description))})",
        f"{ends}. Ids: {ids}. Weights: {weights}.",
    ]
    if sides := description.get("sides"):
        lines.append(f"Two kinds of vertex: {' and '.join(sides)}.")
    if (unused := description.get("unused_columns")) and not description["weights"]:
        listed = ", ".join(unused[:_MOST_LISTED]) + " and more" * (len(unused) > _MOST_LISTED)
        number = re.fullmatch(r"column (\d+)", unused[0])
        choice = number[1] if number else unused[0] if len(unused) == 1 else "NAME"
        lines.append(f"Not used: {listed}. To take weights from there, pass --weight {choice}.")
    return lines


def _facts(description: dict[str, Any]) -> list[str]:
    facts = [description["format"]]
    if compression := description.get("compression"):
        facts.append(compression)
    if (files := description.get("files", 1)) > 1:
        facts.append(f"{files:,} files")
    if (encoding := description.get("encoding", "utf-8")) != "utf-8":
        facts.append(encoding)
    if separator := description["separator"]:
        facts += [f"separator: {separator}", "with a header" if description["header"] else "no header"]
    if titles := description.get("title_lines"):
        facts.append(f"{titles} title line{'s' * (titles > 1)} passed over")
    return facts
