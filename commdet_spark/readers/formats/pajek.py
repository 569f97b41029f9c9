"""Pajek networks: `*Vertices`, then any of `*Edges`, `*Arcs`, their list forms and `*Matrix`.

Infomap adds `*Links` and `*Bipartite`, and may leave out the vertices or their number.
NetworkX's reader knows neither the list forms nor vertices without lines of their own.
"""

import io
import re
from itertools import compress

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.guessing.plausibility import as_number, is_integer, is_number
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.symmetry import are_mirrored

_COMMENTS = rb"(?:\s|[%#][^\r\n]*[\r\n])*+"
_START = rb"(?i)%b(?:\*network\b|(?:[^*\r\n][^\r\n]*[\r\n]%b){0,5}\*%b)" % (
    _COMMENTS,
    _COMMENTS,
    rb"(?:(?:vertices|nodes|bipartite)[ \t]+\d|(?:vertices|nodes|edges|arcs|links)[ \t]*[\r\n])",
)
_VERTEX = re.compile(r'(\S+)(?:\s+(?:"(.*?)"(?=\s|$)|(\S+)))?')
_KINDS = {"edges": "undirected", "arcs": "directed", "matrix": "directed", "links": "", "bipartite": ""}
# A project file goes on with these, which say nothing of the edges.
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")


@register("pajek", begins=_START)
def read_pajek(text: str, name: str, options: InputOptions) -> Parsed:
    network = Network(name, ids_are_numbers=True)
    section, first_mode, matrix_row, count = "network", 0, 0, 0
    sections: set[str] = set()  # those that hold edges
    for number, raw in enumerate(io.StringIO(text, newline=None), 1):
        line = raw.strip()
        if not line or line[0] in "%#":
            continue
        cells = line.split()
        if line[0] == "*":
            heading = cells[0][1:].lower().replace("nodes", "vertices")
            if section == "other" and heading == "vertices":
                continue
            section, matrix_row = "other" if heading in _OTHER_DATA else heading, 0
            counts = [int(cell) for cell in cells[1:3] if re.fullmatch(r"[0-9]{1,18}", cell)]
            if section == "vertices" and (network.labels or sections):
                raise network.malformed(
                    "The file holds several networks. Save the one to read by itself.", number
                )
            if section == "vertices":
                count, first_mode = [*counts, 0, 0][:2]
                network.declare_numbered(count)
            elif section == "bipartite" and counts:  # the number of the second mode's first vertex
                first_mode = counts[0] - 1
            elif section.removesuffix("list") not in ("network", "other", *_KINDS):
                raise network.malformed("This is no section of a Pajek network.", number, line)
        elif section == "vertices":
            vertex, quoted, bare = _VERTEX.match(line).groups()  # type: ignore[union-attr]
            if vertex not in network.labels and (count or not is_integer(vertex)):
                raise network.malformed("The vertex's number is not among those declared.", number, line)
            network.labels[vertex] = bare or quoted
        elif section == "network":  # a title
            if len(cells) > 1 and all(map(is_number, cells)):
                raise network.malformed("A Pajek network begins with *Vertices.", number, line)
        elif section != "other":
            sections.add(section)
            kind, matrix_row = _KINDS[section.removesuffix("list")], matrix_row + 1
            if section == "matrix":
                if len(cells) != len(network.labels) - first_mode:
                    raise network.malformed(
                        "A row of the matrix needs a value for each vertex.", number, line
                    )
                for column, value in enumerate(cells, first_mode + 1):
                    if not is_number(value) or value.strip("0.,"):
                        network.add_edge(str(matrix_row), str(column), value, kind)
            elif section.endswith("list"):
                for target in cells[1:]:
                    network.add_edge(cells[0], target.removeprefix("-"), None, kind)
            else:
                _add_edge(network, cells, kind)
    if section == "network" and not network.labels:
        raise UserError(f"{name} has no *Vertices, so it is no Pajek network.")
    if not count:
        numbers = network.labels or set(filter(is_integer, network.sources + network.targets))
        network.labels = {vertex: network.labels.get(vertex) for vertex in sorted(numbers, key=int)}
    if first_mode:
        _orient(network, first_mode)
    elif sections == {"matrix"} and not options.directed:
        _fold(network)
    return to_table(network, options)


def _orient(network: Network, first_mode: int) -> None:
    """Put the first mode's end first. A network with an edge inside one mode has no sides."""
    first = {vertex for vertex in network.labels if int(vertex) <= first_mode}
    edges = list(zip(network.sources, network.targets, strict=True))
    if all((source in first) != (target in first) for source, target in edges):
        network.first_side, network.kinds = len(first), []
        network.sources = [source if source in first else target for source, target in edges]
        network.targets = [target if source in first else source for source, target in edges]


def _fold(network: Network) -> None:
    """Keep one of the two cells that a symmetric matrix has for each edge."""
    rows, columns = np.array(network.sources, np.int64), np.array(network.targets, np.int64)
    sizes = [as_number(cell or "") for cell in network.weights]
    if are_mirrored([(rows, columns, np.array(sizes))]):
        kept = (rows <= columns) | np.equal(sizes, 0)  # what is no number is left to be refused
        network.sources = list(compress(network.sources, kept))
        network.targets = list(compress(network.targets, kept))
        network.weights = list(compress(network.weights, kept))
        network.kinds, network.directed = [], False


def _add_edge(network: Network, cells: list[str], kind: str) -> None:
    if cells[0].endswith(":"):  # the number of a relation
        cells = cells[1:]
    source, target, third = (*cells, "", "", "")[:3]
    # What follows the ends may be the weight, or already the drawing's `c Blue` or a time `[1-5]`.
    is_weight = third and not third.startswith("[") and not (third.isalpha() and len(cells) > 3)
    network.add_edge(source, target, third if is_weight else None, kind)
