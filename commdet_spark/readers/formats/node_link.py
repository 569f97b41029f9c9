"""A graph as one JSON document: an array of edges, or node-link data from NetworkX, D3 or Cytoscape.js.

NetworkX's reader takes links by position for links by id, and then makes up vertices.
"""

import json
import re
from dataclasses import replace
from typing import Any

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.columns import Role, choose_columns
from commdet_spark.readers.guessing.plausibility import PREVIEW_ROWS, holds_ids
from commdet_spark.readers.guessing.record import doubted
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text.heads import Head

_EDGE_KEYS = ("links", "edges", "relationships")
_NAME_KEYS = ("id", "key", "name", "label")
_WRAPPERS = ("graph", "elements")
_CONTAINERS = re.compile(rf'"(?:nodes|{"|".join(_EDGE_KEYS + _WRAPPERS)})"\s*:\s*[\[{{]')
_ARRAYS = rb'\s*\[\s*(?:\[\s*["\d-][^\[\]]*(?:\[[^\]]*\][^\[\]]*)*\]\s*[,\]]|\]\s*$)'
_MOST_KEYS = 1000


def json_format(head: Head, arrays: bool, source: str | None) -> str | None:
    """Name the kind of a JSON document. None is for JSON Lines."""
    text = head.text.decode(errors="replace").lstrip("\ufeff \t\r\n")
    try:
        first, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError):  # it goes on past the head, or its first line is a bad row
        first, end = None, len(text)
    if text[end:].strip() or (
        isinstance(first, dict) and (source in first or naming.named_ends(list(first)))
    ):
        return None
    if text.startswith("["):
        return "json-array" if arrays or re.match(r"\[\s*\[", text) else None
    return "node-link" if _CONTAINERS.search(text) else None


@register("json-array", begins=_ARRAYS, takes=("source", "target"), named_weights=True)
@register("node-link", takes=("source", "target"), named_weights=True)
def read_json(text: str, name: str, options: InputOptions) -> Parsed:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{name} is cut off, or is not one JSON document: {error}.") from None
    network, is_array = Network(name), isinstance(document, list)
    nodes, edges = ([], document) if is_array else _lists(document, network)
    names, rows = _as_table(edges, name)
    preview = [list(map(_text, row)) for row in rows[:PREVIEW_ROWS]]
    is_d3 = not is_array and "value" in names  # its examples call the weight so
    columns = choose_columns(
        names,
        options,
        Role.EDGES,
        [at for at in range(len(names)) if not holds_ids([row[at] for row in preview])],
        names.index("value") if is_d3 else None,
        lambda: (preview, len(rows) <= PREVIEW_ROWS),
    )
    sources, targets = ([_end(row[at]) for row in rows] for at in columns.ends)
    ids = _vertex_ids(nodes)
    if _are_positions({*sources, *targets} - {None}, ids, name):
        sources, targets = ([None if at is None else ids[at] for at in side] for side in (sources, targets))
    distinct = {*ids, *sources, *targets} - {None}
    if len(set(map(_text, distinct))) < len(distinct) and ids:
        raise UserError(
            f'{name} has an id both as a number and as a string, like 7 and "7". Write it one way.'
        )
    network.ids_are_strings = any(isinstance(vertex, str) for vertex in distinct)
    network.labels = dict.fromkeys(map(_text, ids))
    network.sources, network.targets = list(map(_text, sources)), list(map(_text, targets))
    network.weights = [None] * len(rows)
    if columns.weight is not None:
        # An array of objects is a table, in which an empty weight is a bad row.
        is_table = is_array and isinstance(edges[0], dict)
        given = (row[columns.weight] for row in rows)
        network.weights = [None if weight is None and not is_table else _text(weight) for weight in given]
    table, description = to_table(network, replace(options, weight=None, vertex_names=None, decimal="point"))
    return table, description | columns.description()


def _lists(document: Any, network: Network) -> tuple[list[Any], list[Any]]:
    """Find the nodes and the edges, which may stand one level down."""
    for part in (document, *map(document.get, _WRAPPERS)) if isinstance(document, dict) else ():
        if isinstance(part, list):  # Cytoscape.js may have both in one list
            items = list(map(_flat, part))
            if all(isinstance(item, dict) for item in items) and any("source" in item for item in items):
                return [i for i in items if "source" not in i], [i for i in items if "source" in i]
        elif isinstance(part, dict) and (key := next((key for key in _EDGE_KEYS if key in part), None)):
            nodes, edges = part.get("nodes") or [], part[key]
            if isinstance(part.get("directed"), bool):
                network.directed = part["directed"]
            if isinstance(nodes, list | dict) and isinstance(edges, list):
                return list(nodes), edges
    raise UserError(
        f"{network.name} is JSON, but has no list of `links` or `edges`.\n"
        "From NetworkX, save node_link_data(graph); from pandas, use to_json(orient='records')."
    )


def _flat(item: Any) -> Any:
    """Lift the attributes that some libraries keep in an object of their own."""
    for key in ("data", "attributes", "properties", "metadata"):
        if isinstance(item, dict) and isinstance(item.get(key), dict):
            item = item[key] | {name: value for name, value in item.items() if name != key}
    return item


def _as_table(edges: list[Any], name: str) -> tuple[list[str], list[list[Any]]]:
    if all(isinstance(edge, list) for edge in edges):
        if not any(edge and isinstance(edge[-1], dict) for edge in edges):
            if len(widths := set(map(len, edges))) > 1:
                raise UserError(f"The arrays in {name} differ in length, so they are not one edge each.")
            return [""] * max(widths, default=2), edges
        # As NetworkX's edges(data=True) gives them.
        edges = [{**e[-1], "source": e[0], "target": e[1]} if _has_data(e) else None for e in edges]
    if not all(isinstance(edge, dict) for edge in edges):
        raise UserError(f'The edges in {name} must all be like [1, 2], or like {{"source": 1, "target": 2}}.')
    edges = list(map(_flat, edges))
    names = list(dict.fromkeys(key for edge in edges for key in edge))
    if len(names) > _MOST_KEYS:
        raise UserError(f"The edges in {name} have over {_MOST_KEYS:,} different keys. Is it the right file?")
    return names, [list(map(edge.get, names)) for edge in edges]


def _has_data(edge: list[Any]) -> bool:
    return len(edge) > 2 and isinstance(edge[-1], dict)


def _end(value: Any) -> Any:
    """Return an id that can be hashed. D3 puts the node itself in a link, and NetworkX a tuple's items."""
    if isinstance(value, dict):
        value = next((value[key] for key in _NAME_KEYS if key in value), None)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return json.dumps(value) if isinstance(value, list | dict | bool) else value


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()  # JSON may hold half a surrogate pair
    return "" if value is None else str(value)


def _vertex_ids(nodes: list[Any]) -> list[Any]:
    """Return the first attribute that each node has to itself, or else their positions."""
    nodes = [node if isinstance(node, dict) else {"id": node} for node in map(_flat, nodes)]
    for key in _NAME_KEYS:
        ids = [_end(node.get(key)) for node in nodes]
        if None not in ids and (key == "id" or len(set(ids)) == len(ids)):
            return ids
    return list(range(len(nodes)))


def _are_positions(ends: set[Any], ids: list[Any], name: str) -> bool:
    if not ids or ends <= set(ids):
        return False
    if not all(isinstance(end, int) and 0 <= end < len(ids) for end in ends):
        stranger = min(map(_text, ends - set(ids)))[:60]
        raise UserError(f"An edge in {name} has the end {stranger!r}, which is not among its nodes.")
    if ends & set(ids):
        doubted(f"Not all ends in {name} are ids of nodes, so all are taken as positions among them.")
    return True
