"""Say how the input is read, in the log and in the record, so that a wrong guess is seen at once."""

import re
from typing import Any

from commdet_spark.readers.guessing.record import guessed
from commdet_spark.readers.options import DRIVER_FORMATS, TABLE_FORMATS, TEXT_FORMATS, InputOptions

_MOST_LISTED = 8
_EVIDENCE = {
    "format": "the first bytes of the largest file",
    "encoding": "the first bytes of the largest file",
    "separator": "it cuts the first rows alike",
    "header": "how the first row compares with those below",
    "decimal": "the first weights",
    "vertex_names": "whether each vertex has a label of its own",
}


def record_reading(description: dict[str, Any], options: InputOptions) -> None:
    """Note what the options left open, but for the columns, which are noted where they are chosen."""
    format = description["format"]
    for name, evidence in _EVIDENCE.items() if description.get("files") else ():
        if getattr(options, name) is None and (value := description.get(name)) is not None:
            value = ("no", "yes")[value] if name == "header" else value
            # Only an edge list is cut by these two flags alone.
            can_pin = format == "text" or name not in ("separator", "header")
            can_pin &= name != "format" or format in (*TEXT_FORMATS, *DRIVER_FORMATS, *TABLE_FORMATS)
            can_pin &= name != "vertex_names" or value in ("id", "label")
            guessed(name.replace("_", " "), value, evidence, **({name: value} if can_pin else {}))
    if titles := description.get("title_lines"):
        guessed("title lines", titles, "they lack the shape of the rows")
    if options.weight is None and not description["weights"]:
        guessed("weights", "none", "nothing is called weight", weight="none")


def understood(description: dict[str, Any]) -> list[str]:
    if links := description.get("links"):
        linked = (link["column"] + f" (weight {link['weight']:g})" * (link["weight"] != 1) for link in links)
        ends = f"Vertices: {description['columns'][0]}, linked by {', '.join(linked)}"
    elif columns := description.get("columns"):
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
    if links:
        lines[1] = f"{ends}."
        return lines + [
            f"Also: {one['path'] or 'a table'} ({', '.join(one['columns'])})" for one in description["also"]
        ]
    if lists := description.get("lists"):
        lines.append(f"Each item of a list gives an edge, in {' and '.join(lists)}.")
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
