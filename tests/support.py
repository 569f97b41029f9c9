"""What the tests share: the public graphs, and ways between NetworkX and commdet."""

import csv
import os
from functools import cache
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from commdet_spark.algorithms.connectivity.blocks import members_among
from commdet_spark.graph.graph import LocalGraph

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("COMMDET_DATA") or ROOT.parent / "shared" / "data")

# Two triangles joined by an edge. Its best modularity is 5/14.
TWO_TRIANGLES = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)]


def public_data(name):
    """Return a path under the folder of public graphs. Without that, skip, unless COMMDET_DATA names it."""
    if not DATA.is_dir():
        if os.environ.get("COMMDET_DATA"):
            pytest.fail(f"COMMDET_DATA names {DATA}, which is no folder")
        pytest.skip(f"the public graphs are not at {DATA}; set COMMDET_DATA")
    return DATA / name


def local_graph(graph, keep_loops=False):
    """Turn a NetworkX graph into ours. Vertices are numbered in sorted order."""
    number = {vertex: position for position, vertex in enumerate(sorted(graph))}
    ends = np.array([(number[u], number[v]) for u, v in graph.edges()]).reshape(-1, 2)
    weights = [weight for *_, weight in graph.edges(data="weight")] if nx.is_weighted(graph) else None
    return LocalGraph.from_edges(len(number), ends[:, 0], ends[:, 1], weights, keep_loops)


def groups_of(vertices, labels):
    """Return a partition as a list of sets, ordered by smallest member."""
    groups = {}
    for vertex, label in zip(vertices, labels, strict=True):
        groups.setdefault(label, set()).add(vertex)
    return sorted(groups.values(), key=min)


def real_graphs():
    """Return the expected figures of each real graph, by file name."""
    with public_data("real/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return {row.pop("file"): {name: float(value) for name, value in row.items()} for row in rows}


REAL_GRAPHS = [
    "bio-celegans-dir.edges",
    "facebook_combined.txt",
    "as-22july06.txt.gz",
    "ca-condmat.txt.gz",
    "HU_edges.csv",
    "usroads.txt.gz",
    "com-dblp.ungraph.txt.gz",
    "cnr-2000.txt.gz",
]


@cache
def real_pairs(name):
    """Return the rows of a real graph, read without commdet."""
    is_csv = name.endswith(".csv")
    how = {"delimiter": ",", "skiprows": 1} if is_csv else {}
    return np.loadtxt(public_data(f"real/{name}"), np.int64, usecols=(0, 1), **how)


def graph_of_pairs(pairs):
    ids, ends = np.unique(pairs.ravel(), return_inverse=True)
    return LocalGraph.from_edges(len(ids), ends[0::2], ends[1::2])


def random_graph(seed, most_vertices=60, weighted=False):
    """Return a graph with dense spots, cycles, trees and lone vertices, numbered in no particular order."""
    random = np.random.default_rng(seed)
    n = int(random.integers(1, most_vertices + 1))
    graph = nx.gnm_random_graph(n, int(n * random.uniform(0.3, 1.6)), seed=seed)
    for _ in range(random.integers(4)):
        spot = random.choice(n, random.integers(1, max(2, n // 3)), replace=False).tolist()
        graph.add_edges_from(pair for pair in combinations(spot, 2) if random.random() < 0.6)
    if weighted:
        nx.set_edge_attributes(graph, {edge: random.uniform(0.01, 5) for edge in graph.edges}, "weight")
    return graph


def separated_by_removal(graph):
    """Compute `separated` as it is defined, by taking each cut vertex out."""
    separated = dict.fromkeys(graph, 0)
    for vertex in nx.articulation_points(graph):
        rest = graph.subgraph(nx.node_connected_component(graph, vertex) - {vertex})
        separated[vertex] = len(rest) - max(map(len, nx.connected_components(rest)))
    return separated


def blocks_in_order(graph):
    return sorted(map(sorted, nx.biconnected_components(graph)), key=lambda block: (-len(block), block))


def members_of(blocks):
    """Return a block and a vertex for each membership, in order."""
    vertex, block = members_among(blocks.tree, slice(0, len(blocks.separated)))
    order = np.argsort(block, kind="stable")
    return block[order], vertex[order]
