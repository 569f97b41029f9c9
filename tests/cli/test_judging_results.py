"""`evaluate` on the levels and the overlaps of a stored result, and on files of overlapping communities."""

import json

import networkx as nx
import pytest
from sklearn import metrics

from commdet_spark import detect_local
from commdet_spark.algorithms.small.registry import DRIVER_METHODS
from commdet_spark.cli import main
from commdet_spark.pipeline.judged_result import METHODS_WITH_OVERLAPS
from tests.pipeline.runs import Output, Runner
from tests.support import ROOT, TWO_TRIANGLES

RING = list(nx.ring_of_cliques(40, 5).edges)  # modularity merges these cliques
CLIQUES = [range(8), range(7, 15), range(15, 23)]  # the first two share a vertex
SHARING = [*((u, v) for clique in CLIQUES for u in clique for v in clique if u < v), (14, 15), (22, 0)]


@pytest.fixture
def run(tmp_path):
    return Runner(tmp_path, ["--no-spark"])


@pytest.fixture
def evaluate(capsys):
    def call(source, communities, truth, *flags, code=0, engine="--no-spark"):
        capsys.readouterr()
        files = ["--communities", communities, *(["--truth", truth] if truth else [])]
        assert main(list(map(str, ["evaluate", source, *files, engine, *flags]))) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out) if "--json" in flags else printed.out

    return call


def assert_levels(figures, output, truth):
    rows = [row for row in output.rows("hierarchy") if (row["id"], row.get("side")) in truth]
    known = [truth[row["id"], row.get("side")] for row in rows]
    levels = list(zip(*(row["levels"] for row in rows), strict=True))
    for key, oracle in (("ari", metrics.adjusted_rand_score), ("ami", metrics.adjusted_mutual_info_score)):
        assert [row[key] for row in figures["levels"]] == pytest.approx([oracle(known, a) for a in levels])
    assert [row["groups"] for row in figures["levels"]] == output.manifest["levels"]
    assert figures["levels"][figures["best_level"]]["ari"] == max(row["ari"] for row in figures["levels"])
    assert figures["levels"][figures["community_level"]]["ari"] == pytest.approx(figures["ari"])


def test_each_level_is_scored_and_the_best_is_named(run, evaluate):
    source, truth = run.write(RING), run.write_columns(id=range(190), label=[v // 5 for v in range(190)])
    output = run(source, "--scales")
    figures = evaluate(source, output.folder, truth, "--json")
    assert_levels(figures, output, {(v, None): v // 5 for v in range(190)})
    assert figures["ari"] < 0.9 and "overlapping" not in figures
    assert f"Level {figures['best_level']} has the highest ARI, 1.0000." in evaluate(
        source, output.folder, truth
    )
    for other in (
        evaluate(source, output.folder, None, "--json"),
        evaluate(source, output.folder / "vertices", truth, "--json"),
        evaluate(source, output.folder, truth, "--json", "--communities-columns", "id,degree"),
    ):
        assert "levels" not in other


@pytest.mark.parametrize(
    ("folder", "edges", "flags"),
    [
        ("release-0.1.0/result", "edges.csv", []),
        ("release-0.2.0/two-mode", "purchases.csv", ["--bipartite"]),
    ],
)
def test_the_levels_of_earlier_releases(run, evaluate, folder, edges, flags):
    output = Output(ROOT / "tests" / "promises" / folder)
    truth = {(row["id"], row.get("side")): at // 4 for at, row in enumerate(output.rows("vertices"))}
    ids, sides = zip(*truth, strict=True)
    path = run.write_columns(id=ids, label=truth.values(), **({"side": sides} if flags else {}))
    assert_levels(
        evaluate(output.folder.parent / edges, output.folder, path, "--json", *flags), output, truth
    )


def test_the_levels_follow_normalised_ids_and_labels_that_mean_none(run, evaluate):
    names = [f"\N{LATIN SMALL LIGATURE FI}{v}" for v in range(200)]
    source = run.write([(names[u], names[v]) for u, v in RING])
    truth = run.write_columns(id=[f"fi{v}" for v in range(200)], label=[v // 5 for v in range(200)])
    flags = ("--json", "--normalise-ids", "--communities-unlabelled", "0")
    figures = evaluate(source, run(source).folder, truth, *flags)
    own = figures["levels"][-1]
    assert figures["vertices_only_in_graph"] > 0
    assert (own["ari"], own["whole_f1"]) == pytest.approx((figures["ari"], figures["whole_f1"]))


def test_a_result_in_a_catalog(spark, run, evaluate, tmp_path):
    source, truth = run.write(SHARING), run.write_columns(id=range(23), label=[v // 8 for v in range(23)])
    spark.sql(f"CREATE DATABASE judged LOCATION '{(tmp_path / 'database').as_uri()}'")
    try:
        assert Runner(tmp_path).attempt(source, "--overlap", "--spark", output="table:judged.one")[0] == 0
        figures = evaluate(source, "table:judged.one", truth, "--json", engine="--spark")
    finally:
        spark.sql("DROP DATABASE judged CASCADE")
    assert figures == evaluate(source, run(source, "--overlap").folder, truth, "--json")
    assert figures["levels"] and figures["overlapping"]["vertices_in_several"] == 1


@pytest.mark.parametrize("flags", [["--overlap"], ["--algorithm", "clique-percolation"]])
def test_overlaps_are_scored_beside_the_partition_and_alike_from_any_file(run, evaluate, tmp_path, flags):
    source, truth = run.write(SHARING), tmp_path / "truth.txt"
    truth.write_text("".join(" ".join(map(str, clique)) + "\n" for clique in CLIQUES))
    folder = run(source, *flags).folder
    figures = evaluate(source, folder, truth, "--json")
    assert figures["f1"] == pytest.approx((2 + 14 / 15) / 3)
    assert (figures["overlapping"]["f1"], figures["overlapping"]["vertices_in_several"]) == (1, 1)
    assert "With those:\nF1           1.000000" in evaluate(source, folder, truth)
    for cover in (folder / "memberships", truth):
        alone = evaluate(source, cover, truth, "--json")
        assert figures["overlapping"].items() <= alone.items() and "modularity" not in alone
        assert "only F1 applies" in evaluate(source, cover, truth)
        assert "--truth" in evaluate(source, cover, None, code=2)


def test_members_without_a_truth_are_errors_only_in_the_whole_f1(run, evaluate, tmp_path):
    source, truth = run.write(TWO_TRIANGLES), tmp_path / "truth.txt"
    truth.write_text("0 1\n")
    text = evaluate(source, run(source).folder, truth, "--truth-layout", "lines")
    assert "\nF1           1.000000" in text and "\nWhole F1     0.800000" in text


def test_the_two_sides_of_an_id_are_not_taken_for_an_overlap(run, evaluate):
    source, truth = run.write([(0, 1), (1, 0)]), run.write_columns(id=[0, 1], label=[0, 1])
    folder = run(source, "--bipartite").folder
    for communities in (folder, folder / "vertices"):
        assert "not a partition" in evaluate(source, communities, truth, code=2)


@pytest.mark.parametrize("name", DRIVER_METHODS)
def test_the_methods_with_overlaps_are_known(name):
    groups = {"groups": 2} if name == "fluid" else {}
    found = detect_local(TWO_TRIANGLES, algorithm=name, **groups)
    assert (found.memberships is not None) == (name in METHODS_WITH_OVERLAPS)
