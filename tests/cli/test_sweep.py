import json
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from sklearn import metrics

from commdet_spark.cli import main
from commdet_spark.graph.ingest import Packed
from tests.pipeline.runs import Runner
from tests.support import ROOT

KARATE = ROOT / "examples" / "karate.tsv"
MOSTLY_FINE = (4, 4, 20, (0.6, 0.04, 0.005))


@pytest.fixture
def sweep(capsys):
    def sweep(source, *flags, code=0):
        capsys.readouterr()
        assert main(["sweep", str(source), "--no-spark", "--quiet", *map(str, flags)]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out) if "--json" in flags else printed.out

    return sweep


def two_levels(folder, coarse, fine, size, chances):
    """Write a graph of `coarse` groups, each of `fine` smaller ones."""
    group = np.arange(coarse * fine)
    kinship = np.where(group[:, None] == group, 0, np.where(group[:, None] // fine == group // fine, 1, 2))
    graph = nx.stochastic_block_model([size] * len(group), np.take(chances, kinship).tolist(), seed=5)
    return Runner(folder).write(list(graph.edges))


@pytest.mark.parametrize("objective", ["modularity", "cpm"])
@pytest.mark.parametrize("shape", [(4, 4, 20, (0.6, 0.08, 0.005)), (3, 5, 40, (0.3, 0.04, 0.003))])
def test_both_planted_levels_are_marked(sweep, tmp_path, shape, objective):
    result = sweep(two_levels(tmp_path, *shape), "--objective", objective, "--json")
    assert [each["communities"] for each in result["stable_ranges"]] == [shape[0], shape[0] * shape[1]]
    marks = [step["stable"] for step in result["resolutions"] if step["stable"]]
    assert marks == sorted(marks)
    assert min(marks.count("A"), marks.count("B")) >= 2
    chosen = result["recommended"]
    assert chosen["bits_saved_per_edge"] == max(step["bits_saved_per_edge"] for step in result["resolutions"])
    assert (f"range {chosen['stable']}." if chosen["stable"] else "in no stable range") in chosen["reason"]


def test_a_random_graph_has_no_stable_range(sweep, tmp_path):
    source = Runner(tmp_path).write(list(nx.gnm_random_graph(300, 1500, seed=0).edges))
    assert "No range is stable" in (text := sweep(source))
    assert "Recommended: --resolution 1," in text and "better than chance" in text


@pytest.mark.parametrize("objective", ["modularity", "cpm"])
def test_the_recommendation_is_what_auto_finds_and_the_truth_does_not_sway_it(sweep, tmp_path, objective):
    (tmp_path / "run").mkdir()
    source, run = two_levels(tmp_path, *MOSTLY_FINE), Runner(tmp_path / "run", ["--no-spark"])
    coarse = run.write_columns(id=range(320), community=[v // 80 for v in range(320)])
    flags = ("--objective", objective, "--seeds", 2, "--json")
    plain, judged = sweep(source, *flags), sweep(source, *flags, "--truth", coarse)
    chosen = plain["recommended"]
    assert chosen.items() <= judged["recommended"].items() and "best" not in plain
    assert (chosen["communities"], chosen["stable"], chosen["significant"]) == (16, "B", True)
    assert (judged["best_by"], judged["best"]["communities"], judged["best"]["ari"]) == ("ari", 4, 1)
    auto = run(source, "--objective", objective, "--resolution", "auto")
    tried = auto.manifest["method"]["auto_resolution"]["tried"]
    assert chosen["bits_saved_per_edge"] == max(each["bits_saved_per_edge"] for each in tried)
    found = auto.column("community")
    pair = list(found.values()), [vertex // 80 for vertex in found]
    assert judged["recommended"]["ari"] == pytest.approx(metrics.adjusted_rand_score(*pair))
    assert judged["recommended"]["ami"] == pytest.approx(metrics.adjusted_mutual_info_score(*pair))


def test_the_text_names_the_best_row_and_an_end_that_may_not_be_far_enough(sweep, tmp_path):
    source, truth = two_levels(tmp_path, *MOSTLY_FINE), tmp_path / "truth.txt"
    truth.write_text("".join(" ".join(map(str, range(at, at + 20))) + "\n" for at in (0, 20, 100)))
    text = sweep(source, "--resolutions", "0.25,3", "--truth", truth, "--plot", tmp_path / "plot.svg")
    assert "Whole F1, truth" in text and "No higher resolution was tried" in text
    assert "--resolution 3, whose whole F1 for the truth is 1.0000" in text
    assert text.splitlines()[1].split()[-1] == "0.4000"  # 20 of a community's 80
    assert len(ElementTree.parse(tmp_path / "plot.svg").findall("{*}polyline")) == 7
    assert "was tried" not in sweep(source, "--resolutions", "0.25,3,4")


def test_shards_are_built_once_and_each_row_is_a_run(sweep, tmp_path, monkeypatch):
    built, build, sharded = [], Packed.graph, ("--driver-edges", "0", "--shards", "2")
    monkeypatch.setattr(Packed, "graph", lambda *given: built.append(1) or build(*given))
    steps = sweep(KARATE, "--resolutions", "2, 0.5,1,2", "--json", *sharded)["resolutions"]
    assert (built, [step["resolution"] for step in steps]) == ([1], [0.5, 1, 2])
    graph, run = nx.read_edgelist(KARATE, nodetype=int), Runner(tmp_path, ["--no-spark"])
    for step in steps:
        groups = run(KARATE, "--resolution", step["resolution"], *sharded).groups
        sizes = sorted(len(group) for group in groups for _ in group)
        assert (step["communities"], step["largest"], step["typical_size"]) == (
            len(groups),
            sizes[-1],
            sizes[17],
        )
        assert step["quality"] == pytest.approx(
            nx.community.modularity(graph, groups, resolution=step["resolution"])
        )


@pytest.mark.parametrize("kind", ["--bipartite", "--directed", "--signed"])
def test_other_kinds_of_graph(sweep, tmp_path, kind):
    camps = [(u, v, 1.0) for u in range(20) for v in range(20) if u != v and u // 10 == v // 10]
    source = Runner(tmp_path).write([*camps, (0, 10, -1.0 if kind == "--signed" else 1.0)])
    for objective in ("modularity", "cpm"):
        result = sweep(source, kind, "--objective", objective, "--json")
        (stable,) = result["stable_ranges"]
        assert stable["communities"] == result["recommended"]["communities"] == 2


def test_the_plot_has_each_resolution_and_range_and_is_not_overwritten(sweep, tmp_path):
    plot = tmp_path / "new" / "sweep.svg"
    result = sweep(KARATE, "--json", "--plot", plot)
    image = ElementTree.parse(plot)
    assert len(image.findall("{*}rect[@class='stable']")) == len(result["stable_ranges"]) > 0
    assert len(image.findall("{*}circle")) == 6 * len(result["resolutions"]) - 1
    assert f"dashed: {result['recommended']['resolution']:g}," in plot.read_text()
    assert "--overwrite" in sweep(KARATE, "--plot", plot, code=2)
    for resolutions in ("1", "0,0.1"):
        sweep(KARATE, "--objective", "cpm", "--resolutions", resolutions, "--plot", plot, "--overwrite")
        assert "nan" not in plot.read_text().lower()


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--resolutions", "1,x"], "numbers with commas"),
        (["--resolutions", "1,nan"], "finite"),
        (["--resolutions", "1,-2"], "-2"),
        (["--seeds", "1"], "at least 2"),
        (["--algorithm", "lpa"], "tl, louvain, leiden"),
        (["--plot", "sweep.png"], ".svg"),
        (["--truth-layout", "lines"], "only with --truth"),
    ],
)
def test_refusals(sweep, flags, complaint):
    assert complaint in sweep(KARATE, *flags, code=2)


def test_a_graph_without_edges_is_refused(sweep, tmp_path):
    assert "no edges" in sweep(Runner(tmp_path).write([(1, 1), (2, 2)]), code=2)
