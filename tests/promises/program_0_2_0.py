"""A program written against commdet 0.2.0. With that of 0.1.0, it uses every public name and flag of 0.2.0.

It passed on that release, and must go on passing. Add nothing newer to it, and weaken none of it.
"""

import json
import subprocess
import sys

import networkx as nx
import pyarrow.parquet as pq

from commdet_spark import RunStatus, detect_communities, detect_local, load_result, run_status
from tests.promises import program_0_1_0
from tests.promises.program_0_1_0 import RING, RING_Q

CLIQUES = [set(range(first, first + 5)) for first in range(0, 20, 5)]
PURCHASES = [(buyer, product) for buyer in range(4) for product in range(4) if buyer // 2 == product // 2]
# Each keyword that both functions take, with a value that asks for nothing special.
METHOD_KEYWORDS = {
    **{"algorithm": "tl", "objective": "modularity", "resolution": 1.0, "seed": 0, "repeats": "merge"},
    **{"directed": False, "bipartite": False, "signed": False, "self_loops": "drop", "driver_edges": 1000},
    **dict.fromkeys(["passes", "groups", "ensemble", "shards", "initial", "fixed", "vertices"]),
    **dict.fromkeys(["vertex_weight", "max_community_size", "min_community_size", "split_above"]),
    **dict.fromkeys(["postprocess", "core_distance", "centres", "matrix", "dimensions", "fuzzifier"]),
    "clique_size": None,
}


def close(value, expected):
    return abs(value - expected) < 1e-9


class Program(program_0_1_0.Program):
    def rows(self, table):
        return pq.read_table(self.folder / "run" / table).to_pylist()

    def kinds(self):
        manifest = self.finds_the_ring(self.ring, "--no-spark --directed")
        theirs = nx.community.modularity(nx.DiGraph(list(RING.edges)), CLIQUES)
        assert manifest["directed"] and close(manifest["quality"], theirs)

        bought = "".join(f"{buyer},{product}\n" for buyer, product in PURCHASES * 2)
        purchases = self.write("purchases.csv", "buyer,product\n" + bought)
        manifest = self.run(purchases, "--no-spark --bipartite --repeats count --statistics-engine shards")
        assert [manifest[key] for key in ("vertices", "total_weight", "quality")] == [8, 16, 0.5]
        assert manifest["bipartite"] and manifest["sides"] == ["buyer", "product"]
        assert {row["side"] for row in self.rows("vertices")} == {"source", "target"}
        assert [row["hub_side"] for row in self.rows("communities")] == ["source"] * 2

        manifest = self.run(
            self.write("signs.csv", "src,dst,weight\na,b,2\nc,d,2\nb,c,-1\n"), "--no-spark --signed"
        )
        assert manifest["signed"] and self.rows("community_edges") == [{"src": 0, "dst": 1, "weight": -1}]

        people = self.write("people.csv", "id,people\n" + "".join(f"{vertex},2\n" for vertex in RING))
        cpm = "--no-spark --objective cpm --resolution 0.1 --vertex-weight people --vertices"
        manifest = self.finds_the_ring(self.ring, cpm, people)
        assert manifest["objective"] == "cpm" and close(manifest["quality"], 4 * 2 * (10 - 0.1 * 45))

    def shaping(self):
        rules = "--no-spark --algorithm leiden --split-above 3 --min-community-size 2"
        manifest = self.run(self.ring, rules)
        assert max(manifest["largest_communities"]) <= 3 and manifest["levels"][-1] == 4
        assert manifest["levels"][manifest["community_level"]] == manifest["communities"]

        known = self.write("known.csv", "note,who,team\nx,0,red\nx,5,blue\nx,10,?\n")
        fixed = ("--fixed", known, "--fixed-layout labels --fixed-columns who,team --fixed-unlabelled ?")
        initial = ("--initial", known, "--initial-layout labels --initial-columns 2,3 --initial-unlabelled ?")
        self.finds_the_ring(self.ring, "--no-spark", *fixed, *initial)
        assert [row["label"] for row in self.rows("communities")] == ["red", "blue", None, None]

        self.finds_the_ring(self.ring, "--no-spark --ensemble 3")
        assert all(0.5 < row["confidence"] <= 1 for row in self.rows("vertices") + self.rows("communities"))

    def scheduling(self):
        output, status = self.folder / "nightly", self.folder / "status.json"
        run = ("run", self.ring, "--no-spark --resume-if-same --output", output, "--status-file", status)
        self.commdet(*run, "--run-id first --min-quality 0.9", code=1)
        assert run_status(status, "first").verdict == "fix" and "0.9" in run_status(status, "first").message
        self.commdet(*run, "--run-id second --seed 1 --min-quality 0.6")
        ended = run_status(status_file=status, run_id="second", output=output)
        assert isinstance(ended, RunStatus) and ended.verdict == "published"
        assert run_status(status, "third", output).verdict == "retry"
        assert json.loads((output / "_manifest.json").read_text())["scheduler_run_id"] == "second"

        switches = "overwrite resume report store-edges directed bipartite signed ragged normalise-ids quiet"
        job = (
            "".join(f"{name} = true\n" for name in switches.split()) + "statistics = false\nquotes = false\n"
        )
        undone = (
            *("run", self.ring, "--config", self.write("job.toml", job + "no-spark = true\n")),
            "--no-overwrite --no-resume --no-resume-if-same --no-report --no-store-edges --no-directed",
            "--no-bipartite --no-signed --no-ragged --no-normalise-ids --no-quiet --statistics --quotes",
            *("--output", self.folder / "undone"),
        )
        self.commdet(*undone)
        manifest = json.loads((self.folder / "undone/_manifest.json").read_text())
        assert [manifest[key] for key in ("directed", "bipartite", "signed", "triangles")] == [False] * 3 + [
            40
        ]
        assert not (self.folder / "undone/report.html").exists()
        self.commdet(*undone, code=2)
        self.commdet("export", output, "--exact-ids --no-exact-ids --output", self.folder / "vertices.csv")

    def choosing(self):
        rows = "".join(f"x,{vertex},{vertex // 5 if vertex < 15 else '?'}\n" for vertex in RING)
        labels = self.write("labels.csv", "note,who,team\n" + rows)
        evaluate = (
            *("evaluate", self.ring, "--no-spark --json"),
            *("--communities", labels, "--communities-columns who,team --communities-unlabelled ?"),
            *("--truth", labels, "--truth-columns 2,3 --truth-unlabelled ?"),
        )
        said = json.loads(self.commdet(*evaluate))
        assert [said[key] for key in ("ari", "communities", "truth_communities")] == [1, 8, 3]
        assert not self.commdet(*evaluate, "--no-json").startswith("{")

        plot = self.write("sweep.svg", "")
        sweep = "--no-spark --resolutions 0.5,1,2 --seeds 2 --json --overwrite --plot"
        said = json.loads(self.commdet("sweep", self.ring, sweep, plot))
        counts = {step["resolution"]: step["communities"] for step in said["resolutions"]}
        assert counts == {0.5: 4, 1: 4, 2: 4} and len(said["stable_ranges"]) == 1
        assert "<svg" in plot.read_text()

    def catalog(self):
        self.spark.sql(f"CREATE DATABASE program LOCATION '{(self.folder / 'database').as_uri()}'")
        try:
            flags = "--spark --no-statistics --scratch-schema program --output table:program.ring"
            self.commdet("run", self.ring, flags)
            (run,) = self.spark.table("program.ring_runs").collect()
            assert run.communities == 4 and close(run.modularity, RING_Q) and run.published_at
            assert self.spark.table("program.ring_vertices").where(f"run_id = '{run.run_id}'").count() == 20
            assert load_result(spark=self.spark, path="table:program.ring").manifest == json.loads(
                run.manifest
            )
        finally:
            self.spark.sql("DROP DATABASE program CASCADE")

    def python(self):
        edges = self.spark.createDataFrame(list(RING.edges), "src long, dst long")
        start = self.spark.createDataFrame([(0, "a"), (1, "a")], "id long, label string")
        keywords = METHOD_KEYWORDS | {"fixed": {0: "red", 5: "blue"}, "initial": start, "ensemble": 2}
        keywords |= {"statistics_engine": "shards", "scratch_schema": None, "previous": None}
        result = detect_communities(graph=edges, **keywords)
        assert close(result.modularity, RING_Q) and "confidence" in result.vertices.columns
        assert [row.label for row in result.communities.sort("community").head(3)] == ["red", "blue", None]
        result.write(path=self.folder / "written")
        assert (self.folder / "written/_SUCCESS").exists()

    def local(self):
        found = detect_local(graph=RING, weight="weight", **METHOD_KEYWORDS)
        assert found.communities == CLIQUES and close(found.quality, RING_Q)
        assert (found.sides, found.confidence, found.parents, found.warnings) == (None, None, [], [])
        found = detect_local(RING, fixed={0: "red"}, initial=CLIQUES, ensemble=2)
        assert found.fixed_labels == {0: "red"} and (found.confidence > 0.5).tolist() == [True] * 20
        people = {vertex: {"people": 2} for vertex in RING}
        found = detect_local(list(RING.edges), vertices=people, vertex_weight="people", split_above=6)
        assert max(map(len, found.communities)) <= 3
        assert found.parents[-1].tolist() == [vertex // 5 for vertex in range(20)]
        found = detect_local(PURCHASES, bipartite=True)
        assert found.sides == ["source"] * 4 + ["target"] * 4 and ("target", 1) in found.communities[0]

    def over_connect(self, url):
        """A process that has a classic session cannot have a remote one too."""
        command = ["run", self.ring, "--remote", url, "--no-statistics", "--output", self.folder / "run"]
        subprocess.run([sys.executable, "-m", "commdet_spark", *command], check=True)
        assert [row["size"] for row in self.rows("communities")] == [5] * 4


WITHOUT_SPARK = (Program.kinds, Program.shaping, Program.scheduling, Program.choosing, Program.local)
WITH_SPARK = (Program.catalog, Program.python)
