"""Pajek networks: `*Vertices`, then any of `*Edges`, `*Arcs`, their list forms and `*Matrix`.

NetworkX's reader knows neither the list forms nor vertices without lines of their own.
"""

import io
import re
from collections import Counter
from itertools import islice

from commdet_spark.readers.formats.network import Network
from commdet_spark.readers.guessing.plausibility import is_number

_VERTEX = re.compile(r'(\S+)(?:\s+(?:"(.*?)"(?=\s|$)|(\S+)))?')
# A project file goes on with these, which say nothing of the edges.
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(text: str, name: str) -> Network:
    network = Network(name, default_weight="1", ids_are_numbers=True)
    section, first_mode, matrix_row = "", 0, 0
    sections: set[str] = set()  # those that hold edges
    for number, raw in enumerate(io.StringIO(text, newline=None), 1):
        line = raw.strip()
        if not line or line[0] in "%#":
            continue
        cells = line.split()
        if line[0] != "*" and section not in ("vertices", "other"):
            sections.add(section.removesuffix("list"))
        if line[0] == "*":
            heading = cells[0][1:].lower()
            if section == "other" and heading == "vertices":
                continue
            section, matrix_row = "other" if heading in _OTHER_DATA else heading, 0
            if heading == "vertices":
                first_mode = _declare(network, cells, number)
            elif section not in ("network", "other", "edges", "arcs", "edgeslist", "arcslist", "matrix"):
                raise network.malformed("This is no section of a Pajek network.", number, line)
        elif section == "vertices":
            vertex, quoted, bare = _VERTEX.match(line).groups()  # type: ignore[union-attr]
            if vertex not in network.labels:
                raise network.malformed("The vertex's number is not among those declared.", number, line)
            network.labels[vertex] = bare or quoted
        elif section in ("edges", "arcs"):
            _add_edge(network, cells)
        elif section in ("edgeslist", "arcslist"):
            for target in cells[1:]:
                network.add_edge(cells[0], target.removeprefix("-"), None)
        elif section == "matrix":
            matrix_row += 1
            if len(cells) != len(network.labels) - first_mode:
                raise network.malformed("A row of the matrix needs a value for each vertex.", number, line)
            for column, value in enumerate(cells, first_mode + 1):
                if not is_number(value) or value.strip("0.,"):
                    network.add_edge(str(matrix_row), str(column), value)
        elif section != "other":
            raise network.malformed("A Pajek network begins with *Vertices.", number, line)
    if first_mode:
        _orient(network, first_mode)
    elif sections == {"matrix"}:
        network.directed = not _fold(network)
    elif len(sections) == 1:
        network.directed = "arcs" in sections
    return network


def _orient(network: Network, first_mode: int) -> None:
    """Put the first mode's end first. A network with an edge inside one mode has no sides."""
    first = set(islice(network.labels, first_mode))
    edges = list(zip(network.sources, network.targets, strict=True))
    if all((source in first) != (target in first) for source, target in edges):
        network.first_side = first_mode
        network.sources = [source if source in first else target for source, target in edges]
        network.targets = [target if source in first else source for source, target in edges]


def _fold(network: Network) -> bool:
    """Keep one of the two cells that a symmetric matrix has for each edge. Tell whether it was one."""
    cells = list(zip(network.sources, network.targets, network.weights, strict=True))
    if Counter(cells) != Counter((target, source, weight) for source, target, weight in cells):
        return False
    network.sources, network.targets, network.weights = [], [], []
    for source, target, weight in cells:
        if int(source) <= int(target):
            network.add_edge(source, target, weight)
    return True


def _declare(network: Network, cells: list[str], number: int) -> int:
    """Declare the vertices. Return how many are of the first mode, in a two-mode network."""
    if network.labels:
        raise network.malformed("The file holds several networks. Save the one to read by itself.", number)
    counts = [int(cell) for cell in cells[1:3] if re.fullmatch(r"[0-9]{1,18}", cell)]
    if not counts:
        raise network.malformed("*Vertices needs their number.", number, " ".join(cells))
    network.declare_numbered(counts[0])
    return counts[1] if len(counts) > 1 else 0


def _add_edge(network: Network, cells: list[str]) -> None:
    if cells[0].endswith(":"):  # the number of a relation
        cells = cells[1:]
    source, target, third = (*cells, "", "", "")[:3]
    # What follows the ends may be the weight, or already the drawing's `c Blue` or a time `[1-5]`.
    is_weight = third and not third.startswith("[") and not (third.isalpha() and len(cells) > 3)
    network.add_edge(source, target, third if is_weight else None)
