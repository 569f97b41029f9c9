"""LGL: a line `# a` names a vertex, and each line below it one neighbour, perhaps with a weight."""

import io
import re

from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.guessing.plausibility import is_integer, is_number
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text.heads import Head

_BLOCK = re.compile(r"^#[ \t]+(\S+)[ \t]*\n((?:[^#\n].*\n|\n)*)", re.MULTILINE)


def _is_lgl(head: Head, options: InputOptions) -> bool:
    """Tell LGL from an edge list under comments of one word."""
    if options.format or options.source or options.target:
        return False
    text = "\n".join(head.text[: 1 << 16].decode(errors="replace").lstrip("\ufeff \r\n").splitlines()) + "\n"
    if not _BLOCK.match(text) or re.search(r"^#[ \t]+\S+[ \t]+\S", text, re.MULTILINE):
        return False
    blocks = [
        (name, list(filter(None, map(str.split, body.split("\n"))))) for name, body in _BLOCK.findall(text)
    ]
    rows = [row for _, block in blocks for row in block]
    if any(len(row) > 2 or not all(map(is_number, row[1:])) for row in rows[:-1]):
        return False
    if head.suffix == ".lgl":
        return True
    if not rows or any(re.search("[,;|]", row[0]) for row in rows):
        return False
    if any(len({name, *(row[0] for row in block)}) <= len(block) for name, block in blocks):
        return False
    neighbours, weights = {row[0] for row in rows}, [cell for row in rows for cell in row[1:]]
    has_fractions = not all(map(is_integer, weights)) and not any("." in name for name in neighbours)
    return not weights or has_fractions or any(name in neighbours for name, _ in blocks)


@register("lgl", resembles=_is_lgl)
def read_lgl(text: str, name: str, options: InputOptions) -> Parsed:
    network, source = Network(name, directed=False), None
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if not (cells := line.split()):
            continue
        if cells[0] == "#" and len(cells) == 2:
            source = cells[1]
            network.labels[source] = None
        elif source is None or len(cells) > 2 or cells[0] == "#":
            what = "A line of LGL is `# vertex`, or a neighbour with its weight."
            raise network.malformed(what, number, line.strip())
        else:
            network.add_edge(source, cells[0], cells[1] if len(cells) > 1 else None)
    return to_table(network, options)
