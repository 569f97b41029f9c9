"""GML. NetworkX's reader refuses repeated edges and labels, and takes the weight `1e-05` for 1."""

import html
import re

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.options import InputOptions

_START = rb'(?:\s|[%#][^\r\n]*[\r\n])*+(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\['
_TOKEN = re.compile(r'"[^"]*"|[\[\]]|#[^\r\n]*|[^\s\[\]"]+|"')
_ENTITY = re.compile(r"&(?:#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w+);")
DEEPEST = 100


@register("gml", begins=_START, named_weights=True)
def read_gml(text: str, name: str, options: InputOptions) -> Parsed:
    """Without a named attribute the weight is `weight`, or else `value`, as in Newman's collection."""
    network = Network(name, ids_are_numbers=True, directed=False)
    wanted = [options.weight.lower()] if options.weight else ["weight", "value"]
    found: dict[str, list[str | None]] = {key: [] for key in wanted}
    path: list[str] = []
    item: dict[str, str] = {}
    key, graphs = None, 0
    for match in _TOKEN.finditer(text):
        token, problem = match[0], None
        if token[0] == "#":
            continue
        if key is None and token == "]" and path:
            if path == ["graph", "node"]:
                problem = _add_vertex(network, item)
            elif path == ["graph", "edge"]:
                network.add_edge(item.pop("source", ""), item.pop("target", ""), None)
                network.attributes.update(item)
                for attribute, column in found.items():
                    column.append(item.get(attribute))
            path.pop()
        elif key is None:
            key = token.lower()
            problem = None if token[0].isalpha() or token[0] == "_" else "GML needs a key here."
        elif token == "[":
            path.append(key)
            key, item = None, {} if len(path) == 2 else item
            graphs += path == ["graph"]
            if len(path) > DEEPEST or graphs > 1:
                problem = (
                    "The file holds several graphs." if graphs > 1 else "The lists are nested too deeply."
                )
        elif token in ("]", '"'):
            problem = "GML needs a value here."
        else:
            if len(path) == 2:
                item[key] = _unquoted(token)
            elif path == ["graph"] and key == "directed":
                network.directed = _unquoted(token) != "0"
            key = None
        if problem:
            raise network.malformed(problem, text.count("\n", 0, match.start()) + 1, token)
    if path or key or not graphs:
        raise UserError(f"{name} is cut off, or is not GML: it has no whole `graph [ ... ]`.")
    network.weight_name = next((key for key in wanted if key in network.attributes), wanted[0])
    network.weights = found[network.weight_name]
    return to_table(network, options)


def _add_vertex(network: Network, item: dict[str, str]) -> str | None:
    if "id" not in item or item["id"] in network.labels:
        return "Each node needs an id of its own."
    network.labels[item["id"]] = item.get("label", item.get("name"))
    return None


def _unquoted(token: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]) if token[0] == '"' else token
