"""A program written against commdet 0.1.0, which uses every public name and flag of that release.

It passed on that release, and must go on passing. Add nothing newer to it, and weaken none of it.
"""

import io
import json
from contextlib import redirect_stdout
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import commdet_spark
from commdet_spark import Result, RunError, UserError, detect_communities, detect_local, load_result
from commdet_spark.cli import main

RING = nx.ring_of_cliques(4, 5)
RING_Q = 29 / 44
SMALL_METHODS = [
    "--algorithm ccda --centres degree",
    "--algorithm snn-fcm --matrix laplacian --dimensions 3 --fuzzifier 1.5 --groups 4",
    "--algorithm clique-percolation --clique-size 4",
    "--algorithm louvain --postprocess centre --core-distance mean --max-community-size 5",
]


class Program:
    def __init__(self, spark, folder, jar):
        self.spark, self.folder, self.jar = spark, Path(folder), jar
        self.ring = self.write("ring.txt", "".join(f"{u} {v}\n" for u, v in RING.edges))

    def write(self, name, text, encoding="utf-8"):
        (self.folder / name).write_text(text, encoding)
        return self.folder / name

    def commdet(self, *parts, code=0):
        """Run a command whose string parts are split at spaces, and return what it printed."""
        words = [word for part in parts for word in (part.split() if isinstance(part, str) else [str(part)])]
        with redirect_stdout(io.StringIO()) as printed:
            assert main(words) == code, words
        return printed.getvalue()

    def run(self, source, *flags, command="run"):
        output = self.folder / command
        self.commdet(command, source, "--output", output, "--overwrite", *flags)
        return json.loads((output / "_manifest.json").read_text())

    def finds_the_ring(self, source, *flags, vertices=20):
        manifest = self.run(source, "--no-statistics", *flags)
        assert (manifest["vertices"], manifest["edges"]) == (vertices, 44), flags
        assert abs(manifest["modularity"] - RING_Q) < 1e-9, flags
        return manifest

    def methods(self):
        self.finds_the_ring(
            self.ring,
            "--algorithm tl --resolution 1 --seed 3 --passes 1 --self-loops keep",
            "--driver-edges 10 --shards 2",
            "--blocks-engine certificate --master local[2] --conf spark.app.name=old --quiet",
        )
        for flags in SMALL_METHODS:
            assert self.run(self.ring, "--no-statistics", flags)["vertices"] == 20

    def inputs(self):
        rows = "".join(f"é{u};é{v};1,0;a\n" for u, v in RING.edges)
        text = self.write("ring.csv", f"title\nx;y;w;day\n!note\n{rows}é0;é9;1,0;b\né1;;1,0;a\n", "cp1252")
        manifest = self.finds_the_ring(
            text,
            "--format text --encoding cp1252 --separator semicolon --header yes --skip-lines 1 --comments !",
            "--decimal comma --no-quotes --ragged --normalise-ids --id-type string --bad-rows skip",
            "--source x --target y --weight w --where day='a'",
        )
        assert manifest["cleaning"]["rejected_rows"] == 1
        assert pq.read_table(self.folder / "run/rejected").column_names == ["file", "text", "reason"]
        ends = np.array(RING.edges)
        pq.write_table(
            pa.table({"src": ends[:, 0], "dst": ends[:, 1]}), table := self.folder / "ring.parquet"
        )
        more = self.write("more.txt", "77\n78\n")
        self.finds_the_ring(table, "--option mergeSchema=true --vertices", more, vertices=22)
        nx.write_gml(RING, gml := self.folder / "ring.gml")
        self.finds_the_ring(gml, "--vertex-names label")

    def nights(self):
        output, job = self.folder / "nightly", self.write("job.toml", "seed = 1\nstatistics = false\n")
        run = ("run", self.ring, "--output", output, "--config", job)
        self.commdet(*run, "--min-modularity 0.9", code=1)
        self.commdet(*run, "--resume --seed 2", code=2)
        self.commdet(*run, "--resume --max-community-share 0.3 --report --store-edges")
        assert (output / "report.html").exists() and (output / "_SUCCESS").exists()
        self.commdet(*run, code=2)
        self.commdet(*run, "--overwrite --previous", output)
        assert pq.read_table(output / "changes")["change"].to_pylist() == ["continued"] * 4

        self.commdet("report", output, "--output", self.folder / "page.html")
        self.commdet("export", output, "--graph communities --output", self.folder / "map.graphml")
        assert set(dict(nx.read_graphml(self.folder / "map.graphml").nodes(data="size")).values()) == {5}
        self.commdet("export", output, "--community 0 --output", self.folder / "one.gexf")
        assert nx.read_gexf(self.folder / "one.gexf").number_of_edges() == 10
        self.commdet("export", output, "--table blocks --exact-ids --output", self.folder / "blocks.csv")
        assert (self.folder / "blocks.csv").read_text().startswith('"block","id"\n')

    def judging(self):
        labels = self.write("labels.txt", "".join(f"{vertex} {vertex // 5}\n" for vertex in RING))
        truth = ("--json --truth", labels, "--truth-layout labels")
        said = self.commdet(
            "evaluate", self.ring, "--communities", labels, "--communities-layout labels", *truth
        )
        assert json.loads(said)["ari"] == 1 and abs(json.loads(said)["modularity"] - RING_Q) < 1e-9
        said = self.commdet("compare", self.ring, "--algorithms tl,fast-newman --seeds 2", *truth)
        assert [(row["algorithm"], row["ari"]) for row in json.loads(said)["methods"]] == [
            ("tl", 1),
            ("fast-newman", 1),
        ]
        assert self.run(self.ring, "--graphframes-jar", self.jar, command="stats")["triangles"] == 40
        assert self.run(self.ring, command="blocks")["blocks"] == len(list(nx.biconnected_components(RING)))
        assert self.commdet("--version") == f"commdet {commdet_spark.__version__}\n"
        assert "usage: commdet run" in self.commdet("run --help")

    def python(self):
        edges = self.spark.createDataFrame([(u, v, 1.0) for u, v in RING.edges], "a long, b long, w double")
        keywords = {"source": "a", "target": "b", "weight": "w", "where": "w > 0", "bad_rows": "stop"}
        keywords |= {"algorithm": "leiden", "resolution": 1.0, "seed": 1, "passes": 1, "self_loops": "drop"}
        keywords |= {"driver_edges": 100, "shards": 1, "blocks_engine": "auto", "statistics": False}
        result = detect_communities(edges, vertices=self.spark.range(21), store_edges=True, **keywords)
        assert isinstance(result, Result) and abs(result.modularity - RING_Q) < 1e-9
        assert (result.changes, result.rejected, result.manifest["format_version"]) == (None, None, 1)
        result.write(self.folder / "written", overwrite=True)
        stored = load_result(self.spark, self.folder / "written")
        names = ("vertices", "communities", "community_edges", "hierarchy", "memberships", "edges")
        assert [getattr(stored, name).count() for name in names] == [21, 5, 4, 21, 21, 44]
        assert stored.blocks.columns == ["block", "id"] and "0.659" in repr(stored) + stored._repr_html_()
        assert stored.community_graph().edges.count() == 4
        again = detect_communities(stored.graph(), previous=self.folder / "written", statistics=False)
        assert again.changes.count() == 5

    def local(self):
        for graph in (RING, list(RING.edges), np.array(RING.edges), nx.to_scipy_sparse_array(RING)):
            found = detect_local(graph, weight=None, algorithm="fast-newman", groups=4)
            assert (found.ids, found.labels.tolist()) == (list(range(20)), [n // 5 for n in range(20)])
        assert found.communities[0] == set(range(5)) and abs(found.modularity - RING_Q) < 1e-9
        assert 0 < found.coverage < found.performance < 1 and isinstance(found.details, dict)
        assert found.memberships is None
        assert issubclass(UserError, ValueError) and issubclass(RunError, RuntimeError)


PARTS = (Program.methods, Program.inputs, Program.nights, Program.judging, Program.python, Program.local)
