"""The reference values of the metrics, and of two-connectivity Louvain."""

import networkx as nx
import numpy as np
import pytest

from benchmarks.public_graphs import read_graph
from commdet_spark import detect_local
from commdet_spark.algorithms.connectivity.blocks import find_blocks
from commdet_spark.graph.labels import compacted
from commdet_spark.quality.scores import score
from commdet_spark.spark.graphframes.bridge import triangles_by_graphframes
from tests.algorithms.small.cases import communities, karate, run, small
from tests.support import local_graph, members_of, public_data


def quality(graph, labels):
    scores = score(graph, compacted(labels))
    return round(scores.modularity, 6), round(scores.performance, 6)


def blocks_of(network):
    ids, blocks = np.array(sorted(network)), find_blocks(local_graph(network))
    block, member = members_of(blocks)
    return [set(ids[member[block == one]]) for one in range(blocks.count)], set(ids[blocks.is_cut])


def test_best_partition_of_karate():
    graph = local_graph(karate())
    labels = run(graph, "tl").labels
    assert (len(set(labels)), *quality(graph, labels)) == (4, 0.419790, 0.803922)


def test_triangles_and_clustering_of_karate(spark):
    graph = local_graph(karate())
    triangles = triangles_by_graphframes(spark, graph)
    assert triangles.sum() == 3 * 45
    assert round((2 * triangles / np.maximum(graph.degree * (graph.degree - 1), 1)).mean(), 6) == 0.570638


@pytest.mark.parametrize("algorithm", ["tl", "louvain", "leiden"])
def test_two_groups_on_karate_are_the_factions(algorithm):
    public = small("karate")
    labels = run(public.graph, algorithm, groups=2).labels
    assert public.misplaced(labels) == []
    assert quality(public.graph, labels) == quality(public.graph, public.truth) == (0.371466, 0.616756)


def test_blocks_of_the_worked_example():
    edges = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 2), (1, 6), (6, 7), (7, 9), (9, 8), (8, 7)]
    assert blocks_of(nx.Graph(edges)) == ([{2, 3, 4, 5}, {7, 8, 9}, {1, 2}, {1, 6}, {6, 7}], {1, 2, 6, 7})


def test_louvain_on_the_worked_example():
    rows = [(1, 2, 5), (1, 4, 2), (2, 3, 1), (2, 4, 4), (3, 6, 8), (4, 5, 7), (5, 6, 3)]
    result = detect_local(rows, weight=3, algorithm="louvain")
    assert (result.communities, round(result.modularity, 6)) == ([{1, 2}, {3, 6}, {4, 5}], 0.328333)


def test_blocks_and_supernodes_of_karate():
    blocks, cut_vertices = blocks_of(karate())
    assert ([len(block) for block in blocks], cut_vertices) == ([28, 6, 2], {0})
    assert run(karate(), "tl", passes=0).details["supernodes"] == 5


def test_plain_tl_on_facebook():
    graph = read_graph(public_data("real/facebook_combined.txt")).graph
    modularity, performance = quality(graph, run(graph, "tl", passes=0).labels)
    assert modularity == pytest.approx(0.8348, abs=0.001)
    assert performance == pytest.approx(0.913, abs=0.003)


def test_plain_tl_on_c_elegans():
    graph = read_graph(public_data("real/bio-celegans-dir.edges")).graph
    by_seed = [quality(graph, run(graph, "tl", passes=0, seed=seed).labels)[0] for seed in range(10)]
    assert 0.423 <= np.median(by_seed) <= 0.444


@pytest.mark.parametrize("algorithm", ["tl", "louvain"])
def test_the_resolution_limit_stays(algorithm):
    counts = [
        len(communities(nx.ring_of_cliques(30, 5), algorithm, passes=0, seed=seed)) for seed in range(10)
    ]
    assert 15 <= np.median(counts) <= 17
