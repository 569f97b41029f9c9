"""GraphML and GEXF, streamed through expat.

NetworkX's readers build the whole tree, expand entities, and know only some versions' namespaces.
"""

from xml.parsers import expat

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.network import Network, to_table
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.options import InputOptions

DEEPEST = 100

_OTHER_ROOTS = {"graph": "Cytoscape's XGMML", "gxl": "GXL", "RDF": "RDF", "osm": "an OpenStreetMap extract"}
_DIRECTIONS = {"directed": True, "undirected": False}
_GRAPHML_KINDS = {"true": "directed", "1": "directed", "false": "undirected", "0": "undirected"}
_XML = rb"(?s)(?=\s*(?:<\?xml|<!--|<!DOCTYPE|<graphml\b|<gexf\b))"
_GEXF_ROOT = rb".*?<(?:\w+:)?gexf\b"

Attributes = dict[str, str]


class _Reader:
    """Calls `open_TAG` and `close_TAG` of a subclass, with the tag's namespace prefix removed."""

    root = ""

    def __init__(self, name: str, weight: str | None) -> None:
        self.network = Network(name, weight_name=weight or "weight")
        self.path: list[str] = []
        self.graphs = 0
        self.kinds = [""]  # what an edge is by default, in each graph that is open
        self.text: list[str] = []
        self.weight_keys: set[str] = set()  # NetworkX declares one for integers and one for fractions
        self.key = self.vertex = ""  # the latest of each
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._open
        self.parser.EndElementHandler = self._close
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._refuse_entity

    def read(self, text: str) -> Network:
        try:
            self.parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            raise UserError(f"{self.network.name} is cut off, or is not well-formed XML: {error}.") from None
        return self.network

    def refusal(self, what: str) -> UserError:
        return self.network.malformed(what, self.parser.CurrentLineNumber)

    def is_weight(self, name: str) -> bool:
        self.network.attributes.add(name)
        return name.casefold() == self.network.weight_name.casefold()

    def open_node(self, attributes: Attributes) -> None:
        self.vertex = attributes.get("id", "")
        if not self.vertex:
            raise self.refusal("A node has no id.")
        self.network.labels[self.vertex] = attributes.get("label")

    def close_default(self, text: str) -> None:
        if self.key in self.weight_keys:
            self.network.default_weight = text.strip()

    def open_graph(self, attributes: Attributes) -> None:
        self.kinds.append(attributes.get("edgedefault", attributes.get("defaultedgetype", self.kinds[-1])))
        if len(self.path) == 1:
            self.network.directed = _DIRECTIONS.get(self.kinds[-1])

    def close_graph(self, _: str) -> None:
        self.kinds.pop()

    def add_edge(self, attributes: Attributes, weight: str | None, kind: str | None) -> None:
        ends = attributes.get("source", ""), attributes.get("target", "")
        self.network.add_edge(*ends, weight, kind or self.kinds[-1])

    def _refuse_entity(self, *_: object) -> None:
        raise self.refusal("The XML has entities of its own, which are not read. Write their text out.")

    def _open(self, tag: str, attributes: Attributes) -> None:
        tag = tag.rpartition(":")[2]
        if not self.path and tag != self.root:
            kind = _OTHER_ROOTS.get(tag, "not GraphML or GEXF as expected")
            raise self.refusal(f"The XML is {kind}: its root is <{tag[:40]}>. Export the graph as GraphML.")
        if len(self.path) >= DEEPEST:
            raise self.refusal(f"The XML is nested more than {DEEPEST} deep, which no graph needs.")
        self.graphs += tag == "graph" and len(self.path) == 1
        if self.graphs > 1:
            raise self.refusal("The file holds several graphs. Save the one to read by itself.")
        self.text.clear()
        # Inside a value stands another program's drawing, whose tags mean something else.
        if "data" not in self.path and (handler := getattr(self, f"open_{tag}", None)):
            handler(attributes)
        self.path.append(tag)

    def _close(self, _: str) -> None:
        tag = self.path.pop()
        if "data" not in self.path and (handler := getattr(self, f"close_{tag}", None)):
            handler("".join(self.text))


class _GraphML(_Reader):
    root = "graphml"

    def __init__(self, name: str, weight: str | None) -> None:
        super().__init__(name, weight)
        self.label_keys: set[str] = set()
        self.is_asked = weight is not None
        self.id_is_weight = True  # is the key with the weight's name as its id the weight, failing others?

    def open_key(self, attributes: Attributes) -> None:
        self.key, scope = attributes.get("id", ""), attributes.get("for", "all")
        name = attributes.get("attr.name", self.key)
        if scope in ("edge", "all") and self.is_weight(name):
            self.weight_keys.add(self.key)
        elif self.key == self.network.weight_name:
            self.id_is_weight = self.is_asked
        if scope in ("node", "all") and name.casefold() in ("label", "name"):
            self.label_keys.add(self.key)

    def open_edge(self, attributes: Attributes) -> None:
        self.add_edge(attributes, None, _GRAPHML_KINDS.get(attributes.get("directed", "").lower()))

    def open_hyperedge(self, _: Attributes) -> None:
        raise self.refusal("The graph has hyperedges. Turn each into edges between pairs.")

    def open_data(self, attributes: Attributes) -> None:
        self.key = attributes.get("key", "")

    def close_data(self, text: str) -> None:
        by_id = [self.network.weight_name] * self.id_is_weight
        if self.path[-1] == "edge" and self.key in (self.weight_keys or by_id):
            self.network.weights[-1] = text
        elif self.path[-1] == "node" and self.key in self.label_keys:
            self.network.labels[self.vertex] = text


class _Gexf(_Reader):
    root = "gexf"
    scope = ""  # whether the attributes that are being declared are those of nodes or of edges
    values_seen = 0

    def open_attributes(self, attributes: Attributes) -> None:
        self.scope = attributes.get("class", "")

    def open_attribute(self, attributes: Attributes) -> None:
        self.key = attributes.get("id", "") if self.scope == "edge" else ""
        if self.key and self.is_weight(attributes.get("title", self.key)):
            self.weight_keys.add(self.key)

    def open_edge(self, attributes: Attributes) -> None:
        weight = attributes.get("weight") if self.is_weight("weight") else None
        self.add_edge(attributes, weight, attributes.get("type", "").lower())
        self.values_seen = 0

    def open_attvalue(self, attributes: Attributes) -> None:
        if self.path[-2:-1] == ["edge"] and attributes.get("for", attributes.get("id")) in self.weight_keys:
            self.values_seen += 1
            if self.values_seen > 1:
                raise self.refusal("An edge's weight changes with time. Pass --weight none.")
            self.network.weights[-1] = attributes.get("value")


@register("graphml", begins=_XML + b"(?!%b)" % _GEXF_ROOT, named_weights=True)
def read_graphml(text: str, name: str, options: InputOptions) -> Parsed:
    return to_table(_GraphML(name, options.weight).read(text), options)


@register("gexf", begins=_XML + _GEXF_ROOT, named_weights=True)
def read_gexf(text: str, name: str, options: InputOptions) -> Parsed:
    network = _Gexf(name, options.weight).read(text)
    if "directed" in network.kinds:  # a file that marks its arcs relies on GEXF's default for the rest
        network.kinds = [kind or "undirected" for kind in network.kinds]
    return to_table(network, options)
