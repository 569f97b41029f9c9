"""Time a projection of order lines beside SQL's self-join, and check that their edges are equal.

examples:
  python -m benchmarks.projection orders
  python -m benchmarks.projection more-orders --lines 200000000 --entrants cluster

The folder is one of make_orders.py, and is written first if it is not there. Each entrant is a whole process.
Its time leaves out the checking of its edges and, on the cluster, the time of `cluster-start`, a process that
starts the cluster and counts two rows. A ratio is to the fastest self-join in the same place.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import median

from benchmarks.servers import CLUSTER

CONF = {"spark.executor.memory": "4g", "spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
SELF_JOIN = """
WITH distinct_lines AS (SELECT DISTINCT basket, product FROM lines),
shares AS (
    SELECT basket, product, 1e0 / nullif(count(*) OVER (PARTITION BY basket) - 1, 0) AS share
    FROM distinct_lines
)
SELECT a.product AS src, b.product AS dst, sum(a.share) AS weight
FROM shares a JOIN shares b ON a.basket = b.basket AND a.product < b.product
GROUP BY a.product, b.product"""
PRIME = 1_000_003
PAIR_HASH = f"((src * dst + 7 * src + 13 * dst) % {PRIME})"
CHECKSUMS = f"SELECT count(*), sum({PAIR_HASH}), sum({PAIR_HASH} * weight) FROM edges"
ROWS_CHECKED_AT_ONCE = 100  # so that checking does not set a worker's peak of memory


@contextmanager
def timed(seconds, name):
    began = time.perf_counter()
    yield
    seconds[name] = time.perf_counter() - began


def commdet(lines, scratch, master=None):
    from commdet_spark.engine.process import tune_process

    tune_process()
    from commdet_spark.options import Options
    from commdet_spark.pipeline.loading import load_graph
    from commdet_spark.pipeline.stages import Stages
    from commdet_spark.readers import InputOptions

    task = import_module("benchmarks.projection").checksums_of_shard  # the workers have another __main__
    reading, stages, spark = InputOptions(source="basket", target="product", project="target"), Stages(), None
    with ExitStack() as stack:
        if master:
            from commdet_spark.spark.runtime.session import spark_session

            spark = stack.enter_context(spark_session(master, CONF))
        loaded = stack.enter_context(load_graph(spark, lines, reading, Options(), stages))
        seconds = {stage["name"]: stage["seconds"] for stage in stages.records}
        with timed(seconds, "checking"):
            parts = loaded.graph.map(task, loaded.vertices.ids.to_numpy())
    return seconds, [sum(column) for column in zip(*parts, strict=True)]


def checksums_of_shard(shard, ids):
    from commdet_spark.kernels.csr import slice_shard, upper_edges

    edges, pairs, weights = 0, 0, 0.0
    for start in range(shard.span.start, shard.span.stop, ROWS_CHECKED_AT_ONCE):
        some = upper_edges(slice_shard(shard, start, min(start + ROWS_CHECKED_AT_ONCE, shard.span.stop)))
        src, dst = ids[some.src], ids[some.dst]  # the ids rise with the vertices' numbers
        hashes = (src * dst + 7 * src + 13 * dst) % PRIME
        edges, pairs = edges + len(hashes), pairs + int(hashes.sum())
        weights += float((hashes * (some.weights if len(some.weights) else 1)).sum())
    return edges, pairs, weights


def duckdb_join(lines, scratch, to_parquet=False):
    import duckdb

    database = duckdb.connect(config={"temp_directory": scratch, "preserve_insertion_order": False})
    seconds = {}
    with timed(seconds, "query"):
        database.read_parquet(f"{lines}/*.parquet").create_view("lines")
        if to_parquet:
            database.sql(SELF_JOIN).write_parquet(f"{scratch}/edges.parquet")
            database.read_parquet(f"{scratch}/edges.parquet").create_view("edges")
        else:
            database.sql(f"CREATE TABLE edges AS {SELF_JOIN}")
    with timed(seconds, "checking"):
        return seconds, database.sql(CHECKSUMS).fetchall()[0]


def cluster_session():
    from pyspark.sql import SparkSession

    return SparkSession.builder.master(CLUSTER).config(map=CONF).getOrCreate()


def spark_join(lines, scratch):
    seconds = {}
    with cluster_session() as spark:
        with timed(seconds, "query"):
            spark.read.parquet(lines).createTempView("lines")
            spark.sql(SELF_JOIN).write.parquet(f"{scratch}/edges")
        with timed(seconds, "checking"):
            spark.read.parquet(f"{scratch}/edges").createTempView("edges")
            return seconds, spark.sql(CHECKSUMS).first()


def cluster_start(lines, scratch):
    with cluster_session() as spark:
        spark.range(0, 2, 1, 2).count()
    return {}, None


ON_ONE_MACHINE = {
    "threads": commdet,
    "duckdb-table": duckdb_join,
    "duckdb-parquet": partial(duckdb_join, to_parquet=True),
}
ON_THE_CLUSTER = {"cluster": partial(commdet, master=CLUSTER), "spark-sql": spark_join}
ENTRANTS = ON_ONE_MACHINE | ON_THE_CLUSTER | {"cluster-start": cluster_start}
SELF_JOINS = ("duckdb-table", "duckdb-parquet", "spark-sql")


def print_table(rounds):
    start = median(run.seconds for run in rounds["cluster-start"]) if "cluster-start" in rounds else 0
    print("| Entrant | Seconds | Range | Ratio | GB: all, the driver's own, a worker's own | Stages |")
    print("|---" * 6 + "|")
    for place, uncounted in ((ON_ONE_MACHINE, 0), (ON_THE_CLUSTER, start)):
        times = {
            name: [run.seconds - run.facts["seconds"]["checking"] - uncounted for run in rounds[name]]
            for name in place
            if name in rounds
        }
        rival = min((median(times[name]) for name in SELF_JOINS if name in times), default=None)
        for name, seconds in times.items():
            runs = rounds[name]
            memory = (
                max(getattr(run.peak, key) for run in runs)
                for key in ("resident", "driver_own", "worker_own")
            )
            stages = [stage for stage in runs[0].facts["seconds"] if stage != "checking"]
            cells = [name, f"{median(seconds):.1f}", f"{min(seconds):.1f}-{max(seconds):.1f}"]
            cells += [
                f"{median(seconds) / rival:.2f}" if rival else "",
                ", ".join(f"{peak / 1e9:.2f}" for peak in memory),
            ]
            cells.append(
                ", ".join(f"{at} {median(run.facts['seconds'][at] for run in runs):.1f}" for at in stages)
            )
            print(f"| {' | '.join(cells)} |")
    if start:
        print(f"\nThe cluster's start, {start:.1f} s, is left out.")


def check_edges(rounds):
    found = [
        (name, sums) for name, runs in rounds.items() for run in runs if (sums := run.facts["checksums"])
    ]
    first, (edges, pairs, weights) = found[0]
    for name, theirs in found:
        # Sums of floats differ in their last digits with the order of adding.
        if theirs[:2] != [edges, pairs] or not math.isclose(theirs[2], weights, rel_tol=1e-10):
            raise SystemExit(f"The edges differ. {first}: {found[0][1]}; {name}: {theirs}")
    print(f"{edges:,} edges" + (", with equal pairs and weights in every run." if len(found) > 1 else "."))


def compare(args):
    # Imported here, so that no entrant's process pays for them.
    from benchmarks.make_orders import write_orders
    from benchmarks.measure import measure
    from benchmarks.side_by_side import prepare

    if not args.folder.exists():
        write_orders(args.folder, args.lines)
    rounds = {name: [] for name in args.entrants}
    if rounds.keys() & ON_THE_CLUSTER:
        rounds["cluster-start"] = []
    if not args.prepared:
        prepare()
    for _ in range(args.runs):
        for name, runs in rounds.items():
            runs.append(
                measure([sys.executable, "-m", "benchmarks.projection", str(args.folder), "--be", name])
            )
            print(f"{name}: {runs[-1].seconds:.1f} s", file=sys.stderr, flush=True)
    print_table(rounds)
    check_edges(rounds)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    everyone = ",".join(ON_ONE_MACHINE | ON_THE_CLUSTER)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lines", type=int, default=20_000_000, help="for a folder that is not there yet")
    parser.add_argument("--entrants", type=lambda names: names.split(","), default=everyone, help=everyone)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument(
        "--prepared", action="store_true", help="the kernels are compiled, and Spark is set up"
    )
    parser.add_argument("--be", choices=ENTRANTS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.entrants) - {*ON_ONE_MACHINE, *ON_THE_CLUSTER}:
        parser.error(f"unknown entrants: {', '.join(unknown)}")
    if not args.be:
        return compare(args)
    with tempfile.TemporaryDirectory() as scratch:
        seconds, checksums = ENTRANTS[args.be](str(args.folder.resolve() / "lines"), scratch)
    print(json.dumps({"seconds": seconds, "checksums": checksums}))


if __name__ == "__main__":
    main()
