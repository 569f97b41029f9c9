"""--resolution auto, the advice that names it, --scales, and the table `groups`."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks.make_planted import planted
from commdet_spark import detect_local
from commdet_spark.cli import main
from commdet_spark.tuning import TUNING
from tests.pipeline.runs import IN_SHARDS
from tests.support import random_graph

AUTO = ("--resolution", "auto")
RING = list(nx.ring_of_cliques(60, 5).edges)  # modularity at 1 joins neighbouring cliques
KINDS = [[], ["--directed"], ["--bipartite"], ["--objective", "cpm"], ["--algorithm", "louvain"]]


def small_groups(seed, weighted=False):
    """300 groups of 12, whose even members link to their odd ones. A third of the edges go anywhere."""
    random = np.random.default_rng(seed)
    src = np.repeat(np.arange(0, 3600, 2), 12)
    dst = np.where(
        random.random(len(src)) < 0.8,
        src // 12 * 6 + random.integers(6, size=len(src)),
        random.integers(1800, size=len(src)),
    )
    weights = [random.uniform(50, 150, len(src)).tolist()] * weighted
    return list(
        {row[:2]: row for row in zip(src.tolist(), (2 * dst + 1).tolist(), *weights, strict=True)}.values()
    )


def agreement(labels, truth):
    return adjusted_rand_score([truth(vertex) for vertex in labels], list(labels.values()))


def levels_of(output):
    paths = {row["id"]: row["levels"] for row in output.rows("hierarchy")}
    return [
        {vertex: path[at] for vertex, path in paths.items()} for at in range(len(output.manifest["levels"]))
    ]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)), ids=str)
def test_auto_finds_small_groups_in_every_kind_of_graph(commdet, seed, kind):
    rows = small_groups(seed, weighted=seed % 2)
    found = commdet(rows, *AUTO, *kind)
    assert agreement(found.column("community"), lambda vertex: vertex // 12) > 0.97
    assert found.manifest["options"]["resolution"] == "auto" and not found.manifest["advice"]
    again = commdet(rows, "--resolution", found.manifest["resolution"], *kind)
    assert again.tables == found.tables and again.manifest["quality"] == found.manifest["quality"]


@pytest.mark.parametrize("costly", [False, True])
def test_auto_leaves_large_groups_whole(anywhere, monkeypatch, costly):
    monkeypatch.setattr(TUNING, "costly_edges", 0 if costly else TUNING.costly_edges)
    src, dst, _, truth = planted(3000, 250, 700, 0.25, 7)
    found = anywhere(list(zip(src.tolist(), dst.tolist(), strict=True)), *AUTO)
    assert agreement(found.column("community"), truth.__getitem__) > 0.98
    assert (len(found.manifest["method"]["auto_resolution"]["tried"]) <= 3) == costly


@pytest.mark.parametrize("rows", [list(nx.gnm_random_graph(300, 1500, seed=1).edges), [(1, 2)], [(1, 1)]])
def test_auto_says_when_there_are_no_groups(commdet, rows):
    manifest = commdet(rows, *AUTO, "--scales").manifest
    assert manifest["resolution"] == 1 and "better than chance" in manifest["warnings"][-1]


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ([(1, 2, 1e300), (2, 3, 1e300), (3, 1, 1e-300), (4, 5, 1.0), (5, 3, 1e299)], AUTO),
        ([(1, 2, -1.0), (2, 3, -2.0)], [*AUTO, "--signed", "--directed"]),
        ([(1, 1), (2, 2)], ["--objective", "cpm", "--resolution", 0]),
        ([], AUTO),
    ],
)
def test_extreme_weights_and_graphs_without_edges_get_a_ladder(commdet, rows, flags):
    manifest = commdet(rows, *flags, "--scales").manifest
    assert manifest["levels"][manifest["community_level"]] == manifest["communities"]


def test_auto_takes_small_components_for_groups(commdet):
    rows = [(at, at + 1, 1.0 + at % 7) for at in range(0, 900, 3)] + [
        (at, at + 2, 0.1) for at in range(0, 900, 9)
    ]
    manifest = commdet(rows, *AUTO).manifest
    assert manifest["communities"] == 300 and not manifest["warnings"]


def test_a_few_heavy_edges_do_not_hide_the_groups_from_auto(commdet):
    rows = [*small_groups(6, weighted=True), *((4000 + at, 4001 + at, 30_000.0) for at in range(0, 20, 2))]
    found = commdet([*rows, *((4000 + at, at, 100.0) for at in range(0, 20, 2))], *AUTO).column("community")
    assert agreement({v: label for v, label in found.items() if v < 3600}, lambda vertex: vertex // 12) > 0.97


def test_auto_chooses_before_the_rules_apply_and_an_unchanged_night_keeps_its_choice(commdet):
    plain, ruled = commdet(RING, *AUTO), commdet(RING, *AUTO, "--min-community-size", 8)
    assert ruled.manifest["resolution"] == plain.manifest["resolution"] > 1
    assert plain.manifest["communities"] == 60 and min(map(len, ruled.groups)) >= 8
    night = commdet(RING, *AUTO, "--previous", plain.folder)
    assert night.manifest["resolution"] == plain.manifest["resolution"] and night.groups == plain.groups


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --output out --algorithm ccda --resolution auto", "does not apply to ccda"),
        ("run --output out --algorithm lpa --scales", "does not apply to lpa"),
        ("run --output out --resolution automatic", "neither a number nor auto"),
        ("evaluate --communities out --resolution auto", "needs a number"),
        ("compare --resolution auto", "needs a number"),
    ],
)
def test_where_they_do_not_apply_they_are_refused(commdet, capsys, monkeypatch, words, message):
    monkeypatch.chdir(commdet.folder)
    command, *flags = words.split()
    assert main([command, str(commdet.write(RING)), "--no-spark", *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("kind", KINDS[:3], ids=str)
def test_a_default_run_says_when_its_communities_look_merged(anywhere, capsys, kind):
    found = anywhere(small_groups(9), *kind)
    assert agreement(found.column("community"), lambda vertex: vertex // 12) < 0.8
    assert "--resolution auto" in found.manifest["advice"][0] and "look merged" in capsys.readouterr().out


@pytest.mark.parametrize(
    "graph",
    [
        nx.karate_club_graph(),
        nx.ring_of_cliques(8, 6),
        nx.gnm_random_graph(2000, 5000, seed=2),
        nx.barabasi_albert_graph(2000, 3, seed=2),
        nx.planted_partition_graph(8, 200, 0.06, 0.003, seed=2),
        nx.star_graph(50),
    ],
)
def test_it_is_silent_where_they_are_not(commdet, graph):
    assert commdet(list(graph.edges)).manifest["advice"] == []


def assert_groups(output, graph):
    levels, rows = levels_of(output), defaultdict(dict)
    for row in output.rows("groups"):
        rows[row["level"]][row["group"]] = row
    assert levels[output.manifest["community_level"]] == output.column("community")
    assert len(output.rows("groups")) == sum(output.manifest["levels"])
    for at, (level, above) in enumerate(pairwise([*levels, dict.fromkeys(graph)])):
        groups = nx.utils.groups(level)
        assert set(groups) == set(rows[at])
        for name, group in groups.items():
            row, part = rows[at][name], graph.subgraph(group)
            assert {above[vertex] for vertex in group} == {row["parent"]} and nx.is_connected(part)
            assert (row["size"], row["hub"]) == (len(group), max(sorted(group), key=graph.degree))
            assert row["internal_weight"] == pytest.approx(part.size("weight"))
            leaves = nx.cut_size(graph, group, weight="weight")
            assert row["conductance"] == pytest.approx(
                leaves and nx.conductance(graph, group, weight="weight")
            )
    ends = {output.manifest["community_level"], output.manifest["unsplit_level"]}
    for at, (finer, coarser) in enumerate(pairwise(levels)):
        assert agreement(finer, coarser.__getitem__) < 0.9 or {at, at + 1} == ends


@pytest.mark.parametrize("seed", range(6))
def test_levels_nest_and_differ_and_their_groups_are_as_networkx_sees_them(anywhere, seed):
    graph = nx.Graph(random_graph(seed, 250, weighted=seed % 2).edges(data=True))
    rows = [(u, v, weight) for u, v, weight in graph.edges(data="weight", default=1.0)]
    flags = [["--scales"], ["--split-above", 7], ["--scales", "--split-above", 7]][seed % 3]
    found = anywhere(rows, *flags)
    assert_groups(found, graph)
    assert found.groups == anywhere(rows, *(flag for flag in flags if flag != "--scales")).groups
    night = anywhere(rows, *flags, "--previous", found.folder)
    assert night.column("community") == found.column("community")
    changed = anywhere(rows[1:], *flags, "--previous", found.folder)
    assert_groups(changed, nx.Graph((u, v, {"weight": weight}) for u, v, weight in rows[1:]))


def test_the_ladder_has_each_of_three_planted_scales(anywhere):
    random = np.random.default_rng(3)
    src = np.repeat(np.arange(3200), 14)
    size = random.choice([10, 200, 1600, 3200], len(src), p=[0.55, 0.35, 0.09, 0.01])
    rows = list(zip(src.tolist(), (src // size * size + random.integers(size)).tolist(), strict=True))
    found = anywhere(rows, "--scales")
    levels = levels_of(found)
    assert len(levels) <= 12
    for size in (10, 200, 1600):
        assert max(agreement(level, lambda vertex, size=size: vertex // size) for level in levels) > 0.95
    stated = dict(
        sorted((row["level"], row["resolution"]) for row in found.rows("groups") if row["resolution"])
    )
    assert stated[found.manifest["community_level"]] == 1
    assert all(finer > coarser for finer, coarser in pairwise(stated.values()))


@pytest.mark.parametrize("kind", [*KINDS[1:3], [*KINDS[3], "--resolution", 0.2], ["--signed"]], ids=str)
def test_the_ladder_finds_small_groups_in_every_kind_of_graph(commdet, kind):
    rows = small_groups(4, weighted=True)
    if "--signed" in kind:
        rows = [(u, v, -weight if u // 12 != v // 12 and u % 5 == 0 else weight) for u, v, weight in rows]
    levels = levels_of(commdet(rows, "--scales", *kind))
    assert max(agreement(level, lambda vertex: vertex // 12) for level in levels) > 0.9


def test_both_engines_give_equal_tables(commdet, on_spark, monkeypatch):
    for field, value in (("most_resolutions_tried", 2), ("costly_edges", 0), ("costly_rungs", 2)):
        monkeypatch.setattr(TUNING, field, value)  # for fewer steps
    rows = [(f"v{u}", f"v{v}", 1.0 + u % 3) for u, v in nx.relaxed_caveman_graph(20, 8, 0.2, seed=1).edges]
    flags = [*IN_SHARDS, "--driver-edges", 300, "--passes", 0, *AUTO, "--scales", "--overlap", "--roles"]
    found, expected = on_spark(rows, *flags, "--engine", "spark"), commdet(rows, *flags)
    assert found.tables == expected.tables and len(found.manifest["levels"]) > 2


def test_detect_local_gives_what_the_tables_hold(commdet):
    rows = [*small_groups(5)[:3000], *((0, 13 + 2 * step) for step in range(6))]
    local = detect_local(rows, resolution="auto", scales=True, overlap=True, roles=True)
    found = commdet(rows, *AUTO, "--scales", "--overlap", "--roles")
    assert local.resolution == found.manifest["resolution"] and found.manifest["overlapping_vertices"]
    assert [dict(zip(local.ids, level, strict=True)) for level in local.levels] == levels_of(found)
    assert local.memberships == [tuple(row.values()) for row in found.rows("memberships")]
    assert all(
        dict(zip(local.ids, of, strict=True)) == found.column(name) for name, of in local.roles.items()
    )
    assert detect_local(RING).advice == commdet(RING).manifest["advice"] != []
