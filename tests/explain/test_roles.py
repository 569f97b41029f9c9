from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from commdet_spark import detect_local
from commdet_spark.algorithms import ranges
from commdet_spark.explain.roles import ROLES, find_roles
from commdet_spark.graph.graph import LocalGraph
from tests.simulated import sliced
from tests.support import graph_of_pairs, local_graph, random_graph, real_pairs

NUMBERS = ("inside_strength", "participation", "bridging", "rank")


def by_formula(graph, label, side):
    """Return the columns as the manual defines them, in exact fractions."""
    into = {v: Counter() for v in graph}
    for v in graph:
        for u, edge in graph[v].items():
            into[v][label[u]] += Fraction(edge.get("weight", 1)) * (2 if u == v else 1)
    strength = {v: sum(into[v].values()) for v in graph}
    inside = {v: into[v][label[v]] for v in graph}
    participation = {
        v: 1 - sum((w / strength[v]) ** 2 for w in into[v].values()) if strength[v] else 0 for v in graph
    }
    bids = {v: Counter() for v in graph}
    for v in graph:
        for u in set(graph[v]) - {v}:
            bids[v][label[u]] += Fraction(graph[v][u].get("weight", 1)) * strength[v] * participation[v]
    total, size = sum(bids.values(), Counter()), Counter(label[v] for v in graph)
    rows = []
    for v in sorted(graph):
        peers = [u for u in graph if (label[u], side[u]) == (label[v], side[v])]
        rank = 1 + sum((-inside[u], u) < (-inside[v], v) for u in peers)
        bridging = sum(size[c] * bid / total[c] for c, bid in bids[v].items() if bid)
        neighbours = sum(label[u] == label[v] for u in set(graph[v]) - {v})
        at_rim = neighbours < 2 or 2 * len(peers) * inside[v] < sum(inside[u] for u in peers)
        role = "leader" if rank == 1 else "bridge" if bridging >= 3 else "rim" if at_rim else "member"
        rows.append((inside[v], participation[v], bridging, rank, role))
    return dict(zip((*NUMBERS, "role"), zip(*rows, strict=True), strict=True))


def assert_as_formula(roles, expected):
    for name in NUMBERS:
        np.testing.assert_allclose(getattr(roles, name), np.array(expected[name], float), rtol=1e-12)
    clear = np.array(expected["bridging"]) != 3  # there rounding decides
    assert np.array(ROLES)[roles.role][clear].tolist() == np.array(expected["role"])[clear].tolist()


@pytest.mark.parametrize("kind", ["plain", "weighted", "loops", "two-mode"])
def test_each_column_equals_its_formula(kind):
    seen = set()
    for seed in range(30):
        graph, random = (
            random_graph(seed, weighted=kind in ("weighted", "loops")),
            np.random.default_rng(seed),
        )
        count, sources = len(graph), len(graph) // 3 if kind == "two-mode" else None
        if kind == "loops":
            graph.add_weighted_edges_from((v, v, 0.75) for v in range(0, count, 4))
        side = np.arange(count) >= (sources or 0)
        if sources is not None:
            graph.remove_edges_from([(u, v) for u, v in graph.edges if side[u] == side[v]])
        labels = np.unique(random.integers(1 + seed % 5, size=count), return_inverse=True)[1]
        roles = find_roles(local_graph(graph, keep_loops=True), labels, sources)
        expected = by_formula(graph, labels, side)
        assert_as_formula(roles, expected)
        leaders = {
            (int(side[v] and sources is not None), labels[v]): v for v in graph if expected["rank"][v] == 1
        }
        assert {at: v for at, v in np.ndenumerate(roles.leaders) if v >= 0} == leaders
        seen |= set(expected["role"])
    assert seen == set(ROLES)


@pytest.mark.parametrize(("heavy", "light"), [(1e9, 1e-9), (1e250, 1e249), (1e-250, 1e-251)])
def test_extreme_weights_lose_no_digits(heavy, light):
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, heavy), (2, 3, heavy), (1, 2, light)])
    labels = np.array([0, 0, 1, 1])
    assert_as_formula(find_roles(local_graph(graph), labels), by_formula(graph, labels, [0] * 4))


def test_the_columns_do_not_depend_on_the_shards(monkeypatch):
    random = np.random.default_rng(0)
    whole = LocalGraph.from_edges(500, *random.integers(500, size=(2, 4000)), random.random(4000), True)
    labels = random.integers(12, size=500)
    expected = find_roles(whole, labels, 200)
    monkeypatch.setattr(ranges, "ARCS_PER_RANGE", 900)
    for shards in (1, 2, 7):
        np.testing.assert_equal(vars(find_roles(sliced(whole, shards), labels, 200)), vars(expected))


def test_a_side_that_a_community_lacks_has_no_leader():
    roles = find_roles(LocalGraph.from_edges(5, [1, 1], [2, 3]), np.array([1, 0, 0, 0, 2]), 2)
    columns = roles.leader_columns(pa.array(list("abxyz")).take)
    assert {name: column.to_pylist() for name, column in columns.items()} == {
        "leader": ["b", "a", None],
        "target_leader": ["x", None, "z"],
    }


def test_the_only_way_between_two_cliques_outranks_their_members():
    graph = nx.barbell_graph(8, 1)
    roles = find_roles(local_graph(graph), np.repeat([0, 1], [9, 8]))
    assert set(np.flatnonzero(roles.bridging)) == {8, 9}
    assert ROLES[roles.role[8]] == "bridge"  # though it has the lowest degree


def test_bridges_hold_more_of_the_highest_betweenness_than_hubs_do():
    igraph = pytest.importorskip("igraph")
    pairs = real_pairs("facebook_combined.txt")
    graph = graph_of_pairs(pairs)
    bridging = find_roles(graph, detect_local(pairs).labels).bridging
    central, bridges, hubs = (
        set(np.argsort(values)[-100:])
        for values in (igraph.Graph(pairs.tolist()).betweenness(), bridging, graph.degree)
    )
    assert len(central & bridges) > 2 * len(central & hubs)
