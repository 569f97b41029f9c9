"""Measure --ensemble, and print the tables of the performance page.

examples:
  python -m benchmarks.ensembles quality
  python -m benchmarks.ensembles confidence
  python -m benchmarks.ensembles cost --graph graph/edges

`quality` sets --ensemble 32 beside VieClus on the public graphs of up to 250,000 edges. commdet is timed as a
whole process, with its kernels compiled beforehand, and VieClus without reading the graph. `confidence`
asks how well confidence tells the misplaced vertices of planted graphs from the rest. `cost` compares the
communities stage of --ensemble 8 with the default run's.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np

from benchmarks.measure import Measurement, measure
from benchmarks.public_graphs import parse_with_data, read_graph
from commdet_spark.algorithms.registry import find_partition
from commdet_spark.graph.graph import LocalGraph
from commdet_spark.graph.labels import compacted
from commdet_spark.kernels.arrays import Ints
from commdet_spark.options import Options
from commdet_spark.quality.agreement import overlaps
from commdet_spark.quality.scores import score

GRAPHS = {
    "C. elegans": "bio-celegans-dir.edges",
    "as-22july06": "as-22july06.txt.gz",
    "Facebook": "facebook_combined.txt",
    "ca-CondMat": "ca-condmat.txt.gz",
    "US roads": "usroads.txt.gz",
    "Deezer Hungary": "HU_edges.csv",
}
VIECLUS_SECONDS = 15.0
# Groups, mean degree, and the share of the edges that lead anywhere.
EQUAL_GROUPS = [(10, 16, 0.59), (4, 8, 0.4), (20, 6, 0.3), (20, 6, 0.4), (8, 4, 0.2)]
LFR_MIXING = [0.33, 0.37]
PLANTED_VERTICES = 2_000


def run(source: Path, *flags: str) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "commdet_spark", "run", str(source), "--output", folder]
        return measure([*command, "--no-spark", "--no-statistics", *flags], Path(folder, "_manifest.json"))


def print_quality(data: Path) -> None:
    run(data / "real" / GRAPHS["as-22july06"], "--ensemble", "2")  # compiles the kernels
    _print_heading("Graph", "Edges", "Default Q", "`--ensemble 32` Q", "Seconds", "VieClus Q", "Seconds")
    for name, file in GRAPHS.items():
        ours = run(data / "real" / file, "--ensemble", "32")
        peer = measure(
            [sys.executable, "-m", "benchmarks.ensembles", "vieclus", "--graph", f"{data}/real/{file}"]
        )
        bred = ours.facts["modularity"]
        default = bred - ours.facts["method"]["ensemble"]["gain"]
        cells = [f"{default:.6f}", f"{bred:.6f}", f"{ours.seconds:.1f}", f"{peer.facts['modularity']:.6f}"]
        _print_row(name, f"{ours.facts['edges']:,}", *cells, f"{peer.facts['seconds']:.1f}")


def print_vieclus(path: Path) -> None:
    """Run VieClus. It prints as it works, so this has a process of its own."""
    import vieclus

    graph = read_graph(path).graph
    indptr, indices = graph.shard.indptr.tolist(), graph.shard.indices.tolist()
    began = time.perf_counter()
    ones = [1] * graph.vertex_count
    _, labels = vieclus.cluster(ones, indptr, [1] * len(indices), indices, time_limit=VIECLUS_SECONDS)
    seconds = time.perf_counter() - began
    print("\n" + json.dumps({"seconds": seconds, "modularity": score(graph, np.array(labels)).modularity}))


def print_cost(source: Path) -> None:
    _print_heading("Run", "Communities stage, seconds", "Peak GB", "Q")
    for name, flags in (("Default", []), ("`--ensemble 8`", ["--ensemble", "8"])):
        found = run(source, *flags)
        seconds = next(stage["seconds"] for stage in found.facts["stages"] if stage["name"] == "communities")
        _print_row(
            name, f"{seconds:.1f}", f"{found.peak.driver / 1e9:.2f}", f"{found.facts['modularity']:.5f}"
        )


def print_confidence(seed: int) -> None:
    from sklearn.metrics import roc_auc_score

    _print_heading("Planted graph", "Misplaced", "AUC", "Agreement")
    for name, graph, truth in _planted_graphs(seed):
        found = find_partition(graph, Options(ensemble=32))
        assert found.confidence is not None
        # A vertex is misplaced unless it is of the planted group that is commonest in its community.
        shared, truth = overlaps(found.labels, truth).table.toarray(), compacted(truth)
        misplaced = shared.argmax(axis=1)[compacted(found.labels)] != truth
        auc, agreement = roc_auc_score(misplaced, -found.confidence), found.details["ensemble"]["agreement"]
        _print_row(name, f"{misplaced.mean():.1%}", f"{auc:.2f}", f"{agreement:.2f}")


def _planted_graphs(seed: int) -> Iterator[tuple[str, LocalGraph, Ints]]:
    random, n = np.random.default_rng(seed), PLANTED_VERTICES
    for groups, degree, noise in EQUAL_GROUPS:
        truth = np.arange(n) % groups
        src, anywhere = random.integers(n, size=(2, n * degree // 2))
        dst = np.where(random.random(len(src)) < noise, anywhere, anywhere // groups * groups + truth[src])
        yield f"{groups} groups, degree {degree}, noise {noise}", LocalGraph.from_edges(n, src, dst), truth
    for mixing in LFR_MIXING:
        shape = {"average_degree": 10, "max_degree": 50, "min_community": 40, "max_community": 150}
        network = nx.LFR_benchmark_graph(n, 2.5, 1.5, mixing, seed=seed, **shape)
        truth = np.array([min(network.nodes[vertex]["community"]) for vertex in range(n)])
        src, dst = np.array(network.edges).T
        yield f"LFR, mixing {mixing}", LocalGraph.from_edges(n, src, dst), truth


def _print_heading(*titles: str) -> None:
    _print_row(*titles)
    print("|---" * len(titles) + "|")


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=("quality", "confidence", "cost", "vieclus"))
    parser.add_argument("--graph", type=Path, help="for cost, and for VieClus alone")
    parser.add_argument("--seed", type=int, default=100, help="of the planted graphs")
    args = parse_with_data(parser)
    if args.table == "quality":
        print_quality(args.data)
    elif args.table == "confidence":
        print_confidence(args.seed)
    elif args.graph is None:
        parser.error(f"{args.table} needs --graph")
    else:
        (print_cost if args.table == "cost" else print_vieclus)(args.graph)


if __name__ == "__main__":
    main()
