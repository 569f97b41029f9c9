"""The field's own formats, as other programs write them and as they are found damaged."""

import csv
import gzip
import io
import json
import random

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io

from commdet_spark.errors import UserError
from commdet_spark.readers.formats import contents
from commdet_spark.readers.rows.symmetry import is_symmetric
from commdet_spark.readers.text import heads
from tests.readers.reading import load, read
from tests.support import public_data

WRITERS = {"gml": nx.write_gml, "graphml": nx.write_graphml, "gexf": nx.write_gexf, "pajek": nx.write_pajek}


def weights_of(edges):
    return sorted((sorted(edge[:2]), edge[2]) for edge in edges)


def random_graph(seed):
    rng, graph = random.Random(seed), nx.gnm_random_graph(12, 9, seed)
    for _, _, data in graph.edges(data=True):
        data["weight"] = rng.choice([2, 1e-5, rng.random()])
    return graph


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("name", [lambda at: at * 7, lambda at: f"Zoë <{at}> & co"])
def test_what_networkx_writes(format, name):
    graph, file = nx.relabel_nodes(random_graph(1), name), io.BytesIO()
    assert list(nx.isolates(graph))
    WRITERS[format](graph, file)
    for data in (file.getvalue(), gzip.compress(file.getvalue()), file.getvalue().replace(b"\n", b"\r")):
        found = read(data, "any name")
        assert found.description["format"] == format
        assert found.vertices == set(graph)
        assert weights_of(found.edges) == weights_of(graph.edges(data="weight"))


@pytest.mark.parametrize("format", ["gml", "graphml", "pajek"])
def test_what_igraph_writes(tmp_path, format):
    graph = igraph.Graph(
        [(0, 1), (1, 2), (0, 1)],
        vertex_attrs={"name": ["a", "b c", "d"]},
        edge_attrs={"weight": [1e-5, 2, 3]},
    )
    graph.write(str(tmp_path / "g"), format)
    found = read((tmp_path / "g").read_bytes(), vertex_names="label")
    assert weights_of(found.edges) == [(["a", "b c"], 1e-5), (["a", "b c"], 3), (["b c", "d"], 2)]


def test_what_scipy_writes():
    graph, file = random_graph(2), io.BytesIO()
    scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph), symmetry="symmetric")
    found = read(file.getvalue())
    assert found.vertices == set(range(1, 13))
    assert weights_of(found.edges) == weights_of((u + 1, v + 1, w) for u, v, w in graph.edges(data="weight"))


BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"


@pytest.mark.parametrize(
    "top", [BANNER + "4 4 2\n", BANNER[1:] + "%\n4 4 2\n", BANNER + "% 4 4 2\n", "4 4 2\n", "% 4 4 2\n"]
)
def test_a_matrix_with_a_damaged_top(top):
    for entries, edges in (("2 1 5\n3 2 .5\n", [(2, 1, 5), (3, 2, 0.5)]), ("2 1\n3 2\n", [(2, 1), (3, 2)])):
        found = read(top + entries, "g.mtx")
        assert (found.edges, found.vertices) == (edges, {1, 2, 3, 4})


def test_a_matrix_without_its_size_line_keeps_its_first_entry():
    assert read(BANNER + "2 1 5\n3 2 7\n").edges == [(2, 1, 5), (3, 2, 7)]
    assert read("2 1\n3 2\n", "g.mtx").edges == [(2, 1), (3, 2)]


def test_two_sides_that_are_numbered_apart_stay_apart():
    found = read("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 1\n")
    assert (found.edges, found.vertices) == ([("row:1", "column:1")], {"row:1", "column:1", "column:2"})
    assert read("% bip unweighted\n1 1\n").edges == [("left:1", "right:1")]


def test_konect_says_whether_there_are_weights():
    assert read("% sym posweighted\n% 1 3 3\n1 2 0.5 1247658439\n").edges == [(1, 2, 0.5)]
    found = read("% asym unweighted\n% 1 3 3\n1 2 1 1247658439\n")
    assert (found.edges, found.vertices) == ([(1, 2)], {1, 2, 3})


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("% a path\n4 2\n2\n1 3\n2\n\n", [(1, 2), (2, 3)]),
        ("4 1\n\n3\n2\n", [(2, 3)]),
        ("4 2 1\n2 5\n1 5 3 7\n2 7\n\n", [(1, 2, 5), (2, 3, 7)]),
        ("4 2 011 2\n9 9 2 5\n9 9 1 5 3 7\n9 9 2 7\n9 9\n", [(1, 2, 5), (2, 3, 7)]),
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", [(1, 2), (1, 4), (2, 3), (3, 4)]),
        ("1 2\n2 3\n3 4\n", [(1, 2), (2, 3), (3, 4)]),
    ],
)
def test_metis_and_an_edge_list_by_its_name(text, edges):
    found = read(text, "g.graph")
    assert (found.edges, found.vertices) == (edges, {1, 2, 3, 4})


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("*Vertices 3\n*Matrix\n0 2 0\n0 0 0.5\n0.0 0 0\n", [(1, 2, 2), (2, 3, 0.5)]),
        ("*Vertices 3 1\n*Matrix\n4 5\n", [(1, 2, 4), (1, 3, 5)]),
        (
            '*Network x\n*vertices 3\n*Arcs :1 "likes"\n1 2 c Blue\n*Edges\n'
            '2 3 4 l "x"\n*Partition p\n*Vertices 3\n1\n1\n2\n',
            [(1, 2, 1), (2, 3, 4)],
        ),
        ('*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n*Arcslist\n1 2 3\n', [(1, 2), (1, 3)]),
    ],
)
def test_the_sections_of_pajek(text, edges):
    assert read(text).edges == edges


def graphml(body, keys=""):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph>{body}</graph></graphml>'


def test_graphml_defaults_other_attributes_and_encodings():
    keys = '<key id="w" for="edge" attr.name="Weight"><default>2</default></key>'
    keys += '<key id="c" for="edge" attr.name="cost"/>'
    edges = '<edge source="é" target="b"><data key="c">7</data></edge>'
    edges += '<edge source="b" target="c"><data key="w">3</data><data key="c">8</data></edge>'
    text = graphml(edges, keys)
    latin = ('<?xml version="1.0" encoding="ISO-8859-1"?>' + text).encode("latin-1")
    for data in (text, latin, ('<?xml version="1.0" encoding="UTF-16"?>' + text).encode("utf-16")):
        assert read(data).edges == [("é", "b", 2), ("b", "c", 3)]
    assert read(text, weight="cost").edges == [("é", "b", 7), ("b", "c", 8)]
    with pytest.raises(UserError, match="Did you mean 'cost'"):
        read(text, weight="costs")


GML = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 weight 2 ] %s ]"


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("g.mtx", BANNER + "3 3 3\n2 1 1\n3 2 1\n", "declares 3 entries and holds 2"),
        ("g.mtx", BANNER + "3 3 2\n2 1 1\n4 2 1\n", "g.mtx: 4 2 1"),
        ("g.mtx", BANNER + "9000000000 9000000000 1\n2 1 1\n", "declares 9,000,000,000 vertices"),
        ("g.mtx", "%%MatrixMarket matrix array real general\n2 2\n1\n0\n0\n1\n", "dense"),
        ("g.graph", "4 3\n2\n1 3\n", "cut off"),
        ("g.graph", "3 2\n2\n1 9\n2\n", "line 3"),
        ("g.net", "*Vertices 2\n*Edges\n1 3\n", "g.net: 1 3"),
        ("g.net", "*Vertices 2\n*Edges\n1 2 -4\n", "negative"),
        ("g.net", "*Vertices 99999999999\n", "declares"),
        ("g.gml", (GML % "")[:-3], "cut off"),
        ("g.gml", GML % 'edge [ source 1 target 2 weight "" ]', "weight is missing"),
        ("g.gml", GML % "edge [ source 1 target 3 weight 1 ]", "not among those"),
        ("g.gml", GML % ("a [ " * 500), "nested"),
        ("g.xml", graphml('<edge source="a"/>'), "id is missing"),
        ("g.xml", graphml("<hyperedge/>"), "hyperedges"),
        ("g.xml", graphml("</graph><graph>"), "several graphs"),
        ("g.xml", graphml("")[:-5], "cut off"),
        ("g.xml", '<?xml version="1.0"?><svg/>', "<svg>"),
    ],
)
def test_a_damaged_file_is_refused(name, text, said):
    with pytest.raises(UserError, match=said):
        read(text, name)


@pytest.mark.parametrize(
    ("text", "edges", "sides"),
    [
        ("My survey/*Vertices 3/*Arcslist/1 2 3/2 3", [(1, 2), (1, 3), (2, 3)], False),
        ("Wave 2/% of 3//by post/*vertices 3/*edges/1 2", [(1, 2)], False),
        ('*Vertices/1 "a"/2 "b"/3 "c"/*Edges/1 2/2 3', [("a", "b"), ("b", "c")], False),
        ('*Vertices/0 "a"/7 "b"/*Links/7 0 2', [("b", "a", 2)], False),
        ("*Vertices/*Edges/1 2/9 2", [(1, 2), (9, 2)], False),
        ("*Links/1 2/9 2", [(1, 2), (9, 2)], False),
        ('*Vertices 3/1 "a"/2 "b"/3 "x"/*Bipartite 3/1 3/3 2', [("a", "x"), ("b", "x")], True),
        ("# Infomap/*Bipartite 4/4 0/1 10", [(0, 4), (1, 10)], True),
    ],
)
def test_pajek_as_other_programs_write_it(text, edges, sides):
    found = read(text.replace("/", "\n"))
    assert (found.edges, "sides" in found.description) == (edges, sides)


def gexf(edges, default=""):
    return f"<gexf><graph {default}><edges>{edges}</edges></graph></gexf>"


MIXED = '<edge source="2" target="3" %s/><edge source="1" target="2" %s/><edge source="4" target="4" %s/>'


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 4\n*Arcs\n2 3\n*Edges\n1 2\n4 4\n",
        "*Vertices 4\n*Arcslist\n2 3\n*Edgeslist\n1 2\n4 4\n",
        gexf(MIXED % ("", 'type="mutual"', 'type="mutual"'), 'defaultedgetype="directed"'),
        gexf(MIXED % ('type="directed"', "", ""), 'defaultedgetype="mutual"'),
        gexf(MIXED % ('type="directed"', "", "")),
        graphml(MIXED % ("", 'directed="false"', "")).replace("<graph>", '<graph edgedefault="directed">'),
        graphml(MIXED % ('directed="true"', "", "")).replace("<graph>", '<graph edgedefault="undirected">'),
    ],
)
def test_an_edge_among_arcs_leads_both_ways(text):
    assert read(text).edges == [(2, 3), (1, 2), (4, 4)]
    found = read(text, directed=True)
    assert found.has_edges([(2, 3), (1, 2), (2, 1), (4, 4)]) and "directed" not in found.description


def test_a_graphml_key_goes_by_its_name():
    cost, weight = (
        f'<key id="{id}" for="edge" attr.name="{name}"/>'
        for id, name in [("weight", "cost"), ("w", "weight")]
    )
    edge = '<edge source="a" target="b"><data key="w">2</data><data key="weight">7</data></edge>'
    assert read(graphml(edge, cost + weight)).edges == [("a", "b", 2)]
    assert read(graphml(edge, cost)).edges == [("a", "b")]
    assert read(graphml(edge, cost + weight), weight="cost").edges == [("a", "b", 7)]
    assert read(graphml(edge, cost + weight), weight="w").edges == [("a", "b", 2)]
    assert read(graphml(edge)).edges == [("a", "b", 7)]


@pytest.mark.parametrize("format", [*WRITERS, "node-link"])
def test_edges_without_a_weight_weigh_1(format, caplog):
    caplog.set_level("INFO", "commdet")
    graph, file = nx.Graph([("a", "b", {"weight": 5.0}), ("b", "c"), ("c", "d")]), io.BytesIO()
    if format == "node-link":
        file.write(json.dumps(nx.node_link_data(graph)).encode())
    else:
        WRITERS[format](graph, file)
    found = read(file.getvalue().replace(b" 1.0\n", b"\n"))
    assert found.edges == [("a", "b", 5), ("b", "c", 1), ("c", "d", 1)]
    assert "weigh 1: 2." in caplog.text


@pytest.mark.parametrize("top", ["", "*Vertices 3\n*Matrix\n"])
@pytest.mark.parametrize(
    ("mirror", "total"), [("0.30000000000000004", 1.2), ("0.3000001", 1.2), ("0.31", 2.41)]
)
def test_a_matrix_is_symmetric_but_for_rounding(top, mirror, total):
    def weight(**flags):
        found = read(f"{top}1 0.3 0\n{mirror} 1 0.9\n0 0.9 1\n", format=None if top else "matrix", **flags)
        return sum(weight for source, target, weight in found.edges if source != target)

    assert weight() == pytest.approx(total)
    assert weight(directed=True) == pytest.approx(2.1 + float(mirror))


@pytest.mark.parametrize("head_bytes", [100, heads.HEAD_BYTES])
def test_a_matrix_market_file_with_both_triangles(tmp_path, monkeypatch, head_bytes):
    monkeypatch.setattr(heads, "HEAD_BYTES", head_bytes)
    graph, path = random_graph(3), tmp_path / "g.mtx"
    graph.add_edge(0, 0, weight=7)
    cells = nx.to_scipy_sparse_array(graph)

    def weight(cells, **flags):
        scipy.io.mmwrite(path, cells, symmetry="general")
        return sum(edge[2] for edge in load(None, str(path), **flags).edges)

    rounded = scipy.sparse.triu(cells) + scipy.sparse.tril(cells, -1).astype(np.float32)
    assert weight(cells) == pytest.approx(graph.size("weight")) == weight(rounded)
    assert weight(cells, directed=True) == pytest.approx(cells.sum())
    assert weight(cells, where="_c0 >= _c1") == pytest.approx(graph.size("weight"))
    assert weight(skewed := cells + scipy.sparse.triu(cells)) == pytest.approx(skewed.sum())


@pytest.mark.parametrize("name", [int, "u{}".format])
def test_neighbours_that_name_each_other_count_once(name):
    graph = nx.relabel_nodes(nx.gnm_random_graph(30, 40, 3), name)
    text = "".join(" ".join(map(str, [vertex, *graph[vertex]])) + "\n" for vertex in graph)
    flags = {"format": "adjlist", "repeats": "count"}
    found = read(text, **flags)
    assert (len(found.edges), len(found.simple_edges), found.vertices) == (40, 40, set(graph))
    assert len(read(text, directed=True, **flags).edges) == 80
    assert len(read(text + f"{name(0)} {name(77)}\n", **flags).edges) == 81


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("1 2/2 3 0.5/3 4", {}),
        ("1;2/2;3;0,5/3;4", {}),
        ("1,2,/2,3,0.5/3,4,", {"weight": 3}),
        ("1 2 {}/2 3 {'weight': 0.5}/3 4 {'colour': 'red'}", {}),
        ("% sym posweighted/1 2/2 3 0.5 1700000000/3 4", {}),
    ],
)
def test_text_in_which_only_some_edges_have_a_weight(text, flags, caplog):
    caplog.set_level("INFO", "commdet")
    assert read(text.replace("/", "\n"), **flags).edges == [(1, 2, 1), (2, 3, 0.5), (3, 4, 1)]
    assert "weigh 1: 2." in caplog.text
    assert read(text.replace("/", "\n"), weight="none").edges == [(1, 2), (2, 3), (3, 4)]


def test_a_short_row_does_not_turn_times_into_weights():
    text = "1 2 1700000000\n2 3 1700000001\n3 1\n"
    with pytest.raises(UserError, match="--ragged"):
        read(text)
    assert read(text, bad_rows="skip").edges == [(1, 2), (2, 3)]


@pytest.mark.parametrize("top", ["3\n4 3\n", "c a path\n4\n", "4 3 0\n"])
@pytest.mark.parametrize("flags", [{}, {"bad_rows": "skip"}, {"format": "dimacs"}])
def test_dimacs_edges_under_bare_counts(top, flags):
    assert read(top + "e 1 2\ne 2 3\ne 3 4\n", **flags).edges == [(1, 2), (2, 3), (3, 4)]


@pytest.mark.parametrize("text", ["4 2\n2\n1 3\n2\n\n", "4 4\n2 4\n1 3\n2 4\n1 3\n"])
def test_metis_by_another_name(text):
    assert read(text).edges == read(text, "g.graph").edges


def test_symmetry_is_that_of_numpy():
    verdicts = set()
    for seed in range(200):
        rng = np.random.default_rng(seed)
        cells = np.triu(rng.normal(size=(30, 30)) * 10.0 ** rng.integers(-9, 9, (30, 30)))
        cells *= rng.random((30, 30)) < 0.3
        cells += np.triu(cells, 1).T.astype(np.float32)
        cells[tuple(rng.integers(30, size=2))] *= rng.choice([0, -1, 1.001])
        verdicts.add(expected := np.allclose(cells, cells.T, atol=0))
        assert is_symmetric(scipy.sparse.coo_array(cells)) == expected, seed
    assert verdicts == {True, False}


def test_the_drivers_limit_counts_unpacked_bytes(monkeypatch):
    monkeypatch.setattr(contents, "DRIVER_BYTES", 1000)
    with pytest.raises(UserError, match="limit for gml"):
        read(gzip.compress((GML % (" " * 1000)).encode()))


def test_the_published_files():
    with public_data("wild/expected.tsv").open() as listing:
        expected = list(csv.DictReader(listing, delimiter="\t"))
    weighted = {}
    for row in expected:
        data = public_data(f"wild/{row['file']}").read_bytes()
        found = read(data, row["file"], weight="none")
        assert (len(found.vertices), len(found.simple_edges)) == (int(row["vertices"]), int(row["edges"])), (
            row["file"]
        )
        found = read(data, row["file"], bad_rows="skip")
        assert bool(found.rejected) == (row["file"] == "soc-tribes.edges")
        if found.description["weights"]:
            weighted[row["file"]] = sum(edge[2] for edge in found.edges)

    def column_sum(name, column, **dialect):
        lines = public_data(f"wild/{name}").read_text("utf-8-sig").splitlines()
        return sum(float(row[column]) for row in csv.DictReader(lines, **dialect))

    airlines = scipy.io.mmread(public_data("wild/USAir97.mtx")).sum() / 2
    novel = nx.les_miserables_graph().size("weight")
    assert weighted == pytest.approx(
        {
            "out.sociopatterns-infectious": 17298,
            "soc-tribes.edges": 29,
            "USAir97.mtx": airlines,
            "USAir97.net": airlines,
            "netscience.gml": nx.read_gml(public_data("wild/netscience.gml")).size("value"),
            "quakers-network.graphml": nx.read_graphml(public_data("wild/quakers-network.graphml")).size(
                "weight"
            ),
            "LesMiserables.gexf": novel,
            "lesmis.graph": novel,
            "marsden-edges.csv": column_sum("marsden-edges.csv", "Weight"),
            "Export zu Gephi Kanten.csv": column_sum("Export zu Gephi Kanten.csv", "weight", delimiter=";"),
            "graph.ncol": column_sum("graph.ncol", "w", delimiter="\t"),
            "test.edgelist": nx.read_edgelist(
                public_data("wild/test.edgelist"), create_using=nx.MultiGraph
            ).size("weight"),
        }
    )
