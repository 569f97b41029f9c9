"""--overlap and --roles through the command, on each kind of graph and on both engines."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

from benchmarks.make_planted import planted
from tests.explain.test_overlap import f1
from tests.explain.test_roles import NUMBERS, by_formula
from tests.pipeline.runs import IN_SHARDS
from tests.test_documentation import run_page

BOTH = ["--overlap", "--roles"]
KINDS = ["plain", "weighted", "directed", "signed", "bipartite"]
VERTICES = 600


def example(kind):
    """Return rows, flags, the graph that the roles describe, and the vertices planted in two groups."""
    src, dst, member, _ = planted(VERTICES, 25, 50, 0.15, 21, 0.2, degree=24, highest_degree=32)
    random, sides = np.random.default_rng(0), ["source", "target" if kind == "bipartite" else "source"]
    weights = random.integers(4, 8, len(src)) / 4
    if kind == "bipartite":  # each vertex is on both sides
        src, dst, weights = np.append(src, dst), np.append(dst, src), np.tile(weights, 2)
    elif kind == "directed":
        src, dst = np.where(random.random(len(src)) < 0.5, [src, dst], [dst, src])
    elif kind == "signed":
        weights[::20] *= -1
    rows = [(f"v{u:03}", f"v{v:03}", w) for u, v, w in zip(src, dst, weights.tolist(), strict=True)]
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        ((sides[0], u), (sides[1], v), 1 if kind == "plain" else w) for u, v, w in rows if w > 0
    )
    flags = {"plain": ["--weight", "none"], "weighted": []}.get(kind, [f"--{kind}"])
    doubled = {(side, f"v{v:03}") for v in np.flatnonzero(np.bincount(member) > 1) for side in sides}
    return rows, flags, graph, doubled


def vertex_of(row):
    return row.get("side", "source"), row["id"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_hold_the_overlaps_and_the_roles(anywhere, kind):
    rows, flags, graph, doubled = example(kind)
    output = anywhere(rows, *flags, *BOTH)
    vertices = sorted(output.rows("vertices"), key=vertex_of)
    label = {vertex_of(row): row["community"] for row in vertices}

    expected = by_formula(graph, label, {vertex: vertex[0] for vertex in graph})
    for name in NUMBERS:
        assert [row[name] for row in vertices] == pytest.approx(list(map(float, expected[name])))
    assert tuple(row["role"] for row in vertices) == expected["role"]
    assert {
        ((side, row[column]), row["community"])
        for row in output.rows("communities")
        for side, column in (("source", "leader"), ("target", "target_leader"))
        if row.get(column)
    } == {(vertex_of(row), row["community"]) for row in vertices if row["rank"] == 1}

    shares = defaultdict(dict)
    for row in output.rows("memberships"):
        shares[vertex_of(row)][row["community"]] = row["share"]
    for vertex in graph:
        into = dict.fromkeys([label[vertex], *shares[vertex]], 0.0)
        for neighbour, edge in graph[vertex].items():
            if label[neighbour] in into:
                into[label[neighbour]] += edge["weight"]
        assert shares[vertex] == pytest.approx({c: weight / sum(into.values()) for c, weight in into.items()})
    assert f1(*np.array([(len(shares[vertex]) > 1, vertex in doubled) for vertex in graph]).T) >= 0.9


def test_the_flags_change_nothing_else(commdet):
    rows = example("weighted")[0]
    without, found = commdet(rows).tables, commdet(rows, *BOTH).tables
    for table, added in (("vertices", [*NUMBERS, "role"]), ("communities", ["leader"])):
        for row in found[table]:
            for column in added:
                del row[column]
    assert len(found.pop("memberships")) > len(without.pop("memberships"))
    assert found == without


def test_the_next_night_may_add_the_flags_and_keeps_the_ids(commdet):
    rows = example("weighted")[0]
    first = commdet([*rows, *((f"a{u}", f"a{v}", 1.0) for u, v in nx.complete_graph(60).edges)])
    second = commdet(rows, *BOTH, "--previous", first.folder)
    community = second.column("community")
    assert max(community.values()) >= second.manifest["communities"]  # so ids are not labels
    assert all(community[row["leader"]] == row["community"] for row in second.rows("communities"))
    memberships = {(row["id"], row["community"]) for row in second.rows("memberships")}
    assert memberships > set(community.items()) and {c for _, c in memberships} == set(community.values())


def test_a_graph_without_edges(anywhere):
    output = anywhere([], *BOTH, "--vertices", anywhere.write_vertices([4, 7]))
    assert output.column("role") == {4: "leader", 7: "leader"}
    assert output.column("bridging") == output.column("participation") == {4: 0, 7: 0}
    assert [row["share"] for row in output.rows("memberships")] == [1, 1]


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[] if kind == "bipartite" else pytest.mark.slow) for kind in KINDS]
)
def test_both_engines_give_equal_tables(commdet, on_spark, kind):
    rows, flags, *_ = example(kind)
    flags = [*flags, *BOTH, *IN_SHARDS, "--passes", 0]
    found = on_spark(rows, *flags, "--engine", "spark")
    assert found.manifest["engine"] == "spark"
    assert len(found.rows("memberships")) > 1.1 * len(found.rows("vertices"))
    assert found.tables == commdet(rows, *flags).tables


def test_the_guide_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_page("docs/guides/overlaps-and-roles.md", tmp_path, capsys, {})
    assert " bridge " in capsys.readouterr().out
