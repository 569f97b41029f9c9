"""Text that parses as an edge list and is none gives the graph that was meant, a warning or a refusal."""

import io
import json
import random
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.record import recording
from commdet_spark.readers.rows import faults
from commdet_spark.readers.text import streams
from tests.readers.reading import read

RING = nx.ring_of_cliques(4, 5)
MATRIX = nx.to_pandas_adjacency(RING, nodelist=range(20), dtype=int)
SKIP = {"bad_rows": "skip"}


def lines(text):
    return text.replace("/", "\n") + "\n"


def rows(table, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def is_graph(found, graph, name=lambda vertex: vertex):
    edges = {frozenset(map(name, edge)) for edge in graph.edges()}
    return (found.vertices, found.simple_edges) == (set(map(name, graph)), edges)


def as_r(frame, separator=",", corner='""'):
    header = separator.join(filter(None, [corner, *(f'"V{at + 1}"' for at in range(frame.shape[1]))]))
    return header + "\n" + rows(([f'"{at + 1}"', *row] for at, row in enumerate(frame.values)), separator)


def person(vertex):
    return f"Ann {vertex}"


NAMED = MATRIX.rename(index=person, columns=person)
MATRICES = {
    "write.csv": (as_r(MATRIX), lambda vertex: vertex + 1),
    "write.csv2": (as_r(MATRIX, ";"), lambda vertex: vertex + 1),
    "write.table": (as_r(MATRIX, " ", None), lambda vertex: vertex + 1),
    "pandas": (MATRIX.to_csv(), int),
    "pandas, floats": (MATRIX.astype(float).to_csv(sep="\t"), int),
    "pandas, no index": (MATRIX.to_csv(index=False), int),
    "names": (NAMED.to_csv(), person),
    "names, no index": (NAMED.to_csv(index=False), person),
    "names, no header": (NAMED.to_csv(header=False), person),
    "a corner": (NAMED.rename_axis("who").to_csv(), person),
    "a corner above numbers": (MATRIX.rename_axis("id").to_csv(), int),
    "columns in another order": (NAMED.iloc[:, ::-1].to_csv(), person),
    "make.names": (NAMED.rename(columns=lambda name: name.replace(" ", ".")).to_csv(), person),
    "gaps": (NAMED.replace(0, np.nan).to_csv(), person),
    "one triangle": (NAMED.where(np.tri(20, dtype=bool), 0).to_csv(), person),
    "truth values": (MATRIX.astype(bool).to_csv(), int),
    "separators at the end": (NAMED.to_csv().replace("\n", ",\n"), person),
    "a header in capitals": (NAMED.rename(columns=str.upper).to_csv(), person),
    "bare": (rows(MATRIX.values), int),
    "savetxt": (rows([[f"{cell:.18e}" for cell in row] for row in MATRIX.values]), int),
}


@pytest.mark.parametrize("saving", MATRICES)
def test_an_adjacency_matrix(saving):
    text, name = MATRICES[saving]
    found = read(text)
    assert is_graph(found, RING, name) and len(found.edges) == 44
    assert found.description["directed"] == (saving == "one triangle")


def test_a_stray_cell_in_a_matrix_is_shown():
    with pytest.raises(UserError, match=r"needs 20 numbers(?s:.*)#REF!"):
        read(NAMED.to_csv().replace(",1,", ",#REF!,", 1), **SKIP)


def test_a_matrix_wider_and_longer_than_any_sample():
    graph = nx.gnm_random_graph(1100, 3000, 1)
    assert is_graph(read(nx.to_pandas_adjacency(graph, dtype=int).to_csv()), graph)


def test_the_cells_of_a_matrix_are_weights_from_row_to_column():
    text = lines(";a;b;c/a;0;1,5;0/b;2;0;0/c;0;-1;0")
    with pytest.raises(UserError, match="--signed"):
        read(text)
    assert read(text, signed=True).edges == [("a", "b", 1.5), ("b", "a", 2), ("c", "b", -1)]
    assert read(text, **SKIP).edges == [("a", "b", 1.5), ("b", "a", 2)]
    assert read(text, weight="none").edges == [("a", "b"), ("b", "a"), ("c", "b")]


@pytest.mark.parametrize("shape", [(12, 4), (4, 9), (6, 6), (80, 60)])
@pytest.mark.parametrize("corner", [None, "species"])
def test_a_matrix_of_counts_is_a_two_mode_graph(shape, corner):
    counts = np.random.default_rng(1).poisson(0.8, shape)
    frame = pd.DataFrame(counts).rename(index="bee{}".format, columns="site{}".format).rename_axis(corner)
    found = read(frame.to_csv())
    assert found.edges == [
        (f"bee{i}", f"site{j}", counts[i, j]) for i, j in zip(*counts.nonzero(), strict=True)
    ]
    assert len(found.vertices) == sum(shape) and found.description["sides"] == ["row", "column"]


def test_rows_and_columns_that_are_numbered_alike_are_never_merged():
    frame = pd.DataFrame(np.random.default_rng(2).poisson(0.8, (12, 5)))
    assert len(read(frame.to_csv()).vertices) == len(read(as_r(frame)).vertices) == 17
    with pytest.raises(UserError, match="--format matrix"):
        read(rows(frame.values))
    assert len(read(rows(frame.values), format="matrix").vertices) == 17
    with pytest.raises(UserError, match="both a row and a column"):
        read(frame.rename(index=lambda at: 2 * at, columns=lambda at: 3 * at).to_csv())


def test_a_cross_table_of_named_vertices_has_one_mode():
    edges = pd.DataFrame([tuple(map(person, edge)) for edge in RING.edges], columns=["a", "b"])
    assert is_graph(read(pd.crosstab(edges.a, edges.b).to_csv()), RING, person)
    with pytest.raises(UserError, match="totals"):
        read(pd.crosstab(edges.a, edges.b, margins=True).to_csv())


@pytest.mark.parametrize("flags", [{}, {"ragged": True}, SKIP, {"format": "adjlist"}])
def test_an_adjacency_list_whatever_the_flags(flags):
    assert read(lines("1 2 3 4/2 3/4 1"), **flags).edges == [(1, 2), (1, 3), (1, 4), (2, 3), (4, 1)]
    assert read(lines("1 2 3 4/2 3/4 1/3/9"), **flags).vertices == {1, 2, 3, 4, 9}


@pytest.mark.parametrize(
    ("after", "between", "end"),
    [(" ", " ", ""), (",", ",", ""), ("\t", ",", ""), (": ", " ", ""), (":", ", ", ""), ("\t[", ", ", "]")],
)
def test_the_punctuation_of_adjacency_lists(after, between, end):
    graph = nx.gnm_random_graph(30, 40, 3)
    assert list(nx.isolates(graph))
    text = "".join(f"{vertex}{after}{between.join(map(str, graph[vertex]))}{end}\n" for vertex in graph)
    assert is_graph(read(text), graph)
    named = re.sub(r"\d+", r"u\g<0>", text)
    assert is_graph(read(named, format="adjlist"), graph, "u{}".format)


def test_networkx_adjacency_lists():
    for graph in (RING, nx.path_graph(4), nx.relabel_nodes(RING, "#t{}".format)):
        nx.write_adjlist(graph, file := io.BytesIO())
        assert is_graph(read(file.getvalue()), graph)
    nx.write_multiline_adjlist(RING, file := io.BytesIO())
    with pytest.raises(UserError, match="multi-line"):
        read(file.getvalue())
    assert read(lines("1 2 3 # two/2 # none"), format="adjlist").edges == [(1, 2), (1, 3)]


@pytest.mark.parametrize("flags", [{}, SKIP, {"ragged": True}])
def test_dimacs(flags):
    found = read(lines('c a "note/p edge 4 2/n 1 5/e 1 2/c more/e 2 3'), **flags)
    assert (found.edges, found.vertices, found.description["directed"]) == (
        [(1, 2), (2, 3)],
        {1, 2, 3, 4},
        False,
    )
    found = read(lines("p sp 3 2/a 2 1 7/a 2 3 9"), **flags)
    assert (found.edges, found.description["directed"]) == ([(2, 1, 7), (2, 3, 9)], True)
    assert read(lines("p tw 3 2/1 2/2 3"), **flags).edges == [(1, 2), (2, 3)]
    with pytest.raises(UserError, match="cut off"):
        read(lines("p edge 3 3/e 1 2/e 2 3"), **flags)


def test_lgl(tmp_path):
    assert read(lines("# a/b 1.5/c 2/# b/c 1")).edges == [("a", "b", 1.5), ("a", "c", 2), ("b", "c", 1)]
    for weights in (None, [1 + at % 3 for at in range(44)]):
        graph = igraph.Graph(list(RING.edges), edge_attrs={"weight": weights} if weights else {})
        graph.write_lgl(str(tmp_path / "g"), None, weights and "weight")
        assert is_graph(read((tmp_path / "g").read_bytes()), RING)


def test_sif():
    found = read("A\tpp\tB\tC 1\nD\nB\tpd\tA\n", "g.sif")
    assert (found.edges, found.declared) == ([("A", "B"), ("A", "C 1"), ("B", "A")], {"D"})
    assert read(lines("1 pp 2 3/4"), format="sif").vertices == {1, 2, 3, 4}
    with pytest.raises(UserError, match=faults.MALFORMED):
        read(lines("A pp B/B pp"), "g.sif")


@pytest.mark.parametrize("flags", [{}, SKIP, {"weight": "none"}, {"signed": True}, {"format": "konect"}])
def test_a_removed_edge_is_gone(flags):
    found = read(
        lines("% sym dynamic/1 2 +1 1/2 3 +1 2/3 4 -1 4/2 1 -1 3/3 4 +1 3/4 5 -1 1/4 5 1 6"), **flags
    )
    assert (found.edges, found.vertices) == ([(2, 3), (4, 5)], {1, 2, 3, 4, 5})
    assert read(lines("% asym dynamic/1 2 1/2 1 1/2 1 -1"), **flags).edges == [(1, 2)]


def test_one_decimal_mark_holds_past_the_head():
    text = "src;dst;weight\n" + "1;2;1.234\n" * (streams.PIECE // 10 + 9) + "2;3;2,5\n"
    with pytest.raises(UserError, match=r"1 bad row(?s:.*)2;3;2,5"):
        read(text)


@pytest.mark.parametrize("key", ["links", "edges"])
@pytest.mark.parametrize("indent", [None, 1])
def test_node_link_json(key, indent):
    graph = nx.DiGraph([("7", "b", {"weight": 2}), ("b", "7", {"weight": 0.5})])
    graph.add_node("lone")
    for flags in ({}, {"format": "json"}):
        found = read(json.dumps(nx.node_link_data(graph, edges=key), indent=indent), **flags)
        assert (found.edges, found.vertices) == ([("7", "b", 2), ("b", "7", 0.5)], set(graph))
        assert found.description["directed"] is True


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 3}]},
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0, "weight": 3}]},
        {"edges": [{"from": "b", "to": "a", "weight": 3}]},
        {"nodes": ["a", "b"], "links": [{"source": {"id": "b"}, "target": {"id": "a"}, "weight": 3}]},
        {"elements": {"edges": [{"data": {"id": "e", "source": "b", "target": "a", "weight": 3}}]}},
        {"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"source": "b", "target": "a", "weight": 3}]}},
        [{"weight": 3, "dst": "a", "src": "b"}],
        [["b", "a", {"weight": 3}]],
    ],
)
def test_other_json_documents(document):
    assert read(json.dumps(document, indent=2)).edges == [("b", "a", 3)]


def test_json_arrays_and_tuples():
    assert is_graph(read(json.dumps(list(RING.edges))), RING)
    assert read("[[1, 2, 0.5]]", weight=3).edges == [(1, 2, 0.5)]
    grid = nx.grid_2d_graph(2, 2)
    assert is_graph(read(json.dumps(nx.node_link_data(grid))), grid, lambda pair: str(list(pair)))


def test_neo4j_apoc():
    text = '"_id","_labels","name","_start","_end","_type","weight"\n'
    text += "".join(f'"{at}",":P","N{at}",,,,\n' for at in range(3)) + ',,,"1","0","KNOWS","2"\n'
    found = read(text)
    assert (found.edges, found.vertices, found.description["directed"]) == ([(1, 0, 2)], {0, 1, 2}, True)


def test_splink():
    assert read(lines("match_weight,name_l,name_r,unique_id_l,unique_id_r/9.5,A,B,1,2")).edges == [(1, 2)]
    header = "source_dataset_l,source_dataset_r,unique_id_l,unique_id_r/"
    assert read(lines(header + "x,y,1,2")).edges == [(1, 2)]
    with pytest.raises(UserError, match="same unique_id"):
        read(lines(header + "x,y,1,2/x,y,2,3"))


def test_ids_are_normalised_in_every_format():
    graph = nx.Graph([("Zo\u00eb", "a"), ("Zoe\u0308", "b")])
    for text in ("\n".join(nx.generate_gml(graph)), json.dumps(nx.node_link_data(graph))):
        assert len(read(text).vertices) == 4
        assert read(text, normalise_ids=True).vertices == {"Zo\u00eb", "a", "b"}


EDGES = list(RING.edges)
NOISE = random.Random(4)
NINE = [[f"C{at % 300}x", 1000 + at % 300, *NOISE.sample(range(500), 7)] for at in range(2500)]
KNN = [[at, *((at + step) % 30 for step in (1, 5, 7))] for at in range(30)]
BY_NUMBER = {"source": 2, "target": 3}
# Text, and the flags that its refusal names and that give the ring, if any do.
DOUBTFUL = {
    "a header behind #": (
        "# row no\tthe one\tthe other\n" + rows(([at, *e] for at, e in enumerate(EDGES)), "\t"),
        BY_NUMBER,
    ),
    "row numbers": (rows([at + 1, *edge] for at, edge in enumerate(EDGES)), BY_NUMBER),
    "times first": (rows([1700000000 + at, *edge] for at, edge in enumerate(EDGES)), BY_NUMBER),
    "dates first": (rows(["2024-05-01", *edge] for edge in EDGES), BY_NUMBER),
    "weights first": (rows([0.5 + at, *edge] for at, edge in enumerate(EDGES)), BY_NUMBER),
    "a tag": (rows(["e", *edge] for edge in EDGES), BY_NUMBER),
    "a relation": (rows([a, "knows", b] for a, b in EDGES), {"source": 1, "target": 3}),
    "a code and its number": (
        rows([f"C{at}", 100 + at, *e] for at, e in enumerate(EDGES)),
        {"source": 3, "target": 4},
    ),
    "nine columns": (rows(NINE), None),
    "nine columns, few rows": (rows(NINE[:300]), None),
    "as many neighbours each": (rows(KNN), None),
    "a cycle's neighbours": (rows([at, (at + 1) % 9, (at - 1) % 9] for at in range(9)), None),
    "neighbours with weights": (rows([v, *(c for u in RING[v] for c in (u, 0.5))] for v in RING), None),
    "lists of names": ("".join(f"u{v}\t{','.join(f'u{u}' for u in RING[v])}\n" for v in RING), None),
    "SIF by another name": (lines("A pp B C/B pp C/C pd D A"), None),
    "neighbours after their number": (rows([v, RING.degree(v), *RING[v]] for v in RING), None),
    "neighbours:weights": (rows([v, *(f"{u}:2" for u in RING[v])] for v in RING), None),
    "codes with gaps": (rows([a, "\\N" if b % 9 == 0 else b, *rest] for a, b, *rest in NINE), None),
    "two columns of counts": (lines(",chess,golf/ann,1,0/bo,0,3/cy,2,1"), None),
    "ids of edges": (rows([f"e{at}", *edge] for at, edge in enumerate(EDGES)), BY_NUMBER),
    "tuples": (rows([edge] for edge in EDGES), None),
    "dense counts": (rows(np.random.default_rng(5).integers(1, 90, (40, 7))), None),
}
# These are read with a warning about their ends, so only a strict run stops.
WARNED = {
    "row numbers",
    "times first",
    "a code and its number",
    "nine columns",
    "codes with gaps",
    "ids of edges",
}


@pytest.mark.parametrize("case", DOUBTFUL)
@pytest.mark.parametrize("hinted", [{}, SKIP, {"ragged": True}, {"weight": "none"}, {"format": "text"}])
def test_no_general_flag_gets_past_a_doubt(case, hinted):
    text, cure = DOUBTFUL[case]
    said = "were taken as the ends" if case in WARNED else None
    with pytest.raises(UserError, match=said) as refusal, recording(strict=case in WARNED):
        read(text, **hinted)
    assert "bad row" not in str(refusal.value)
    for format in re.findall(r"--format (\w+)", str(refusal.value)) if "neighbours" in case else ():
        found = read(text, format=format)  # the way that the message offers loses no neighbour
        assert len(found.edges) == len(text.split()) - len(text.splitlines())
    if cure:
        assert "--source" in str(refusal.value) and is_graph(read(text, **cure), RING)


def ordinary_tables(rng):
    """Edge lists of many shapes, each of which resembles something that is refused."""
    size = rng.choice([8, 30, 300, 3000])
    graphs = [
        nx.path_graph(size),
        nx.cycle_graph(size),
        nx.star_graph(size),
        nx.gnm_random_graph(size, 2 * size, rng.randrange(99)),
        nx.barabasi_albert_graph(size, 2, rng.randrange(99)),
        nx.complete_graph(min(size, 12)),
    ]
    shapes = [list(graph.edges) for graph in graphs]
    shapes.append([(child, rng.randrange(child)) for child in range(1, size)])
    shapes.append([(rng.randrange(10**7), rng.randrange(10**7)) for _ in range(2500)])
    shapes.append([(rng.randrange(size), 10**5 + rng.randrange(size)) for _ in range(3 * size)])
    further = [
        lambda at: [],
        lambda at: [1],
        lambda at: [round(rng.random(), 3)],
        lambda at: [rng.randint(1, 5), 1700000000 + 60 * at],
        lambda at: [rng.choice(["friend", "kin"]), "2024-05-01"],
    ]
    for edges in shapes:
        for more in further:
            name = rng.choice([int, "u{}".format])
            edges = rng.choice([edges, rng.sample(edges, len(edges))])
            yield [(name(a), name(b)) for a, b in edges], [more(at) for at in range(len(edges))]


@pytest.mark.parametrize("seed", range(2))
def test_an_ordinary_edge_list_needs_no_flag(seed):
    rng = random.Random(seed)
    for edges, more in ordinary_tables(rng):
        text = rows(([*edge, *rest] for edge, rest in zip(edges, more, strict=True)), rng.choice(" \t,"))
        assert read(text).edges == edges, text[:200]


@pytest.mark.parametrize(
    "text",
    [
        "# edges/1 2/2 3",
        "# day1/1 2/2 3/# day2/3 4",
        "# 1/1 2/# 2/2 3/3 4",
        "# one\tother\tcalls/1\t2\t5/2\t3\t7/1\t4\t1",
        '"","V1","V2"/"1",1,2/"2",2,3',
        '"","V1","V2","V3"/"1",1,2,4/"2",2,3,5/"3",3,4,1',
        ",0,1/0,1,2/1,2,3",
        "user,item,rating/1,2,5/2,3,4/3,4,1",
    ],
)
def test_what_only_resembles_another_format(text):
    assert read(lines(text)).edges[:2] == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("digraph{a->b}", "DOT"),
        ('// made by hand\nstrict graph "my net"\n{\n a -- b\n}', "DOT"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n", "UCINET"),
        ("dl\nN=2\nDATA:\n0 1\n1 0\n", "UCINET"),
        ("dl nr=2, nc=3\ndata:\n0 1 1\n1 0 0\n", "UCINET"),
        ("nodedef>name VARCHAR\na\nedgedef>node1 VARCHAR,node2 VARCHAR\na,a\n", "GDF"),
        ("*Node data\nID\na\n*Tie data\nfrom to\na a\n", "VNA"),
        ('(tlp "2.3"\n(nodes 0 1)\n(edge 0 0 1))', "Tulip"),
        ("LEDA.GRAPH\nstring\nint\n-1\n", "LEDA"),
        (nx.to_graph6_bytes(RING), "graph6"),
        ("graph TD\n A --> B\n", "Mermaid"),
        ("@prefix a: <http://example.org/> .\n", "Turtle"),
        ('<?xml version="1.0"?><graph label="x"/>', "XGMML"),
        ("1 Ann\n2 Bo\n#\n1 2\n", "Trivial Graph Format"),
        ("p cnf 2 1\n1 -2 0\n", "CNF"),
        (b"\x93NUMPY\x01\x00", "NumPy"),
        (json.dumps(nx.adjacency_data(RING)), "node_link_data"),
    ],
)
def test_a_format_that_is_not_read_is_named(text, name):
    with pytest.raises(UserError, match=name):
        read(text, **SKIP)


MTX = "%%MatrixMarket matrix coordinate pattern "


@pytest.mark.parametrize(
    ("text", "edge", "sides", "directed"),
    [
        (":END_ID(Product),:START_ID(User)/2,1", (1, 2), ["User", "Product"], True),
        (":START_ID(User),:END_ID(User)/2,1", (2, 1), None, True),
        ("Person.id|Tag.id|creationDate/2|1|2024-05-01", (2, 1), ["Person", "Tag"], None),
        ("Person.id|Person.id/2|1", (2, 1), None, None),
        ("Source.id|Target.id/2|1", (2, 1), None, None),
        ("*Vertices 3 1/*Edges/3 1", (1, 3), ["first mode", "second mode"], None),
        ("*Vertices 3/*Arcs/3 1", (3, 1), None, True),
        ("*Vertices 2/*Matrix/0 4/4 0", (1, 2, 4), None, False),
        ("% bip unweighted/1 1", ("left:1", "right:1"), ["left", "right"], None),
        ("% asym unweighted/2 1", (2, 1), None, True),
        (MTX + "general/1 2 1/1 1", ("row:1", "column:1"), ["row", "column"], None),
        (MTX + "general/2 2 1/2 1", (2, 1), None, True),
        (MTX + "symmetric/2 2 1/2 1", (2, 1), None, False),
        ("graph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 2 target 1 ] ]", (2, 1), None, True),
        (
            '<graphml><graph edgedefault="directed"><edge source="2" target="1"></edge></graph></graphml>',
            (2, 1),
            None,
            True,
        ),
    ],
)
def test_sides_and_direction_are_as_declared(text, edge, sides, directed):
    found = read(text if "<" in text else lines(text))
    assert found.edges == [edge]
    assert (found.description.get("sides"), found.description.get("directed")) == (sides, directed)


@pytest.mark.parametrize(
    "text", ["src,dst,weight/1,2,-3", "% sym signed/1 2 -3", "*Vertices 2/*Edges/1 2 -3"]
)
def test_negative_weights_need_the_flag_that_their_refusal_names(text):
    with pytest.raises(UserError, match="--signed"):
        read(lines(text))
    assert read(lines(text), signed=True).edges == [(1, 2, -3)]
