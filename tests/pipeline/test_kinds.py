"""Two-mode, directed and signed graphs, and rules on the result, through the commands."""

import json

import networkx as nx
import pytest

from commdet_spark.cli import main
from tests.pipeline.runs import assert_blocks, assert_communities, assert_statistics
from tests.support import TWO_TRIANGLES, public_data, random_graph

# Buyers 1 and 2 take the products 3 and 4, and buyers 3 and 4 the products 1 and 2.
PURCHASES = [(1, 3), (1, 4), (2, 3), (2, 4), (3, 1), (3, 2), (4, 1), (4, 2), (1, 1)]
BASKETS = {("source", 1): 0, ("source", 2): 0, ("target", 3): 0, ("target", 4): 0}
BASKETS |= {("source", 3): 1, ("source", 4): 1, ("target", 1): 1, ("target", 2): 1}


def text_file(runner, header, rows=PURCHASES, separator=","):
    path = runner.path(".csv")
    path.write_text("\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n")
    return path


def by_side(output, table="vertices", column="community"):
    return {(row["side"], row["id"]): row[column] for row in output.rows(table)}


def printed(capsys, runner, *arguments):
    capsys.readouterr()
    assert main([*map(str, arguments), "--json", *runner.flags]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", [int, "id {}".format], ids=["integers", "strings"])
def test_two_sides_keep_their_ids_in_every_table(anywhere, name):
    rows = [(name(buyer), name(product)) for buyer, product in PURCHASES]
    output, expected = (
        anywhere(rows, "--bipartite"),
        {(side, name(id)): c for (side, id), c in BASKETS.items()},
    )
    assert by_side(output) == expected and by_side(output, "memberships").keys() == expected.keys()
    assert (
        by_side(output, "hierarchy", "levels").keys()
        == by_side(output, "blocks", "block").keys()
        == expected.keys()
    )
    assert sorted((row["src"], row["dst"]) for row in output.rows("edges")) == sorted(rows)
    assert [(row["hub"], row["hub_side"]) for row in output.rows("communities")] == [
        (name(1), "source"),
        (name(1), "target"),
    ]
    manifest = output.manifest
    assert (manifest["vertices"], manifest["edges"], manifest["cleaning"]["repeated_rows"]) == (8, 9, 0)
    assert manifest["bipartite"] and manifest["quality"] == pytest.approx(8 / 9 - 2 * 5 * 4 / 81)


def test_a_two_mode_result_serves_evaluate_initial_and_the_next_night(anywhere, capsys):
    source = anywhere.write(PURCHASES)
    first = anywhere(source, "--bipartite")
    figures = printed(capsys, anywhere, "evaluate", source, "--bipartite", "--communities", first.folder)
    assert figures["quality"] == first.manifest["quality"] and figures["vertices_only_in_graph"] == 0
    assert by_side(anywhere(source, "--bipartite", "--initial", first.folder)) == BASKETS
    second = anywhere([*PURCHASES, (5, 1), (5, 2), (6, 1)], "--bipartite", "--previous", first.folder)
    assert by_side(second) == BASKETS | {("source", 5): 1, ("source", 6): 1}
    assert anywhere.attempt(source, "--previous", first.folder)[0] == 2
    unclear = anywhere.write_columns(id=[1], label=["a"])
    assert anywhere.attempt(source, "--bipartite", "--fixed", unclear)[0] == 2
    assert "column side" in capsys.readouterr().err


def test_a_result_without_sides_serves_a_night_that_has_them(commdet):
    rows = [(buyer, product + 10) for buyer, product in PURCHASES]
    before = commdet(rows)
    after = commdet(text_file(commdet, ":START_ID(User),:END_ID(Product)", rows), "--previous", before.folder)
    assert after.manifest["bipartite"] and after.column("community") == before.column("community")


def test_text_files_of_labels_and_of_vertices_may_name_the_side(commdet):
    fixed = text_file(commdet, "id,side,label", [(1, "source", "a"), (1, "target", "b")])
    vertices = text_file(commdet, "id,side,size", [(1, "target", 3), (9, "target", 1)])
    flags = ["--fixed", fixed, "--vertices", vertices, "--vertex-weight", "size", "--split-above", 6]
    output = commdet(PURCHASES, "--bipartite", *flags)
    assert by_side(output) == BASKETS | {("target", 9): 2}
    assert [row["label"] for row in output.rows("communities")] == ["a", "b", None]


@pytest.mark.parametrize(
    ("header", "separator", "sides"),
    [
        (":START_ID(User),:END_ID(Product)", ",", ["User", "Product"]),
        ("Person.id|Tag.id", "|", ["Person", "Tag"]),
    ],
)
def test_sides_that_a_header_declares_are_kept_apart_unasked(commdet, header, separator, sides):
    source = text_file(commdet, header, separator=separator)
    output = commdet(source)
    assert by_side(output) == BASKETS and output.manifest["sides"] == sides
    assert commdet(source, "--algorithm", "fast-newman").manifest["vertices"] == 8
    assert "--directed has no effect" in commdet(source, "--directed").manifest["warnings"][0]


def test_numbered_sides_of_a_format_lose_their_prefixes_only_when_asked(commdet):
    source = text_file(commdet, "% bip unweighted", separator=" ")
    assert "left:1" in commdet(source).column("community")
    assert by_side(commdet(source, "--bipartite")) == BASKETS


@pytest.mark.parametrize(
    ("header", "offset", "warned"),
    [
        *(("userId,movieId", 0, True), ("buyer,product", 0, True), ("userId,movieId", 10, True)),
        *((header, 0, False) for header in ("payer,payee", "user1,user2", "src,dst", "user_id,friend_id")),
    ],
)
def test_columns_that_may_be_two_kinds_are_doubted(commdet, capsys, header, offset, warned):
    output = commdet(text_file(commdet, header, [(u, v + offset) for u, v in PURCHASES]), "--quiet")
    said = capsys.readouterr()
    assert ["--bipartite" in text for text in (said.err, said.out, str(output.manifest["warnings"]))] == [
        warned
    ] * 3


def test_direction_changes_the_objective_and_the_edges_but_not_the_rest(anywhere):
    graph = random_graph(11, 200)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    arcs = [*graph.edges, *((v, u) for u, v in list(graph.edges)[::3])]
    output = anywhere(arcs + arcs[:5], "--directed", statistics=True)
    assert output.manifest["quality"] == pytest.approx(
        nx.community.modularity(nx.DiGraph(arcs), output.groups)
    )
    assert output.manifest["modularity"] == pytest.approx(nx.community.modularity(graph, output.groups))
    assert sorted(tuple(row.values()) for row in output.rows("edges")) == sorted((*arc, 1.0) for arc in arcs)
    assert (output.manifest["edges"], output.manifest["cleaning"]["repeated_rows"]) == (len(graph.edges), 5)
    assert_blocks(output, graph)
    assert_statistics(output, graph)


def test_negative_edges_push_apart_and_join_no_block(anywhere, capsys):
    rows = [(u, v, -1.0 if (u, v) == (2, 3) else 1.0) for u, v in TWO_TRIANGLES] + [(0, 5, 2.0), (5, 0, -2.0)]
    assert anywhere.attempt(rows)[0] == 2 and "--signed" in capsys.readouterr().err
    output = anywhere(rows, "--signed")
    assert output.groups == [{0, 1, 2}, {3, 4, 5}]
    assert [output.manifest[key] for key in ("edges", "components", "blocks", "modularity")] == [8, 2, 2, 0.5]
    assert output.manifest["quality"] == pytest.approx((6 * 0.5 + 0.5) / 7)
    assert (
        output.rows("community_edges") == [{"src": 0, "dst": 1, "weight": -1.0}]
        and len(output.rows("edges")) == 8
    )


@pytest.mark.parametrize("flags", [[], ["--directed"]], ids=len)
def test_communities_whose_links_cancel_have_a_row_of_weight_0(anywhere, flags):
    rows = [("a", "b", 5.0), ("c", "d", 5.0), ("b", "c", 1.0), ("a", "d", -1.0)]
    output = anywhere(rows, "--signed", "--report", *flags)
    assert output.rows("community_edges") == [{"src": 0, "dst": 1, "weight": 0.0}]


def test_repeated_rows_can_count(anywhere):
    output = anywhere([*TWO_TRIANGLES, (2, 3), (3, 2)], "--repeats", "count")
    assert_communities(output, nx.Graph((u, v, {"weight": 3 if u + v == 5 else 1}) for u, v in TWO_TRIANGLES))
    assert anywhere.attempt([(1, 2, 1.0)], "--repeats", "count", "--weight", "weight")[0] == 2


def test_vertex_weights_count_in_cpm_and_a_missing_one_is_told(anywhere, capsys):
    vertices = anywhere.write_columns(id=range(5), people=[1, 1, 1, 10, 10])
    flags = ["--objective", "cpm", "--resolution", 0.5, "--vertex-weight", "people"]
    output = anywhere(TWO_TRIANGLES, *flags, "--vertices", vertices)
    assert output.groups == [{0, 1, 2}, {3}, {4}, {5}] and "count as 1: 1." in output.manifest["warnings"][0]
    assert anywhere.attempt(TWO_TRIANGLES, *flags)[0] == 2
    twice = anywhere.write_columns(id=[0, 0], people=[1, 2])
    assert anywhere.attempt(TWO_TRIANGLES, *flags, "--vertices", twice)[0] == 2
    assert "two weights" in capsys.readouterr().err


def test_fixed_labels_name_their_communities_and_resume_sees_them_change(anywhere):
    source, known = anywhere.write([*TWO_TRIANGLES, (8, 9)]), anywhere.path(".csv")
    known.write_text("id,label\n0,fraud\n5,fraud\n77,fraud\n")
    code, folder = anywhere.attempt(source, "--fixed", known, "--min-quality", 0.9)
    assert code == 1 and not (folder / "_SUCCESS").exists()
    known.write_text("id,label\n0,fraud\n5,sound\n77,fraud\n")
    output = anywhere(source, "--fixed", known, "--resume", output=folder)
    assert [row["label"] for row in output.rows("communities")] == ["fraud", "sound", None]
    assert output.manifest["warnings"] == ["Vertices in --fixed that the graph does not have: 1."]


@pytest.mark.parametrize("flags", [["--directed"], ["--bipartite"], ["--signed"]], ids=str)
def test_a_resumed_run_has_the_graph_of_its_kind(anywhere, flags):
    source = anywhere.write(
        [(u, v, -1.0 if u == v + 2 and "--signed" in flags else 2.0) for u, v in PURCHASES]
    )
    code, folder = anywhere.attempt(source, *flags, "--min-quality", 2)
    resumed = anywhere(source, *flags, "--resume", output=folder)
    assert (
        code == 1
        and resumed.manifest["stages"][0]["resumed"]
        and resumed.tables == anywhere(source, *flags).tables
    )


def test_split_communities_keep_their_parents_and_their_ids(anywhere):
    source, flags = anywhere.write(list(nx.ring_of_cliques(60, 4).edges)), ["--split-above", 4]
    output = anywhere(source, *flags)
    at, levels = (
        output.manifest["community_level"],
        {row["id"]: row["levels"] for row in output.rows("hierarchy")},
    )
    assert {vertex: path[at] for vertex, path in levels.items()} == output.column("community")
    assert {vertex: path[-1] for vertex, path in levels.items()} == anywhere(source).column("community")
    assert output.manifest["communities"] == 60 > output.manifest["levels"][-1]
    again = anywhere(source, *flags, "--previous", output.folder, "--seed", 1)
    assert (
        again.manifest["previous"]["vertices_moved"] == 0
        and again.manifest["levels"][-1] == output.manifest["levels"][-1]
    )


def test_compare_loads_two_sides_for_methods_that_know_of_none(commdet, capsys):
    flags = ["--bipartite", "--algorithms", "lpa"]
    assert printed(capsys, commdet, "compare", commdet.write(PURCHASES), *flags)["vertices"] == 8


def test_compare_judges_every_method_by_the_objective(commdet, capsys):
    flags = ["--algorithms", "tl,fast-newman", "--objective", "cpm", "--resolution", 0.5]
    rows = printed(capsys, commdet, "compare", commdet.write(TWO_TRIANGLES), *flags)["methods"]
    assert [(row["quality"], row["ignores_objective"]) for row in rows] == [
        (pytest.approx(6), False),
        (pytest.approx(6), True),
    ]


@pytest.mark.parametrize(
    ("name", "flags", "counts"),
    [
        ("flights-airport.csv", ["--directed", "--weight", "count"], [305, 2834]),
        ("soc-sign-bitcoinalpha.csv", ["--signed", "--weight", "Rating"], [3783, 14124]),
        ("soc-sign-bitcoinalpha.csv", ["--signed", "--directed", "--weight", "Rating"], [3783, 14124]),
        ("person_hasInterest_tag_0_0.csv", [], [1770, 4777]),
    ],
)
def test_public_graphs_of_each_kind(anywhere, name, flags, counts):
    manifest = anywhere(public_data(f"kinds/{name}"), *flags, "--passes", 1).manifest
    assert [manifest["vertices"], manifest["edges"]] == counts
