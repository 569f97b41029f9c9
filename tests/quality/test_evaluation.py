from functools import partial

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from sklearn import metrics

from commdet_spark.errors import UserError
from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.vertices import Vertices
from commdet_spark.quality.evaluation import align, evaluate, partition_figures
from tests.algorithms.small.cases import random_graphs
from tests.simulated import sliced
from tests.support import TWO_TRIANGLES, groups_of, local_graph

IDS = pa.array(range(6))
HALVES = list(enumerate("aaabbb"))


def labelling(rows, ids=IDS):
    return align(
        Vertices(IdRanges.of(ids)),
        pa.table(list(map(list, zip(*rows, strict=True))), ["id", "label"]),
        "the file",
    )


def on_triangles(rows, truth=None):
    measure = partial(partition_figures, local_graph(nx.Graph(TWO_TRIANGLES)), resolution=1)
    return evaluate(Vertices(IdRanges.of(IDS)), labelling(rows), truth and labelling(truth), measure)


@given(random_graphs(), st.integers(0, 1000), st.integers(1, 3))
def test_agrees_with_networkx_and_scikit_learn(network, seed, shards):
    random, ids = np.random.default_rng(seed), pa.array(sorted(network))
    nx.set_edge_attributes(network, {edge: random.uniform(0.5, 2) for edge in network.edges}, "weight")
    found, truth = random.integers(-2, 2, (2, len(network)))
    files = (labelling(list(enumerate(labels.tolist()))[::-1], ids) for labels in (found, truth))
    measure = partial(partition_figures, sliced(local_graph(network), shards), resolution=1.5)
    figures = evaluate(Vertices(IdRanges.of(ids)), *files, measure)
    groups = groups_of(sorted(network), found)
    cuts = [nx.cut_size(network, group, weight="weight") for group in groups]
    conductance = [
        cut and nx.conductance(network, g, weight="weight") for cut, g in zip(cuts, groups, strict=True)
    ]
    expected = {
        "communities": len(groups),
        "modularity": nx.community.modularity(network, groups, resolution=1.5),
        "performance": nx.community.partition_quality(network, groups)[1],
        "coverage": 1 - sum(cuts) / 2 / network.size("weight"),
        "conductance": np.mean(conductance),
        "max_conductance": max(conductance),
        "ari": metrics.adjusted_rand_score(truth, found),
        "nmi": metrics.normalized_mutual_info_score(truth, found),
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-9)


def test_counts_the_vertices_that_the_sides_do_not_share():
    figures = on_triangles([*HALVES[:5], (8, "b"), (9, "b")], truth=[*HALVES[2:], (7, "c")])
    expected = {
        "communities": 3,
        "modularity": nx.community.modularity(nx.Graph(TWO_TRIANGLES), [{0, 1, 2}, {3, 4}, {5}]),
        "vertices_only_in_graph": 1,
        "vertices_only_in_communities": 2,
        "vertices_shared_with_truth": 3,
        "vertices_without_truth": 2,
        "vertices_only_in_truth": 2,
        "ari": 1,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def test_ids_match_by_their_text_when_the_types_differ():
    found = labelling([("1", 0), ("01", 1), ("x", 1)])
    assert (found.vertex.tolist(), found.strangers) == ([1], 2)
    found = labelling([(7, 0), (8, 0)], pa.array(["007", "7", "a"], pa.large_string()))
    assert (found.vertex.tolist(), found.strangers) == ([1], 1)


def test_a_repeated_row_counts_once():
    assert on_triangles(HALVES * 2, HALVES * 2) == on_triangles(HALVES, HALVES)


def test_a_truth_with_two_labels_for_a_vertex_gets_f1():
    figures = on_triangles(HALVES, truth=[*HALVES, (3, "a")])
    assert figures["f1"] == pytest.approx((6 / 7 + 1) / 2)
    assert "ari" not in figures


COVERS = st.lists(st.sets(st.integers(0, 5), min_size=1), min_size=1, max_size=4)


def mean_best_f1(groups, others):
    return np.mean([max(2 * len(a & b) / (len(a) + len(b)) for b in others) for a in groups])


@given(COVERS, COVERS)
def test_both_kinds_of_f1_by_brute_force(found, truth):
    assume(shared := set().union(*found) & set().union(*truth))
    figures = on_triangles(*([(v, at) for at, g in enumerate(one) for v in g] for one in (found, truth)))
    ours, theirs = ([group & shared for group in one if group & shared] for one in (found, truth))
    overlap = [sum(map(len, one)) > len(set().union(*one)) for one in (found, truth)]
    expected = {
        "whole_f1_of_truth": mean_best_f1(truth, found),
        "whole_f1_of_communities": mean_best_f1([group for group in found if group & shared], truth),
        "vertices_shared_with_truth": len(shared),
        "vertices_only_in_graph": 6 - len(set().union(*found)),
        "truth_communities": len(theirs),
    }
    if any(overlap):
        expected |= {
            "f1_of_truth": mean_best_f1(theirs, ours),
            "f1_of_communities": mean_best_f1(ours, theirs),
        }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert ("modularity" in figures, "ami" in figures) == (not overlap[0], not any(overlap))


@pytest.mark.parametrize(
    ("rows", "truth", "message"),
    [
        ([*HALVES, (4, "a")], None, "not a partition.*such as 4"),
        ([(10, "a")], None, "names no vertex of the graph"),
        (HALVES[:3], HALVES[3:], "no vertex in common"),
    ],
)
def test_refusals(rows, truth, message):
    with pytest.raises(UserError, match=message):
        on_triangles(rows, truth)
