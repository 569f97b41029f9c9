"""Fixed labels and the rules on size hold on any graph, and the other promises with them."""

import weakref
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commdet_spark import UserError, detect_local
from commdet_spark.algorithms.postprocess import sizes
from tests.support import groups_of, random_graph

cases = given(
    st.integers(0, 10**6),
    st.sampled_from(["tl", "louvain", "leiden"]),
    st.sampled_from([{}, {"driver_edges": 0, "shards": 3}]),
    st.sampled_from([{}, {"objective": "cpm", "resolution": 0.2}, {"directed": True}, {"signed": True}]),
    st.integers(2, 9),
)


def graph_for(seed, question):
    """Return the graph to give, and its positive edges without direction."""
    random, plain = np.random.default_rng(seed), random_graph(seed, weighted=True)
    nx.set_node_attributes(plain, {vertex: int(random.integers(1, 3)) for vertex in plain}, "size")
    graph = nx.DiGraph() if "directed" in question else nx.Graph()
    graph.add_nodes_from(plain.nodes(data=True))
    for u, v, weight in list(plain.edges(data="weight")):
        negative = "signed" in question and random.random() < 0.3
        graph.add_edge(*random.permutation([u, v]).tolist(), weight=-weight if negative else weight)
        if negative:
            plain.remove_edge(u, v)
    return graph, plain


def run(graph, plain, question, **options):
    found = detect_local(graph, passes=1, **question, **options)
    assert np.array_equal(found.labels, detect_local(graph, passes=1, **question, **options).labels)
    if plain.number_of_edges():
        assert found.modularity == pytest.approx(nx.community.modularity(plain, found.communities), abs=1e-9)
    for group in found.communities:
        for piece in list(nx.connected_components(plain.subgraph(group)))[
            : None if "fixed" in options else 0
        ]:
            assert piece == group or piece & set(options["fixed"])
        assert "fixed" in options or nx.is_connected(plain.subgraph(group))
    return found


def size_of(plain, group, weighted):
    return sum(plain.nodes[vertex]["size"] for vertex in group) if weighted else len(group)


@settings(max_examples=80)
@cases
def test_only_a_smaller_component_stays_below_the_least_size(seed, algorithm, place, question, least):
    (graph, plain), weighted = graph_for(seed, question), seed % 2
    how = {"vertex_weight": "size"} if weighted else {}
    found = run(graph, plain, question, algorithm=algorithm, min_community_size=least, **how, **place)
    components = list(nx.connected_components(plain))
    assert all(size_of(plain, group, weighted) >= least or group in components for group in found.communities)
    assert not found.warnings


@settings(max_examples=80)
@cases
def test_splitting_leaves_none_larger_and_keeps_the_parents(seed, algorithm, place, question, most):
    (graph, plain), weighted = graph_for(seed, question), seed % 2
    how = {"algorithm": algorithm, **place, **({"vertex_weight": "size"} if weighted else {})}
    found = run(graph, plain, question, split_above=most, **how)
    assert all(size_of(plain, group, weighted) <= most for group in found.communities)
    chain = [found.labels, *found.parents]
    assert np.array_equal(
        chain[-1], detect_local(graph, passes=1, split_above=10**6, **question, **how).labels
    )
    for finer, coarser in pairwise(chain):
        assert len(set(zip(finer, coarser, strict=True))) == len(set(finer)) > len(set(coarser))


@settings(max_examples=80)
@cases
def test_fixed_labels_hold_beside_both_size_rules(seed, algorithm, place, question, count):
    (graph, plain), random = graph_for(seed, question), np.random.default_rng(seed)
    fixed = {int(vertex): "abc"[random.integers(3)] for vertex in random.choice(len(graph), count)}
    rules = [{}, {"split_above": 9}, {"min_community_size": 3}, {"min_community_size": 3, "split_above": 9}][
        seed % 4
    ]
    found = run(graph, plain, question, algorithm=algorithm, fixed=fixed, **rules, **place)
    assert {vertex: found.fixed_labels[found.labels[vertex]] for vertex in fixed} == fixed
    assert sorted(found.fixed_labels.values()) == sorted(set(fixed.values()))
    assert max(map(len, found.communities)) <= rules.get("split_above", len(graph))
    small = [
        g for g in found.communities if len(g) < rules.get("min_community_size", 0) and nx.cut_size(plain, g)
    ]
    assert bool(small) == any("below" in warning for warning in found.warnings)


def assert_none_could_join(plain, found, size, least, most):
    """A community stays small only where no neighbour has room for it, and then the run says so."""
    total = [sum(map(size, group)) for group in found.communities]
    label = {vertex: at for at, group in enumerate(found.communities) for vertex in group}
    links = {(label[u], label[v]) for u, v in plain.to_directed().edges if label[u] != label[v]}
    assert max(total) <= most
    assert all(total[one] + total[other] > most for one, other in links if total[one] < least)
    small = len({one for one, _ in links if total[one] < least})
    assert [warning.split(".")[0] for warning in found.warnings] == [
        f"Communities below --min-community-size: {small}"
    ] * bool(small)


@settings(max_examples=120)
@cases
def test_a_part_that_splitting_left_small_joins_any_neighbour_with_room(
    seed, algorithm, place, question, most
):
    (graph, plain), least = graph_for(seed, question), 2 + seed % (most - 1)
    rules = {"algorithm": algorithm, "min_community_size": least, "split_above": most}
    found = run(graph, plain, question, **rules, **place)
    assert_none_could_join(plain, found, lambda _: 1, least, most)
    for finer, coarser in pairwise([found.labels, *found.parents]):
        assert len(set(zip(finer, coarser, strict=True))) == len(set(finer)) > len(set(coarser))
        assert all(nx.is_connected(plain.subgraph(group)) for group in groups_of(found.ids, coarser))


def test_a_small_part_may_join_a_community_of_another_parent():
    edges = [(0, 6), (0, 11), (1, 9), (2, 5), (2, 9), (2, 8), (3, 7), (3, 6), (4, 7), (8, 11), (10, 11)]
    found = detect_local(edges, split_above=3, min_community_size=2)
    assert {2, 5, 8} in found.communities and not found.warnings


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from(["max_community_size", "split_above"]), st.integers(1, 3))
def test_fractional_sizes_meet_the_limits_as_their_exact_sums_do(seed, rule, most):
    plain, random = random_graph(seed), np.random.default_rng(seed)
    tenths = {vertex: int(random.choice([1, 1, 2, 3, 7])) for vertex in plain}
    nx.set_node_attributes(plain, {vertex: size / 10 for vertex, size in tenths.items()}, "size")
    found = detect_local(plain, vertex_weight="size", min_community_size=1, **{rule: most})
    assert_none_could_join(plain, found, tenths.get, 10, 10 * most)


@pytest.mark.parametrize("rule", ["max_community_size", "split_above"])
@pytest.mark.parametrize(("count", "size"), [(20, 0.05), (10, 0.1)], ids=["rounds up", "rounds down"])
def test_a_clique_that_weighs_just_the_limit_is_one_community(rule, count, size):
    clique = nx.complete_graph(count)
    graph = nx.disjoint_union(clique, clique)
    graph.add_edge(0, count)
    nx.set_node_attributes(graph, size, "size")
    for fixed in (None, dict.fromkeys(clique, "a")):
        found = detect_local(graph, vertex_weight="size", min_community_size=1, fixed=fixed, **{rule: 1})
        assert set(clique) in found.communities and len(found.communities) == 2 and not found.warnings


@pytest.mark.parametrize("weight", [lambda u, v: 1, lambda u, v: 1 + (u + v) / 1000], ids=["equal", "rising"])
def test_where_all_want_the_same_neighbour_few_graphs_are_made_and_none_is_kept(monkeypatch, weight):
    made, alive, collapse = [], [], sizes.collapse

    def watched(*arguments):
        alive.append(sum(graph() is not None for graph in made))
        made.append(weakref.ref(graph := collapse(*arguments)))
        return graph

    monkeypatch.setattr(sizes, "collapse", watched)
    plain = nx.Graph((u, v, {"weight": weight(u, v)}) for u in range(200) for v in range(200, 400))
    rules = {"objective": "cpm", "resolution": 1.5, "min_community_size": 5, "max_community_size": 10}
    assert_none_could_join(plain, detect_local(plain, **rules), lambda _: 1, 5, 10)
    assert len(made) <= 8 and max(alive) <= 1


def test_a_large_community_is_split_as_a_graph_of_its_own():
    ring = nx.ring_of_cliques(200, 4)
    found = detect_local(ring, split_above=4)
    assert found.communities == [set(range(first, first + 4)) for first in range(0, 800, 4)]
    assert len(set(found.parents[-1])) < 100


def test_a_clique_is_cut_though_no_objective_would_cut_it():
    assert max(map(len, detect_local(nx.complete_graph(20), split_above=6).communities)) <= 6


def test_a_small_community_joins_the_neighbour_that_costs_least():
    graph = nx.disjoint_union_all([nx.complete_graph(6), nx.complete_graph(6), nx.complete_graph(4)])
    graph.add_edges_from([(12, 0), (13, 6), (14, 7)])
    assert detect_local(graph, min_community_size=5).communities == [set(range(6, 16)), set(range(6))]


def test_communities_grow_round_known_members():
    club = nx.karate_club_graph()
    found = detect_local(club, weight=None, fixed={0: "instructor", 33: "officer"}, resolution=0.3)
    agreeing = [
        (found.fixed_labels[label] == "officer") == (club.nodes[v]["club"] == "Officer")
        for v, label in enumerate(found.labels)
    ]
    assert sum(agreeing) >= 32


def test_the_search_goes_on_from_an_initial_partition():
    ring = nx.cycle_graph(36)
    for shift in range(3):  # each is one of the best partitions
        arcs = [{(6 * arc + step + shift) % 36 for step in range(6)} for arc in range(6)]
        assert sorted(detect_local(ring, initial=arcs).communities, key=min) == sorted(arcs, key=min)
    assert detect_local(ring, initial={0: "a", 18: "a"}).modularity > 0.65


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"objective": "cpm"}, "needs --resolution"),
        ({"directed": True, "bipartite": True}, "already lead"),
        ({"directed": True}, "no direction"),
        ({"signed": True, "algorithm": "fast-newman"}, "does not apply"),
        ({"fixed": {0: 1}, "algorithm": "lpa"}, "does not apply"),
        ({"fixed": {0: 1}, "groups": 2}, "different labels"),
        ({"fixed": {0: 1, 1: 1, 2: 1}, "split_above": 2}, "come to 3"),
        ({"fixed": {99: 1}}, "99 is given a label"),
        ({"fixed": [{0, 1}, {1, 2}]}, "several communities"),
        ({"vertex_weight": "size"}, "no effect"),
        ({"vertex_weight": "size", "split_above": 5}, "need an attribute"),
        ({"min_community_size": 5, "split_above": 4}, "could meet both"),
        ({"postprocess": "centre", "signed": True}, "plain modularity"),
        ({"groups": 2, "signed": True}, "only negative edges"),
        ({"postprocess": "centre", "vertex_weight": "size", "max_community_size": 3}, "break the rule"),
        ({"bipartite": True}, "attribute bipartite"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(keywords, reason):
    with pytest.raises(UserError, match=reason):
        detect_local(nx.path_graph(6), **keywords)
