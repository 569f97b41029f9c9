#!/usr/bin/env python3
"""Measure --overlap on planted overlaps, and on real graphs whose known groups overlap.

    overlaps.py planted [--vertices 50000] [--seed 1]
    overlaps.py real

`planted` prints the F1 with which the vertices in two groups are found, when a fifth are, and the share of
vertices claimed when none is. `real` prints the mean best F1 of the known groups among the communities, and
of the communities among the known groups, without --overlap and with it.
"""

import argparse
import gzip

import numpy as np
import pandas as pd
from bridges import read_pairs
from make_planted import planted
from public_graphs import parse_with_data
from scipy.sparse import csr_array

from commdet_spark import detect_local
from commdet_spark.explain.overlap import significant_memberships
from commdet_spark.graph.graph import LocalGraph

# The smallest and largest group, the mean degree, and the mixing.
PLANTED = [
    *((10, 100, 15, mixing) for mixing in (0.1, 0.3, 0.5)),
    *((20, 2000, 15, mixing) for mixing in (0.1, 0.3, 0.5)),
    *((1000, 5000, 15, mixing) for mixing in (0.1, 0.3, 0.5)),
    *((*sizes, 30, mixing) for sizes in ((20, 200), (1000, 5000)) for mixing in (0.3, 0.5)),
]
REAL = {
    "facebook-circles": ("truth/facebook-circles.edges.parquet", "truth/facebook-circles.truth.parquet"),
    "com-amazon-part": ("truth/com-amazon-part.edges.parquet", "truth/com-amazon-part.truth.parquet"),
    "com-DBLP, top 5,000": ("real/com-dblp.ungraph.txt.gz", "real/com-dblp.top5000.cmty.txt.gz"),
}
SCALES = {
    "default": {},
    "`--resolution auto`": {"resolution": "auto"},
    "CPM at 0.3": {"objective": "cpm", "resolution": 0.3},
}


def memberships(edges, **options):
    """Return each vertex's community, and the memberships of those that have several."""
    labels = detect_local(edges, **options).labels
    return labels, significant_memberships(LocalGraph.from_edges(len(labels), *edges.T), labels)


def on_planted(vertices, seed):
    print("| Groups | Degree | Mixing | F1, default | F1, `auto` | Claimed, default | Claimed, `auto` |")
    for smallest, largest, degree, mixing in PLANTED:
        cells = []
        for overlapping in (0.2, 0):
            src, dst, member, _ = planted(vertices, smallest, largest, mixing, seed, overlapping, degree)
            ids, ends = np.unique(np.c_[src, dst].ravel(), return_inverse=True)
            doubled = np.flatnonzero(np.bincount(member) > 1)
            for resolution in (1, "auto"):
                claimed = ids[np.unique(memberships(ends.reshape(-1, 2), resolution=resolution)[1].vertex)]
                if overlapping:
                    cells.append(f"{2 * np.isin(claimed, doubled).sum() / (len(claimed) + len(doubled)):.2f}")
                else:
                    cells.append(f"{len(claimed) / vertices:.2%}")
        print("", f"{smallest:,} to {largest:,}", degree, mixing, *cells, "", sep=" | ", flush=True)


def read_truth(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    with gzip.open(path, "rt") as lines:
        rows = [(int(member), group) for group, line in enumerate(lines) for member in line.split()]
    return pd.DataFrame(rows, columns=["id", "community"])


def cover(count, vertex, label):
    """Return the matrix of vertices by groups."""
    groups, label = np.unique(label, return_inverse=True)
    return csr_array((np.ones(len(vertex), bool), (vertex, label)), (count, len(groups))).astype(float)


def mean_best_f1(truth, found):
    """Return the mean over the known groups, and that over the communities that meet any of them."""
    shared = (truth.T @ found).tocoo()
    shared.data *= 2 / (truth.sum(axis=0)[shared.row] + found.sum(axis=0)[shared.col])
    of_found = shared.max(axis=0).toarray()
    return shared.max(axis=1).toarray().mean(), of_found[of_found > 0].mean()


def on_real(data):
    print("| Graph | Scale | Vertices in several | F1 of the known groups | F1 of the communities |")
    for name, (edge_file, truth_file) in REAL.items():
        ids, edges = read_pairs(data / edge_file)
        rows = read_truth(data / truth_file)
        rows, everyone = rows[rows["id"].isin(ids)], np.arange(len(ids))
        truth = cover(len(ids), np.searchsorted(ids, rows["id"]), rows["community"])
        for scale, options in SCALES.items():
            labels, more = memberships(edges, **options)
            without = mean_best_f1(truth, cover(len(ids), everyone, labels))
            found = cover(len(ids), np.append(everyone, more.vertex), np.append(labels, more.label))
            cells = [f"{a:.3f} to {b:.3f}" for a, b in zip(without, mean_best_f1(truth, found), strict=True)]
            share = len(np.unique(more.vertex)) / len(ids)
            print("", name, scale, f"{share:.0%}", *cells, "", sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("graphs", choices=("planted", "real"))
    parser.add_argument("--vertices", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    args = parse_with_data(parser)
    if args.graphs == "planted":
        on_planted(args.vertices, args.seed)
    else:
        on_real(args.data)
