"""`evaluate` and `compare`, and the small-graph methods through `run`, on real Spark."""

import json

import pyarrow.parquet as pq
import pytest

from commdet_spark.algorithms.registry import METHODS
from commdet_spark.cli import main
from tests.support import ROOT, TWO_TRIANGLES, public_data

KARATE = ROOT / "examples" / "karate.tsv"


@pytest.fixture
def commdet(spark, capsys):
    def call(*arguments, status=0):
        code = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return call


@pytest.fixture
def triangles(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("src,dst,weight\n" + "".join(f"v{u},v{v},2\n" for u, v in TWO_TRIANGLES))
    return path


def test_a_mended_run_is_listed_in_its_manifest_and_matches_the_factions(commdet, tmp_path):
    method = ["--algorithm", "fast-newman", "--groups", 2, "--postprocess", "centre", "--no-statistics"]
    commdet("run", KARATE, "--output", tmp_path / "out", *method)
    account = json.loads((tmp_path / "out" / "_manifest.json").read_text())["method"]["postprocess"]
    assert ([move["vertex"] for move in account["moves"]], account["kept"]) == ([10], [3])
    truth = public_data("small/karate.truth.tsv")
    figures = json.loads(
        commdet("evaluate", KARATE, "--communities", tmp_path / "out", "--truth", truth, "--json")
    )
    expected = {"modularity": 0.371466, "performance": 0.616756, "ari": 1, "nmi": 1, "accuracy": 1}
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("algorithm", "key", "expected"), [("ccda", "centres", [8, 15, 17, 25]), ("snn-fcm", "dimensions", 1)]
)
def test_own_details_and_memberships_reach_the_output(commdet, tmp_path, algorithm, key, expected):
    commdet("run", KARATE, "--output", tmp_path / "out", "--algorithm", algorithm, "--no-statistics")
    assert json.loads((tmp_path / "out" / "_manifest.json").read_text())["method"][key] == expected
    shares = pq.read_table(tmp_path / "out" / "memberships").to_pandas().groupby("id")["share"]
    assert shares.sum().tolist() == pytest.approx([1] * 34)
    assert (shares.count() > 1).sum() > 1


def test_evaluate_on_the_executors_against_one_community_a_line(commdet, triangles, tmp_path):
    (tmp_path / "mine.tsv").write_text("".join(f"v{v}\t{'LR'[v // 3]}\n" for v in range(6)) + "other\tL\n")
    (tmp_path / "truth.txt").write_text("v0\tv1\tv2\tv3\nv3\tv4\tv5\n")
    files = ["--communities", tmp_path / "mine.tsv", "--truth", tmp_path / "truth.txt"]
    lines = commdet("evaluate", triangles, *files, "--driver-edges", 0, "--shards", 2).splitlines()
    assert f"Modularity   {5 / 14:.6f}" in lines
    assert f"Conductance  {1 / 7:.6f} on average, {1 / 7:.6f} at worst" in lines
    assert lines[2].endswith("1 only in --communities")
    assert lines[-1].startswith(f"F1           {13 / 14:.6f}")


def test_compare_prints_one_table_and_its_notes(commdet, triangles, tmp_path):
    (tmp_path / "truth.csv").write_text("id,label\n" + "".join(f"v{v},{v // 3}\n" for v in range(5)))
    methods = ["--algorithms", "fast-newman,kernighan-lin,slpa", "--groups", 1]
    heading, row, *rest = commdet(
        "compare", triangles, *methods, "--truth", tmp_path / "truth.csv"
    ).splitlines()
    assert heading.split()[:9] == [
        "Method",
        "Communities",
        "Q",
        "P",
        "ARI",
        "NMI",
        "Accuracy",
        "Seconds",
        "Stability",
    ]
    assert (heading.split()[-1], row.split()[-1]) == ("AMI", "0.0000")
    assert row.split()[:7] == ["fast-newman", "1", "0.0000", "0.4667", "0.0000", "0.0000", "0.6000"]
    assert "5 vertices: 1 have no truth" in rest[-3]
    assert rest[-2].endswith("ignore: slpa.")
    assert rest[-1].startswith("Skipped kernighan-lin: kernighan-lin cuts a graph in two")


@pytest.mark.slow
def test_compare_runs_every_method_by_default(commdet):
    rows = {row["algorithm"]: row for row in json.loads(commdet("compare", KARATE, "--json"))["methods"]}
    assert list(rows) == list(METHODS)
    assert all(row["seconds"] > 0 for row in rows.values())
    assert round(rows["fast-newman"]["modularity"], 6) == 0.380671


def test_compare_json(commdet, triangles):
    result = json.loads(commdet("compare", triangles, "--algorithms", "tl", "--seeds", 2, "--json"))
    (row,) = result["methods"]
    assert (result["vertices"], result["edges"], row["stability"]) == (6, 7, 1)
    assert row["modularity_by_seed"] == pytest.approx([5 / 14] * 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", KARATE, "--seeds", 0], "--seeds must be at least 1"),
        (["compare", KARATE, "--algorithms", "tl,cdda"], "Did you mean 'ccda'"),
        (["compare", KARATE, "--truth-layout", "lines"], "only with --truth"),
        (["evaluate", KARATE, "--communities", ROOT / "absent.tsv"], "absent.tsv"),
        (["evaluate", KARATE], "--communities"),
    ],
)
def test_mistakes_exit_with_2(commdet, arguments, message):
    assert message in commdet(*arguments, status=2)
