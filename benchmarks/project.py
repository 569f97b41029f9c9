"""Project a run's time on more cores, and on larger graphs of its shape, from its manifest.

    python -m benchmarks.project RESULT/_manifest.json --cores 2

The tasks' time, and Spark's own for each task, divide among the cores, up to one a shard. The rest stays: the
driver's own work, its traffic, and a delay for each step. A speed-up is over the run's own pace.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from commdet_spark.graph.layout import Layout

CORES = (16, 64, 256)
# From the stand-in in 256 shards on a standalone cluster: see the sizing guide.
SECONDS_PER_TASK = 0.1
TRAFFIC_ON_A_CLUSTER = 1.5  # times that of a local master


def total(manifest: dict[str, Any], *keys: str) -> float:
    return sum(stage[key] for stage in manifest["stages"] for key in keys)


def serial_seconds(manifest: dict[str, Any]) -> float:
    """The driver's work counts in full: tasks hide it on few cores, but end too soon for that on many."""
    return sum(
        max(stage["driver_seconds"], stage["seconds"] - stage["startup_seconds"] - stage["task_seconds"])
        for stage in manifest["stages"]
    )


def projected_seconds(manifest: dict[str, Any], cores: int, scale: float, args: argparse.Namespace) -> float:
    shards, steps = Layout(0).shard_count(scale * manifest["edges"]), total(manifest, "steps")
    tasks = scale * total(manifest, "task_seconds") * args.cores + steps * shards * SECONDS_PER_TASK
    traffic = TRAFFIC_ON_A_CLUSTER * total(manifest, "bytes_sent", "bytes_collected") / args.bandwidth
    return tasks / min(cores, shards) + scale * (serial_seconds(manifest) + traffic) + steps * args.delay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("--cores", type=int, required=True, help="those that the run had")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="the driver's, in bytes a second")
    parser.add_argument("--delay", type=float, default=0.5, help="seconds for each step")
    parser.add_argument("--scales", default="1,10", help="the graph's size, as multiples of this run's")
    args = parser.parse_args()
    manifest = json.loads(args.manifest.read_text())
    print(f"| Edges | Shards | {' | '.join(f'{cores} cores' for cores in CORES)} |\n" + "|---" * 5 + "|")
    for scale in map(float, args.scales.split(",")):
        edges, before = scale * manifest["edges"], scale * total(manifest, "seconds")
        times = (projected_seconds(manifest, cores, scale, args) for cores in CORES)
        cells = " | ".join(f"{seconds / 60:.1f} min, {before / seconds:.1f} times" for seconds in times)
        print(f"| {edges:,.0f} | {Layout(0).shard_count(edges):,} | {cells} |")


if __name__ == "__main__":
    main()
