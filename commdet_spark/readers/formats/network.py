"""What a graph file says, as its reader found it, and the way from there to a table of edges."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.errors import UserError, suggestion
from commdet_spark.kernels.arrays import Floats
from commdet_spark.readers.formats.registry import Parsed
from commdet_spark.readers.guessing.record import doubted
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults
from commdet_spark.readers.rows.arrow_types import normalised, only
from commdet_spark.readers.text import values
from commdet_spark.readers.text.rows import as_mask, matches


@dataclass
class Network:
    """Everything is still text. A weight that the file does not give is None."""

    name: str
    labels: dict[str, str | None] = field(default_factory=dict)  # of each declared vertex, by its id
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    weights: list[str | None] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)  # of each edge: directed, undirected, mutual, or empty
    weight_name: str = "weight"
    default_weight: str = "1"
    attributes: set[str] = field(default_factory=set)  # the edges' attributes, to offer for --weight
    ids_are_numbers: bool = False  # the ids only number the vertices, and the labels name them
    ids_are_strings: bool = False  # the format tells "7" from 7
    directed: bool | None = None
    first_side: int = 0  # in a two-mode network, so many of the declared vertices are of the first kind

    def add_edge(self, source: str, target: str, weight: str | None, kind: str = "") -> None:
        self.sources.append(source)
        self.targets.append(target)
        self.weights.append(weight)
        self.kinds.append(kind)

    def declare_numbered(self, count: int) -> None:
        faults.check_declared(count, 0, self.name)
        self.labels = dict.fromkeys(map(str, range(1, count + 1)))

    def malformed(self, what: str, line: int, text: str = "") -> UserError:
        place = faults.Fault("", f"{self.name}, line {line}", text).shown().rstrip(": ")
        return UserError(f"{what}\n  {place}")


def to_table(network: Network, options: InputOptions) -> Parsed:
    """Check the ids and the weights. Return the rows, and how they were understood."""
    if any(kinds := set(network.kinds)):
        network.directed = None if len(kinds) > 1 or "mutual" in kinds else "directed" in kinds
    if 0 < (missing := network.weights.count(None)) < len(network.weights) and not options.unweighted:
        values.log_default_weight(missing, network.default_weight)
    if options.directed and network.directed is None:  # an edge among arcs leads both ways
        edges = zip(network.sources, network.targets, network.weights, network.kinds, strict=False)
        for source, target, weight, kind in list(edges):
            if kind in ("undirected", "mutual") and source != target:
                network.add_edge(target, source, weight, kind)
    declared = pa.array(list(network.labels), pa.string())
    ends = [pa.array(side, pa.string()) for side in (network.sources, network.targets)]
    findings = [(faults.MISSING_ID, matches(side, "")) for side in ends]
    labels = _labels(network, options)
    if labels is not None or network.ids_are_numbers:
        places = [pc.index_in(side, declared) for side in ends]
        findings += [(faults.OUT_OF_RANGE, as_mask(place.is_null())) for place in places]
        if labels is not None:
            ends, declared = [labels.take(place) for place in places], labels
    if options.normalise_ids:
        ends, declared = [normalised(side) for side in ends], normalised(declared)
    weights = _weights(network, options, findings)
    found: list[str | None] = [None] * len(network.sources)
    for reason, mask in reversed(findings):
        for row in np.flatnonzero(mask):
            text = f"{network.sources[row]} {network.targets[row]} {network.weights[row] or ''}".strip()
            found[row] = faults.Fault(reason, network.name, text).encode()
    bad = pa.array(found, pa.string())
    id_type = options.id_type or ("string" if network.ids_are_strings else None)
    *ends, declared = typed([*(only(side, bad.is_null()) for side in ends), declared], network.name, id_type)
    described: dict[str, object] = {
        "vertex_names": "id" if labels is None else "label",
        "weights": None if weights is None else network.weight_name,
    }
    if network.first_side:
        sizes = [network.first_side, len(declared) - network.first_side]
        described |= {"sides": ["first mode", "second mode"], "side_sizes": sizes}
    elif network.directed is not None:
        described["directed"] = network.directed
    return edge_table(ends, weights, bad, declared), described


def edge_table(ends: list[pa.Array], weights: Floats | None, bad: pa.Array, declared: pa.Array) -> pa.Table:
    """Return a row for each edge, with its fault if it is bad, and then one for each declared vertex."""
    weighted = {} if weights is None else {"weight": np.append(weights, np.zeros(len(declared)))}
    src = pa.concat_arrays([ends[0], declared])
    dst, fault = (pa.concat_arrays([one, pa.nulls(len(declared), one.type)]) for one in (ends[1], bad))
    return pa.table({"src": src, "dst": dst, **weighted, "fault": fault})


def _labels(network: Network, options: InputOptions) -> pa.Array | None:
    """Return the labels if they are to be the ids."""
    labels = list(network.labels.values())
    if options.vertex_names == "id" or not (
        options.vertex_names or (network.ids_are_numbers and any(labels))
    ):
        return None
    if all(labels) and len(set(labels)) == len(labels):
        return pa.array(labels, pa.string())
    if options.vertex_names:
        raise UserError(f"In {network.name} not every vertex has a label of its own. Pass --vertex-names id.")
    finding = f"Not every vertex of {network.name} has a label of its own, so their numbers are the ids."
    doubted(finding, "--vertex-names id confirms that.", vertex_names="id")
    return None


def _weights(network: Network, options: InputOptions, findings: values.Findings) -> Floats | None:
    if options.unweighted:
        return None
    if all(weight is None for weight in network.weights) and network.default_weight == "1":
        if options.weight and network.weights:
            cure = suggestion(options.weight, sorted(network.attributes)) if network.attributes else ""
            raise UserError(
                f"--weight {options.weight} is no attribute of the edges in {network.name}. {cure}"
            )
        return None
    texts = [network.default_weight if weight is None else weight.strip() for weight in network.weights]
    column = pa.array(texts, pa.binary())
    weights, found = values.weights(column, options.decimal or values.decimal_mark(column), options.signed)
    findings += found
    return weights


def typed(columns: list[pa.Array], name: str, id_type: str | None) -> list[pa.Array]:
    """Return columns of ids as integers, if all are."""
    if id_type == "string":
        return columns
    integers = [values.as_integers(column) for column in columns]
    if all(column is not None for column in integers):
        return integers
    if id_type == "integer":
        raise UserError(f"The ids in {name} are not all plain integers. Leave out --id-type integer.")
    return columns
