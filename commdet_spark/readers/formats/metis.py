"""METIS graphs: a line `n m [fmt [ncon]]`, then the neighbours of vertex 1, of vertex 2, and so on."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text.heads import Head

_SIZES = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([01]{1,3})(?:\s+([0-9]{1,4}))?)?")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """A blank line is a vertex without neighbours, so only comments are left out."""
    numbered = enumerate(io.StringIO(text, newline=None), 1)
    return ((number, line.strip()) for number, line in numbered if not line.startswith("%"))


def _is_metis(head: Head, options: InputOptions) -> bool:
    """Tell by the suffix, unless all rows are of one length, or else by lists that are whole and agree."""
    if options.format:
        return False
    text = head.text.decode(errors="replace").removeprefix("\ufeff")
    rows = (line for _, line in _lines(text) if line and not line.startswith("#"))
    if not (sizes := _SIZES.fullmatch(next(rows, ""))):
        return False
    is_named = head.suffix in (".graph", ".metis")
    is_open = not (options.source or options.separator or options.header) and options.skip_lines is None
    if head.whole and (is_named or (is_open and 1 < int(sizes[1]) <= text.count("\n") and int(sizes[2]))):
        with suppress(UserError):
            return bool(_network(text, ""))
    widths = [len(line.split()) for line in rows][: None if head.whole else -1] if is_named else []
    is_table = set(widths) <= {len(sizes[0].split())} and (head.whole or int(sizes[1]) <= len(widths))
    return is_named and not is_table


@register("metis", resembles=_is_metis)
def read_metis(text: str, name: str, options: InputOptions) -> Parsed:
    return to_table(_network(text, name), options)


def _network(text: str, name: str) -> Network:
    network, lines = Network(name, ids_are_numbers=True, directed=False), _lines(text)
    number, line = next(((number, line) for number, line in lines if line), (1, ""))
    if not (sizes := _SIZES.fullmatch(line)):
        raise network.malformed("A METIS graph begins with its numbers of vertices and edges.", number, line)
    vertices, edges = int(sizes[1]), int(sizes[2])
    has_size, has_vertex_weights, has_weights = (digit == "1" for digit in (sizes[3] or "").zfill(3))
    leading = has_size + has_vertex_weights * int(sizes[4] or 1)
    network.declare_numbered(vertices)
    balance: Counter[int] = Counter()  # each edge is listed at both of its ends
    listed = 0
    for vertex, (number, line) in enumerate(lines, 1):
        cells = line.split()[leading:]
        neighbours = cells[::2] if has_weights else cells
        if (line and vertex > vertices) or not all(cell in network.labels for cell in neighbours):
            raise network.malformed(f"The METIS graph has only the vertices 1 to {vertices}.", number, line)
        if has_weights and len(cells) % 2:
            raise network.malformed("Each neighbour needs a weight.", number, line)
        listed += len(neighbours)
        source = str(vertex)
        for at, neighbour in enumerate(map(int, neighbours)):
            if neighbour >= vertex:
                network.add_edge(source, neighbours[at], cells[2 * at + 1] if has_weights else None)
            low, high = sorted((vertex, neighbour))
            balance[high] += ((neighbour > vertex) - (neighbour < vertex)) * low
    if edges not in (len(network.sources), listed / 2) or any(balance.values()):
        raise UserError(
            f"{name} declares {edges:,} edges, but does not list that many at both of their ends.\n"
            "It may be cut off. If it is a plain edge list, pass --format text."
        )
    return network
