from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.make_planted import planted
from commdet_spark import detect_local
from commdet_spark.algorithms import ranges
from commdet_spark.explain import overlap
from commdet_spark.explain.overlap import significant_memberships
from commdet_spark.graph.graph import LocalGraph
from commdet_spark.kernels.csr import NO_INTS
from commdet_spark.kernels.evidence import claims
from tests.simulated import sliced
from tests.support import local_graph

VERTICES = 3000


def lfr(overlapping, seed, mixing=0.2):
    """Return edges, the communities found, and which vertices were planted in two groups."""
    src, dst, member, _ = planted(VERTICES, 30, 150, mixing, seed, overlapping)
    return (src, dst), detect_local(np.c_[src, dst]).labels, np.bincount(member) > 1


def claimed(graph, labels, source_count=None):
    return np.bincount(significant_memberships(graph, labels, source_count).vertex, minlength=len(labels)) > 0


def f1(found, truth):
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def cliques_and_guest(links):
    """Ten cliques of ten on a ring. Vertex 100 is labelled 0, and has these weighted links."""
    graph = nx.Graph()
    for first in range(0, 100, 10):
        graph.add_edges_from(combinations(range(first, first + 10), 2), weight=1.0)
        graph.add_edge(first + 9, (first + 18) % 100, weight=1.0)
    graph.add_weighted_edges_from((100, vertex, weight) for vertex, weight in links.items())
    found = significant_memberships(local_graph(graph), np.append(np.arange(100) // 10, 0))
    return {(vertex, label): share for vertex, label, share in zip(*found, strict=True)}


@pytest.mark.parametrize("seed", [11, 12])
@pytest.mark.parametrize("weighted", [False, True])
def test_planted_overlaps_are_found(seed, weighted):
    edges, labels, doubled = lfr(0.2, seed)
    weights = np.random.default_rng(seed).uniform(1, 2, len(edges[0])) if weighted else None
    assert f1(claimed(LocalGraph.from_edges(VERTICES, *edges, weights), labels), doubled) >= 0.9


@pytest.mark.parametrize("mixing", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("spread", [0, 1, 3])
def test_next_to_none_is_claimed_where_none_is_planted(mixing, spread):
    edges, labels, _ = lfr(0, 13, mixing)
    weights = np.random.default_rng(0).lognormal(0, spread, len(edges[0]))
    assert claimed(LocalGraph.from_edges(VERTICES, *edges, weights), labels).mean() < 0.01


def test_a_vertex_belongs_to_each_clique_in_proportion_to_its_links():
    links = dict.fromkeys([*range(8), *range(30, 37), *range(60, 67), 80], 1.0)
    assert cliques_and_guest(links) == pytest.approx({(100, 0): 8 / 22, (100, 3): 7 / 22, (100, 6): 7 / 22})


@pytest.mark.parametrize("size", [3, 5, 20])
def test_the_vertex_that_two_cliques_share_is_in_both(size):
    graph = nx.Graph([*combinations(range(size), 2), *combinations(range(size - 1, 2 * size - 1), 2)])
    found = significant_memberships(local_graph(graph), np.repeat([0, 1], [size, size - 1]))
    assert list(zip(*found, strict=True)) == [(size - 1, 0, 0.5), (size - 1, 1, 0.5)]


def test_its_own_community_has_a_row_even_without_a_link():
    assert cliques_and_guest(dict.fromkeys(range(30, 36), 1.0)) == {(100, 0): 0, (100, 3): 1}


@pytest.mark.parametrize("heavy", [5, 1e3, 1e200])
def test_one_heavy_link_proves_nothing(heavy):
    assert not cliques_and_guest(dict.fromkeys(range(10), 1.0) | {30: heavy, 31: 1.0})


def test_a_hub_that_links_at_random_belongs_nowhere_else():
    (src, dst), labels, _ = lfr(0, 14)
    fans = np.random.default_rng(0).choice(np.arange(1, VERTICES), 1000, replace=False)
    graph = LocalGraph.from_edges(VERTICES, np.append(src, 0 * fans), np.append(dst, fans))
    assert not claimed(graph, labels)[0]


def test_in_a_two_mode_graph_chance_is_among_the_other_side():
    """Community 0 has few of the buyers and many of the items, so all stray purchases favour it."""
    random, buyers = np.random.default_rng(0), np.repeat(np.arange(10), [10] + [110] * 9)
    items = np.repeat(np.arange(10), [900] + [100] * 9)
    odds = np.where(buyers[:, None] == items, 0.6, 0.02)
    odds[-50:, items == 1] = 0.6
    src, dst = np.nonzero(random.random(odds.shape) < odds)
    labels = np.append(buyers, items)
    graph = LocalGraph.from_edges(len(labels), src, dst + len(buyers))
    found = claimed(graph, labels, len(buyers))[: len(buyers)]
    assert found[-50:].all()
    assert found[:-50].mean() < 0.02
    assert claimed(graph, labels)[: len(buyers) - 50].mean() > 0.02  # with the sides ignored


def test_the_evidence_equals_its_formula():
    edges, labels, _ = lfr(0.2, 15)
    graph = LocalGraph.from_edges(VERTICES, *edges)
    links = graph.adjacency() @ np.eye(labels.max() + 1)[labels]
    degree = links.sum(axis=1)
    outside = degree - links[np.arange(VERTICES), labels]
    outer, strength = np.bincount(labels, outside), np.bincount(labels, degree)
    vertex, label = np.nonzero((links >= 2) & (labels[:, None] != np.arange(len(outer))))
    hits, trials, own = links[vertex, label], degree[vertex], labels[vertex]
    strays, pull = (
        outside[vertex] - hits,
        (outer[label] - hits + 1) / (outer.sum() - outer[own] - outside[vertex] + 1),
    )
    usual = (outer[own] - outside[vertex] + 1) / (strength[own] - trials + 1)
    leaving = np.maximum(usual, (strays - np.sqrt(strays)) / np.maximum(trials - hits, 1))
    chance = leaving * pull
    as_member = sum(g * binom.pmf(hits, trials, chance + g * (1 - chance)) for g in 0.5 ** np.arange(1, 7))
    factor = pull * as_member / binom.pmf(hits, trials, chance)
    expected = {(v, c): np.log(f) for v, c, f in zip(vertex, label, factor, strict=True) if f > 1}

    found = claims(graph.shard, labels, NO_INTS, overlap._chance(graph, labels, None)[0])
    assert len(expected) > 400
    assert {(v, c): e for v, c, e in zip(*found[:3], strict=True)} == pytest.approx(expected)


def test_the_rows_depend_on_neither_the_shards_nor_the_unit_of_weight(monkeypatch):
    edges, labels, _ = lfr(0.2, 16)
    weights = np.random.default_rng(0).uniform(1, 3, len(edges[0]))
    whole = LocalGraph.from_edges(VERTICES, *edges, weights)
    expected = significant_memberships(whole, labels)
    assert (np.diff(expected.vertex.astype(np.int64) << 32 | expected.label) > 0).all()
    several = np.unique(expected.vertex)
    np.testing.assert_array_equal(expected.vertex[expected.label == labels[expected.vertex]], several)
    np.testing.assert_allclose(np.bincount(expected.vertex, expected.share)[several], 1)

    monkeypatch.setattr(ranges, "ARCS_PER_RANGE", 9000)
    for shards in (1, 2, 7):
        np.testing.assert_equal(significant_memberships(sliced(whole, shards), labels), expected)
    for unit in (2.0**-800, 2.0**800):
        scaled = LocalGraph.from_edges(VERTICES, *edges, weights * unit)
        np.testing.assert_equal(significant_memberships(scaled, labels), expected)


@pytest.mark.parametrize("labels", [[], [0], [0, 0, 0], [0, 1, 2]])
def test_graphs_with_nothing_to_share(labels):
    path = np.arange(len(labels))
    graph = LocalGraph.from_edges(len(labels), path[:-1], path[1:])
    assert not len(significant_memberships(graph, np.array(labels, np.int32)).vertex)
