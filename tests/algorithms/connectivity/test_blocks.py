import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commdet_spark.algorithms.connectivity import core
from commdet_spark.algorithms.connectivity.blocks import Blocks, find_blocks
from commdet_spark.algorithms.connectivity.connected import connected_pieces
from commdet_spark.algorithms.connectivity.overlaps import cut_vertex_memberships
from tests.simulated import sliced
from tests.support import (
    blocks_in_order,
    groups_of,
    local_graph,
    members_of,
    random_graph,
    separated_by_removal,
)

seeds, shard_counts = st.integers(0, 10**6), st.integers(1, 5)


def assert_blocks(graph, shards):
    assert_agree(graph, find_blocks(sliced(local_graph(graph), shards)))


def assert_agree(graph, blocks):
    block, vertex = members_of(blocks)
    assert [vertex[block == number].tolist() for number in range(blocks.count)] == blocks_in_order(graph)
    assert set(np.flatnonzero(blocks.is_cut)) == set(nx.articulation_points(graph))
    assert dict(enumerate(blocks.separated)) == separated_by_removal(graph)
    assert blocks.components == nx.number_connected_components(graph)


@settings(max_examples=300)
@given(seeds, shard_counts)
def test_blocks_agree_with_networkx(seed, shards):
    assert_blocks(random_graph(seed), shards)


@settings(max_examples=300)
@given(seeds, shard_counts, st.floats(0.05, 1))
def test_a_core_lies_in_one_block_and_any_part_of_it_gives_the_same_blocks(seed, shards, share):
    graph = random_graph(seed)
    ours = sliced(local_graph(graph), shards)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(core, "TREE_SHARE", share / 2)
        found = core.find_core(ours)
    inside = set(np.flatnonzero(found))
    assert not inside or any(inside <= block for block in nx.biconnected_components(graph))
    found &= np.random.default_rng(seed).random(len(graph)) < share
    if found.sum() >= 2:
        tree, separated = core.blocks_around(ours, found)
        assert_agree(graph, Blocks(tree, separated))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("copies", [1, 2])
def test_a_small_world_leaves_the_driver_few_edges(monkeypatch, seed, copies):
    """Two copies have no core that holds most edges, and take the general way."""
    graph = nx.disjoint_union_all([nx.powerlaw_cluster_graph(200, 5, 0.5, seed)] * copies)
    graph.add_edges_from((leaf, leaf * 7 % (leaf - 1)) for leaf in range(len(graph), len(graph) + 30))
    searched, search = [], core.find_block_tree
    monkeypatch.setattr("commdet_spark.algorithms.connectivity.blocks.VERTICES_WORTH_A_CORE", 0)
    monkeypatch.setattr(core, "find_block_tree", lambda g, sizes: searched.append(g.size) or search(g, sizes))
    assert_blocks(graph, 3)
    assert len(searched) == 2 - copies and all(size < 80 for size in searched)


@settings(max_examples=20)
@given(seeds, shard_counts)
def test_few_edges_between_dense_parts_are_found(seed, shards):
    """A first sample of two edges a vertex nearly always misses them."""
    graph = nx.disjoint_union_all([nx.complete_graph(25)] * 6)
    links = np.random.default_rng(seed).integers(150, size=(7, 2)).tolist()
    graph.add_edges_from((u, v) for u, v in links if u != v)
    assert_blocks(graph, shards)
    pieces = connected_pieces(sliced(local_graph(graph), shards), np.zeros(150, np.int32))
    assert groups_of(range(150), pieces) == sorted(nx.connected_components(graph), key=min)


@given(seeds, shard_counts)
def test_communities_fall_into_their_connected_pieces(seed, shards):
    graph = random_graph(seed)
    labels = np.random.default_rng(seed).integers(3, size=len(graph))
    groups = groups_of(range(len(graph)), labels)
    expected = [piece for group in groups for piece in nx.connected_components(graph.subgraph(group))]
    pieces = connected_pieces(sliced(local_graph(graph), shards), labels)
    assert groups_of(range(len(graph)), pieces) == sorted(expected, key=min)


@given(seeds, shard_counts)
def test_each_block_gives_its_weight_to_the_community_that_takes_most(seed, shards):
    graph = random_graph(seed, weighted=True)
    labels = np.random.default_rng(seed).integers(4, size=len(graph), dtype=np.int32)
    cut_vertices, expected = set(nx.articulation_points(graph)), np.zeros((len(graph), 4))
    for block in nx.biconnected_components(graph):
        for vertex in block & cut_vertices:
            others = list(block & set(graph[vertex]))
            taken = np.bincount(labels[others], [graph[vertex][other]["weight"] for other in others])
            expected[vertex, taken.argmax()] += taken.sum() / graph.degree(vertex, "weight")

    ours = sliced(local_graph(graph), shards)
    vertex, label, share = cut_vertex_memberships(ours, find_blocks(ours), labels)
    assert set(zip(vertex, label, strict=True)) == {
        *((cut, labels[cut]) for cut in cut_vertices),
        *zip(*expected.nonzero(), strict=True),
    }
    assert np.allclose(share, expected[vertex, label])
