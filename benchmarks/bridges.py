#!/usr/bin/env python3
"""Count how many of the 100 vertices of highest betweenness are among the 100 strongest bridges of --roles.

    bridges.py [GRAPH ...] [--cache DIR] [--resolution 1]

Betweenness is igraph's: exact up to 15,000 vertices, and beyond that from 2,000 random sources. It takes
about a quarter of an hour in all, so --cache keeps it. Weights and directions are ignored.
"""

import argparse
from pathlib import Path

import igraph
import numpy as np
import pandas as pd
from public_graphs import parse_with_data

from commdet_spark import detect_local
from commdet_spark.explain.roles import find_roles
from commdet_spark.graph.graph import LocalGraph

EXACT_VERTICES, SOURCES, TOP = 15_000, 2000, 100
CHOSEN_ON = {
    "email-eu-core": "truth/email-eu-core.edges.parquet",
    "cora": "truth/cora.edges.parquet",
    "facebook": "real/facebook_combined.txt",
    "lastfm-asia": "truth/lastfm-asia.edges.parquet",
    "as-22july06": "real/as-22july06.txt.gz",
    "deezer-hungary": "real/HU_edges.csv",
    "usroads": "real/usroads.txt.gz",
}
CONFIRMED_ON = {
    "fb100-caltech": "truth/fb100-caltech.edges.parquet",
    "polblogs": "truth/polblogs.edges.parquet",
    "facebook-circles": "truth/facebook-circles.edges.parquet",
    "com-amazon-part": "truth/com-amazon-part.edges.parquet",
    "ca-condmat": "real/ca-condmat.txt.gz",
    "as-countries": "truth/as-countries.edges.parquet",
    "sx-mathoverflow": "nights/sx-mathoverflow.parquet",
    "cit-hepph": "nights/cit-hepph.parquet",
    "com-dblp": "real/com-dblp.ungraph.txt.gz",
}
GRAPHS = CHOSEN_ON | CONFIRMED_ON


def read_pairs(path):
    """Return the ids in order, and the edges between their numbers."""
    if path.suffix == ".parquet":
        pairs = pd.read_parquet(path, columns=["src", "dst"]).to_numpy()
    elif path.suffix == ".csv":
        pairs = pd.read_csv(path).to_numpy()
    else:
        pairs = pd.read_csv(path, sep=r"\s+", comment="#", header=None).to_numpy()
    ids, ends = np.unique(pairs.ravel(), return_inverse=True)
    return ids, ends.reshape(-1, 2)


def betweenness(count, edges, kept_at):
    if kept_at and kept_at.exists():
        return np.load(kept_at)
    sources = (
        None if count <= EXACT_VERTICES else np.random.default_rng(0).permutation(count)[:SOURCES].tolist()
    )
    values = np.array(igraph.Graph(count, edges).simplify().betweenness(sources=sources))
    if kept_at:
        kept_at.parent.mkdir(parents=True, exist_ok=True)
        np.save(kept_at, values)
    return values


def top(values):
    return set(np.argsort(-values, kind="stable")[:TOP])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("graphs", nargs="*", metavar="GRAPH", help=", ".join(GRAPHS))
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--resolution", type=lambda text: text if text == "auto" else float(text), default=1)
    args = parse_with_data(parser)
    print("| Graph | Vertices | `degree` | `strength` x `participation` | `bridging` |")
    for name in args.graphs or GRAPHS:
        ids, edges = read_pairs(args.data / GRAPHS[name])
        graph = LocalGraph.from_edges(len(ids), *edges.T)
        roles = find_roles(graph, detect_local(edges, resolution=args.resolution).labels)
        central = top(betweenness(len(ids), edges, args.cache and args.cache / f"{name}.npy"))
        measures = graph.degree, graph.strength * roles.participation, roles.bridging
        cells = [len(top(values) & central) for values in measures]
        print("", name, f"{len(ids):,}", *cells, "", sep=" | ", flush=True)
