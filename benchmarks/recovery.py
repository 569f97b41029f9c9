#!/usr/bin/env python3
"""Measure how well the true groups are found, on LFR graphs and on real ones, beside Infomap and leidenalg.

    recovery.py [planted] [real] [time] [--cache FILE] [--renew]

The score is the ARI. Where the true groups overlap, it is their mean best F1, with unlabelled members as
errors. The best resolution is chosen by the truth, among the powers of 2 and then their neighbours at the
root of 2. Infomap has two levels, and leidenalg maximises modularity. Each is run once, with one seed.

`time` compares the search of --scales with the default's, on com-DBLP. Only that needs a quiet machine.
"""

import argparse
import json
import statistics
import tempfile
import time
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import igraph
import infomap
import leidenalg
import numpy as np
import pandas as pd
import pyarrow as pa
from bridges import read_pairs
from make_planted import planted
from overlaps import REAL as OVERLAPPING
from overlaps import read_truth
from public_graphs import parse_with_data

from commdet_spark.algorithms.connectivity.blocks import find_blocks
from commdet_spark.graph.labels import by_falling_size
from commdet_spark.options import Options
from commdet_spark.pipeline.hierarchy import hierarchy_of
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.pipeline.problem import solve
from commdet_spark.quality.agreement import Cover
from commdet_spark.quality.evaluation import align, main_score, truth_scores
from commdet_spark.readers import InputOptions

SIZES, MIXINGS = ((10, 100), (20, 2000), (1000, 5000)), (0.3, 0.45, 0.6)
SMALL = ("karate", "dolphins", "football", "strike", "polbooks")
LARGER = ("email-eu-core", "polblogs", "cora", "lastfm-asia", "fb100-caltech", "as-countries")
REAL = {
    **{name: (f"small/{name}.edges.tsv", f"small/{name}.truth.tsv") for name in SMALL},
    **{name: (f"truth/{name}.edges.parquet", f"truth/{name}.truth.parquet") for name in LARGER},
    **{f"{name} (F1)": files for name, files in OVERLAPPING.items()},
}
TIMED = "real/com-dblp.ungraph.txt.gz"
COLUMNS = {
    "default": "Default",
    "auto": "`auto`",
    "scales": "Best level of `--scales`",
    "best": "Best resolution",
    "infomap": "Infomap",
    "leidenalg": "leidenalg",
}
LOWEST_POWER, HIGHEST_POWER = -7, 20
CLEARLY_FALLEN, PERFECT = 0.85, 0.9995  # a share of the best score so far; and a score that prints as 1


def lfr(vertices, sizes, mixing, seed):
    src, dst, member, group = planted(vertices, *sizes, mixing, seed)
    ids, ends = np.unique(np.c_[src, dst].ravel(), return_inverse=True)
    return ids, ends.reshape(-1, 2), pd.DataFrame({"id": member, "community": group})


def real(edge_file, truth_file):
    if truth_file.suffix == ".tsv":
        return *read_pairs(edge_file), pd.read_csv(truth_file, sep="\t", names=["id", "community"])
    return *read_pairs(edge_file), read_truth(truth_file)


@contextmanager
def loading(ids, edges):
    """Lend the graph, whose vertices are numbered as in `edges`, and a function that searches it."""
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(ids[edges], columns=["src", "dst"]).to_parquet(path := f"{folder}/edges.parquet")
        with load_graph(None, path, InputOptions(), Options()) as loaded:
            yield loaded, partial(search, loaded, find_blocks(loaded.views.positive))


def search(loaded, blocks, **keywords):
    options = Options(**keywords)
    partition = solve(loaded, options, blocks)
    labels = by_falling_size(partition.labels)
    return hierarchy_of(loaded, options.at(partition.resolution), partition, labels)


def best_resolution(score_at):
    """Return the highest score, and its resolution. `score_at` takes a power of 2, and remembers."""
    best = 0
    for powers in (range(1, HIGHEST_POWER + 1), range(-1, LOWEST_POWER - 1, -1)):
        for power in (0, *powers):
            if score_at(best) >= PERFECT or score_at(power) < CLEARLY_FALLEN * score_at(best):
                break
            best = max(best, power, key=score_at)
    if score_at(best) < PERFECT:
        best = max(best, best - 0.5, best + 0.5, key=score_at)
    return score_at(best), 2**best


def by_commdet(run, score):
    ladder = run(scales=True)
    score_at = cache(lambda power: score(run(resolution=2.0**power).labels))
    best, resolution = best_resolution(score_at)
    return {
        "default": score_at(0),
        "auto": score(run(resolution="auto").labels),
        "scales": max(map(score, ladder.levels)),
        "best": best,
        "resolution": resolution,
    }


def by_peers(count, edges, score):
    graph = igraph.Graph(count, edges).simplify()
    flow = infomap.Infomap(two_level=True, silent=True, seed=1)
    flow.add_nodes(range(count))
    flow.add_links(graph.get_edgelist())
    modules = flow.run().modules()
    leiden = leidenalg.find_partition(graph, leidenalg.ModularityVertexPartition, seed=1)
    return {
        "infomap": score(np.array([modules[vertex] for vertex in range(count)])),
        "leidenalg": score(np.array(leiden.membership)),
    }


def completed(row, read):
    """Return a graph's row, and measure only what it lacks."""
    if row.keys() >= COLUMNS.keys():
        return row
    ids, edges, known = read()
    with loading(ids, edges) as (loaded, run):
        truth = align(loaded.vertices, pa.table({"id": known["id"], "label": known["community"]}), "A truth")

        def score(labels):
            return truth_scores(Cover.of(labels), truth, len(ids))[main_score(truth)]

        ours = {} if "default" in row else by_commdet(run, score)
        return row | ours | ({} if "infomap" in row else by_peers(len(ids), edges, score))


def print_table(graphs, cache_file, renew):
    kept = json.loads(cache_file.read_text()) if cache_file and cache_file.exists() else {}
    print(f"| Graph | {' | '.join(COLUMNS.values())} |\n{'|---' * (len(COLUMNS) + 1)}|")
    for name, read in graphs.items():
        earlier = {key: value for key, value in kept.get(name, {}).items() if key != "default" or not renew}
        row = kept[name] = completed(earlier, read)
        if cache_file:
            cache_file.write_text(json.dumps(kept, indent=1))
        cells = {key: f"{row[key]:.3f}" for key in COLUMNS}
        cells["best"] += f" at {row['resolution']:,.{0 if row['resolution'] >= 10 else 2}f}"
        print(f"| {name} | {' | '.join(cells.values())} |", flush=True)
    rows = pd.DataFrame([kept[name] for name in graphs], list(graphs))
    means = rows.mean()
    print(f"| Mean | {' | '.join(f'{means[key]:.3f}' for key in COLUMNS)} |\n")
    for key in ("best", "infomap"):
        gap = rows[key] - rows["auto"]
        print(f"- {COLUMNS[key]} less `auto`: at most {gap.max():z.3f}, on {gap.idxmax()}.")
    print(
        f"- Best level over best resolution: {means['scales'] / means['best']:.3f} as a ratio of the means, "
        f"and {(rows['scales'] / rows['best']).mean():.3f} as a mean of the ratios.\n"
    )


def print_times(edge_file, rounds=3):
    seconds = {False: [], True: []}
    with loading(*read_pairs(edge_file)) as (_, run):
        run(scales=True)  # loads the kernels
        for scales in [False, True] * rounds:
            began = time.perf_counter()
            run(scales=scales)
            seconds[scales].append(time.perf_counter() - began)
    default, ladder = map(statistics.median, seconds.values())
    print(
        f"On com-DBLP the search takes {default:.2f} s, and {ladder:.2f} s with `--scales`: "
        f"{ladder / default:.1f} times as long. Each is the median of {rounds} runs."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="planted, real or time (default: all)")
    parser.add_argument("--vertices", type=int, default=50_000, help="of the LFR graphs")
    parser.add_argument("--seed", type=int, default=5, help="of the LFR graphs")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps each row, for the next run")
    parser.add_argument("--renew", action="store_true", help="of the cache, use only the peers' scores")
    args, every_part = parse_with_data(parser), {"planted", "real", "time"}
    if not (parts := set(args.parts) or every_part) <= every_part:
        parser.error("the parts are planted, real and time")
    if "planted" in parts:
        graphs = {
            f"LFR of {args.vertices:,}, seed {args.seed}: groups of {low:,} to {high:,}, mixing {mixing}": (
                partial(lfr, args.vertices, (low, high), mixing, args.seed)
            )
            for low, high in SIZES
            for mixing in MIXINGS
        }
        print_table(graphs, args.cache, args.renew)
    if "real" in parts:
        graphs = {name: partial(real, *(args.data / file for file in files)) for name, files in REAL.items()}
        print_table(graphs, args.cache, args.renew)
    if "time" in parts:
        print_times(args.data / TIMED)
