from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commdet_spark.graph.labels import compacted
from commdet_spark.quality.scores import score
from tests.simulated import sliced
from tests.support import groups_of, local_graph, random_graph


@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 4), st.floats(0.1, 3))
def test_scores_agree_with_networkx(seed, weighted, shards, resolution):
    graph = random_graph(seed, weighted=weighted)
    graph.add_edge(0, len(graph), **({"weight": 1.0} if weighted else {}))
    labels = compacted(np.random.default_rng(seed).integers(4, size=len(graph)))
    groups = groups_of(sorted(graph), labels)
    scores = score(sliced(local_graph(graph), shards), labels, resolution)

    assert scores.modularity == pytest.approx(nx.community.modularity(graph, groups, resolution=resolution))
    assert scores.performance == pytest.approx(nx.community.partition_quality(graph, groups)[1])
    for label, group in enumerate(groups):
        boundary = nx.cut_size(graph, group, weight="weight")
        assert scores.internal_weight[label] == pytest.approx(graph.subgraph(group).size("weight"))
        assert scores.boundary_weight[label] == pytest.approx(boundary)
        conductance = nx.conductance(graph, group, weight="weight") if boundary else 0
        assert scores.conductance[label] == pytest.approx(conductance)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_light_edges_beside_heavy_ones_count_as_in_exact_arithmetic(seed, shards):
    graph, random = random_graph(seed, weighted=True), np.random.default_rng(seed)
    graph.add_edge(0, len(graph), weight=1.0)
    labels = compacted(random.integers(3, size=len(graph)))
    scale = 10.0 ** random.choice([-9, 0, 9], (3, 3))
    for u, v, edge in graph.edges(data=True):
        edge["weight"] = scale[labels[u], labels[v]] * random.uniform(1, 2)
        edge["exact"] = Fraction(edge["weight"])
    scores, groups = score(sliced(local_graph(graph), shards), labels), groups_of(sorted(graph), labels)

    def near(exact):
        return pytest.approx(float(exact), rel=1e-12, abs=0)

    cuts = [nx.cut_size(graph, group, weight="exact") for group in groups]
    assert scores.boundary_weight.tolist() == [near(cut) for cut in cuts]
    assert scores.conductance.tolist() == [
        near(cut and nx.conductance(graph, group, weight="exact"))
        for cut, group in zip(cuts, groups, strict=True)
    ]
    assert 1 >= scores.coverage == near(1 - sum(cuts) / nx.volume(graph, graph, "exact"))


def test_performance_does_not_overflow_on_many_vertices():
    graph = nx.empty_graph(200_000)
    graph.add_edge(0, 1)
    halves = np.arange(200_000) // 100_000
    assert score(local_graph(graph), halves).performance == (10**10 + 1) / (200_000 * 199_999 // 2)
