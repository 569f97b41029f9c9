"""Check that time and memory grow with the edges, and no faster, on graphs of extreme shapes.

    python -m benchmarks.growth

Chains, stars, cliques and complete bipartite graphs go through `commdet run --no-spark`, with and without
weights and rules on size, at two sizes ten times apart. It fails if anything grows more than 15 times.

Start-up would hide the growth, so all runs share one process whose kernels are loaded, and the time of a run
on a tiny graph is subtracted. Memory is the peak above what the process held before. The limit is on the
time by the clock. The processor's time is shown too, since only the larger graphs use several threads.
Cliques go without statistics, since their triangles alone grow 32 times.
"""

import argparse
import gc
import io
import math
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark import cli
from commdet_spark.engine.process import for_quick_sorts, release_heap, tune_process

MOST_GROWTH = 15
TINY_EDGES = 100
Pairs = tuple[np.ndarray, np.ndarray]


def chain(edges: int) -> Pairs:
    return np.arange(edges), np.arange(edges) + 1


def star(edges: int) -> Pairs:
    return np.zeros(edges, np.int64), np.arange(edges) + 1


def clique(edges: int) -> Pairs:
    src, dst = np.triu_indices(round(math.sqrt(2 * edges) + 0.5), 1)
    return src, dst


def complete_bipartite(edges: int) -> Pairs:
    side = round(math.sqrt(edges))
    src, dst = np.divmod(np.arange(side * side), side)
    return src, dst + side


SHAPES = {"chain": chain, "star": star, "clique": clique, "bipartite": complete_bipartite}
WEIGHTS: dict[str, Callable[[int], np.ndarray] | None] = {
    "none": None,
    "rising": lambda edges: np.arange(1.0, edges + 1),
}
RULES = {
    "none": "",
    "sizes": "--min-community-size 5 --max-community-size 10",
    "split": "--min-community-size 5 --split-above 10",
    "cpm": "--min-community-size 5 --max-community-size 10 --objective cpm --resolution 1.5",
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    processor_seconds: float


def write_graph(folder: Path, shape: str, weights: str, edges: int) -> Path:
    (src, dst), weigh = SHAPES[shape](edges), WEIGHTS[weights]
    columns = {"src": src, "dst": dst, **({"weight": weigh(len(src))} if weigh else {})}
    pq.write_table(pa.table(columns), path := folder / f"{edges}.parquet")
    return path


def cost_of(source: Path, flags: list[str]) -> Cost:
    with (
        tempfile.TemporaryDirectory() as output,
        redirect_stdout(said := io.StringIO()),
        redirect_stderr(said),
    ):
        gc.collect()
        release_heap()
        pa.default_memory_pool().release_unused()
        Path("/proc/self/clear_refs").write_text("5")  # Linux forgets the peak so far
        held, began, used = _megabytes("VmRSS"), time.perf_counter(), time.process_time()
        code = cli.main(["run", str(source), "--no-spark", "--quiet", "--output", output, *flags])
        cost = Cost(time.perf_counter() - began, _megabytes("VmHWM") - held, time.process_time() - used)
    if code:
        raise SystemExit(f"commdet run {' '.join(flags)} failed:\n{said.getvalue()}")
    return cost


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def median_cost(source: Path, flags: list[str]) -> Cost:
    return Cost(*map(median, zip(*(cost_of(source, flags) for _ in range(3)), strict=True)))


def less_start_up(cost: Cost, tiny: Cost) -> Cost:
    return Cost(cost.seconds - tiny.seconds, cost.megabytes, cost.processor_seconds - tiny.processor_seconds)


def growth_of(small: Cost, large: Cost) -> Cost:
    return Cost(*(new / old if old > 0 else math.inf for old, new in zip(small, large, strict=True)))


def is_too_much(growth: Cost) -> bool:
    return max(growth.seconds, growth.megabytes) > MOST_GROWTH


def costs_of(sources: list[Path], flags: list[str]) -> tuple[Cost, Cost]:
    """Return the costs of the small graph and the large. The large has a second try: it may load a kernel."""
    tiny = median_cost(sources[0], flags)
    small = less_start_up(median_cost(sources[1], flags), tiny)
    large = less_start_up(cost_of(sources[2], flags), tiny)
    if is_too_much(growth_of(small, large)):
        large = less_start_up(cost_of(sources[2], flags), tiny)
    return small, large


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--edges", type=int, default=100_000, help="of the smaller graphs")
    for name, choices in (("shapes", SHAPES), ("weights", WEIGHTS), ("rules", RULES)):
        parser.add_argument(f"--{name}", nargs="+", choices=choices, default=list(choices))
    args = parser.parse_args()
    if not for_quick_sorts().items() <= os.environ.items():  # the command sets them before NumPy loads
        os.execve(sys.executable, sys.orig_argv, os.environ | for_quick_sorts())
    tune_process()
    print("| Shape | Weights | Rules | Seconds | Megabytes | Processor seconds |\n" + "|---" * 6 + "|")
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for shape, weights in product(args.shapes, args.weights):
            sizes = TINY_EDGES, args.edges, 10 * args.edges
            sources = [write_graph(Path(folder), shape, weights, edges) for edges in sizes]
            for rules in args.rules:
                flags = [*RULES[rules].split(), *["--no-statistics"] * (shape == "clique")]
                small, large = costs_of(sources, flags)
                growth = growth_of(small, large)
                cells = [
                    f"{old:.{digits}f} to {new:.{digits}f}: {times:.1f} times"
                    for old, new, times, digits in zip(small, large, growth, (2, 0, 2), strict=True)
                ]
                print(f"| {' | '.join([shape, weights, rules, *cells])} |", flush=True)
                if is_too_much(growth):
                    failed.append(f"{shape}, weights {weights}, rules {rules}")
    if failed:
        sys.exit(f"Grew more than {MOST_GROWTH} times:\n" + "\n".join(failed))


if __name__ == "__main__":
    main()
