"""Random graphs in every supported form, under folders named like secrets, come back whole or are refused."""

import json
import random
from collections import Counter

import igraph
import networkx as nx
import pandas as pd
import pytest
import scipy.io

from commdet_spark.cli import main
from commdet_spark.errors import UserError
from commdet_spark.readers.rows import splits
from tests.readers.reading import load

SECRETS = ["date_key=1", "token=abc", "password=x;y", "api_key=2", "secret", "user:pw@host", "sig=1&se=2"]


def frame(graph):
    return nx.to_pandas_edgelist(graph)


def text(lines):
    return lambda graph, path: path.write_text("".join(f"{line}\n" for line in lines(graph)))


def joined(*cells):
    return " ".join(map(str, cells))


def by_igraph(format):
    return lambda graph, path: igraph.Graph.TupleList(
        (str(one), str(other)) for one, other in graph.edges
    ).write(str(path), format, weights=None)


def apoc(graph):
    yield "_id,_labels,_start,_end,_type"
    yield from (f"{vertex},:P,,," for vertex in graph)
    yield from (f",,{one},{other},KNOWS" for one, other in graph.edges)


def dynamic(graph):
    yield "% sym dynamic"
    yield from (joined(*edge, "+1") for edge in nx.complete_graph(graph).edges)
    yield from (joined(*edge[::-1], "-1") for edge in nx.complement(graph).edges)


def matrix_market(graph, path):
    with path.open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph), symmetry="symmetric")


def sized(top, tag=()):
    return text(lambda g: [top.format(n=len(g), m=g.size()), *(joined(*tag, *edge) for edge in g.edges)])


# By file name: the writer, whether it keeps vertices without edges, and whether the ids must be 1 to n.
FORMS = {
    "g.csv": (lambda g, path: frame(g).to_csv(path), False, False),
    "g.tsv.gz": (lambda g, path: frame(g).to_csv(path, sep="\t", index=False, header=False), False, False),
    "g.parquet": (lambda g, path: frame(g).to_parquet(path), False, False),
    "g.orc": (lambda g, path: frame(g).to_orc(path), False, False),
    "g.jsonl": (lambda g, path: frame(g).to_json(path, orient="records", lines=True), False, False),
    "records.json": (lambda g, path: frame(g).to_json(path, orient="records", indent=1), False, False),
    "pairs.json": (text(lambda g: [json.dumps(list(g.edges))]), False, False),
    "node-link.json": (text(lambda g: [json.dumps(nx.node_link_data(g))]), True, False),
    "g.edgelist": (nx.write_edgelist, False, False),
    "networkx.txt": (nx.write_adjlist, True, False),
    "lists.txt": (text(nx.generate_adjlist), True, False),
    "both-ways.txt": (text(lambda g: (joined(vertex, *g[vertex]) for vertex in g)), True, False),
    "matrix.csv": (lambda g, path: nx.to_pandas_adjacency(g).to_csv(path), True, False),
    "g.sif": (text(lambda g: (joined(v, "pp", *g[v]) if g[v] else v for v in g)), True, False),
    "apoc.csv": (text(apoc), True, False),
    "lgl.txt": (by_igraph("lgl"), False, False),
    "g.ncol": (by_igraph("ncol"), False, False),
    "g.gml": (nx.write_gml, True, False),
    "g.graphml": (nx.write_graphml, True, False),
    "g.gexf": (nx.write_gexf, True, False),
    "g.net": (nx.write_pajek, True, False),
    "g.mtx": (matrix_market, True, True),
    "g.col": (sized("c random\np edge {n} {m}", "e"), True, True),
    "out.g": (sized("% sym unweighted\n% {m} {n} {n}"), True, True),
    "out.dynamic": (text(dynamic), True, True),
    "g.metis": (text(lambda g: [joined(len(g), g.size()), *(joined(*g[v]) for v in g)]), True, True),
}
IN_PARTS = ["g.csv", "g.tsv.gz", "g.parquet", "g.orc", "g.jsonl", "g.sif", "networkx.txt"]


def random_graph(rng, numbered):
    size, seed = rng.choice([4, 7, 15, 40]), rng.randrange(10**6)
    graph = rng.choice(
        [
            lambda: nx.gnm_random_graph(size, size, seed),
            lambda: nx.gnm_random_graph(size, 3 * size, seed),
            lambda: nx.barabasi_albert_graph(size, 2, seed),
            lambda: nx.random_labeled_tree(size, seed=seed),
            lambda: nx.random_regular_graph(3, 2 * size, seed),
            lambda: nx.star_graph(size),
        ]
    )()
    name = (1).__add__ if numbered else rng.choice([int, (7).__mul__, "user{}".format])
    ordered = nx.Graph()
    ordered.add_nodes_from(map(name, sorted(graph)))
    ordered.add_edges_from((name(one), name(other)) for one, other in graph.edges)
    return ordered


@pytest.mark.parametrize("form", FORMS)
def test_a_graph_comes_back_whole_or_is_refused(tmp_path, form):
    write, keeps_isolates, numbered = FORMS[form]
    outcomes = Counter()
    for seed in range(12):
        rng = random.Random(f"{form} {seed}")
        graph, folder = random_graph(rng, numbered), tmp_path / str(seed) / rng.choice(SECRETS)
        if not keeps_isolates:
            graph.remove_nodes_from(list(nx.isolates(graph)))
        parts = {"": graph}
        if form in IN_PARTS and seed % 2:  # folders that differ only where a secret would stand
            half = list(graph.edges)[::2]
            parts = {"day_key=1": graph.edge_subgraph(half), "day_key=2": nx.restricted_view(graph, [], half)}
        for name, part in parts.items():
            (folder / name).mkdir(parents=True)
            write(part, folder / name / form)
        try:
            found = load(None, str(folder))
        except UserError as refusal:
            outcomes[str(refusal).partition("\n")[0]] += 1
            continue
        assert (found.vertices, found.simple_edges) == (set(graph), set(map(frozenset, graph.edges))), seed
        outcomes["whole"] += 1
    # Lists of neighbours without a mark of their format may be in doubt. Nothing else is.
    assert outcomes["whole"] >= (5 if form in ("lists.txt", "both-ways.txt") else 12), outcomes


def test_an_adjacency_list_is_parsed_by_the_executors(spark, tmp_path, monkeypatch):
    graph = nx.relabel_nodes(nx.gnm_random_graph(9000, 18000, 1), lambda vertex: 10**17 + vertex)
    padding = "# " + "x" * 250 + "\n"  # past the size that the driver parses
    path = tmp_path / "lists.txt"
    path.write_text("".join(f"{line}\n{padding}" for line in nx.generate_adjlist(graph)))
    monkeypatch.setattr(splits, "SMALLEST_TASK", 1 << 19)
    flags = ["--algorithm", "louvain", "--no-statistics"]
    assert main(["run", str(path), "--output", str(tmp_path / "out"), *flags]) == 0
    vertices = pd.read_parquet(tmp_path / "out" / "vertices")
    assert dict(zip(vertices["id"], vertices["degree"], strict=True)) == dict(graph.degree)
