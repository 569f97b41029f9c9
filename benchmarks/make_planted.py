#!/usr/bin/env python3
"""Write an LFR graph: power-law degrees, and planted groups of power-law sizes, which may overlap.

    make_planted.py OUT_DIR [--vertices 50000] [--sizes 10 100] [--mixing 0.3] [--overlapping 0.2] [--seed 0]

OUT_DIR/edges.parquet has (src, dst), each undirected edge once. OUT_DIR/truth.parquet has (id, community),
with two rows for a vertex in two groups. `--mixing` is the share of a vertex's edges that leave its groups,
and a vertex in two groups divides the others between them. The model is that of Lancichinetti and
Fortunato (2009), with exponents of 2 for the degrees and 1 for the sizes. Needs numpy and pandas.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

REWIRINGS = 40  # rounds; the few loops and repeated edges that are left then are dropped


def rounded_at_random(random, values):
    return np.floor(values + random.random(len(values))).astype(np.int64)


def draw_degrees(random, vertices, mean, highest):
    lows = np.linspace(1, mean, 2000)
    low = np.interp(mean, np.log(highest / lows) / (1 / lows - 1 / highest), lows)
    return rounded_at_random(random, 1 / random.uniform(1 / highest, 1 / low, vertices))


def draw_sizes(random, places, smallest, largest):
    """Return sizes within the bounds that add up to `places`, the largest first."""
    for _ in range(10_000):
        sizes = (smallest * ((largest + 1) / smallest) ** random.random(places // smallest + 1)).astype(int)
        sizes = sizes[np.cumsum(sizes) < places]
        if smallest <= places - sizes.sum() <= largest:
            return np.sort(np.append(sizes, places - sizes.sum()))[::-1]
    raise ValueError(f"groups of {smallest} to {largest} do not add up to {places} members")


def draw_groups(random, sizes, inner):
    """Give each membership a group with room for its inner edges, or else the largest that is free."""
    places = np.repeat(np.arange(len(sizes)), sizes)
    group = np.empty(len(inner), np.int64)
    for degree in np.unique(inner)[::-1]:
        members = np.flatnonzero(inner == degree)
        roomy = max(np.count_nonzero(sizes[places] > degree), len(members))
        taken = random.choice(roomy, len(members), replace=False)
        group[members], places = places[taken], np.delete(places, taken)
    return group


def separate_twins(random, group, inner, first, second):
    """Swap places until the memberships `first` and `second` of no vertex are in one group."""
    for _ in range(1000):
        twins = second[group[first] == group[second]]
        if not len(twins):
            return
        for twin in twins:
            other = random.choice(np.flatnonzero(abs(inner - inner[twin]) <= 1))
            group[[twin, other]] = group[[other, twin]]
    raise ValueError("there are too few groups for the overlaps")


def edge_keys(src, dst):
    return np.minimum(src, dst) << 32 | np.maximum(src, dst)


def wire(random, vertex, pool, degree, forbidden):
    """Join `degree` ends of each vertex at random within its pool, with no repeated or forbidden edge."""
    ends, pools = np.repeat(vertex, degree), np.repeat(pool, degree)
    order = np.argsort(pools + random.random(len(pools)))
    ends, pools = ends[order], pools[order]
    paired = np.delete(np.arange(len(ends)), np.cumsum(np.bincount(pools))[np.bincount(pools) % 2 == 1] - 1)
    src, dst, pools = ends[paired[::2]], ends[paired[1::2]], pools[paired[::2]]
    counts = np.bincount(pools)
    starts = np.cumsum(counts) - counts
    for rewiring in range(REWIRINGS + 1):
        keys = edge_keys(src, dst)
        order = np.argsort(keys)
        present = keys[order]
        bad = np.union1d(order[1:][present[1:] == present[:-1]], np.flatnonzero(forbidden(src, dst)))
        if rewiring == REWIRINGS or len(bad) * 5000 <= len(src):
            return np.delete(src, bad), np.delete(dst, bad)
        src[bad], dst[bad] = dst[bad], src[bad]
        bad = np.tile(bad, 4)  # several tries each
        other = starts[pools[bad]] + random.integers(counts[pools[bad]])
        swaps = np.stack([bad, other], axis=1)
        new_ends = src[swaps], dst[swaps[:, ::-1]]
        new = edge_keys(*new_ends)
        known = present[np.searchsorted(present, new) % len(present)] == new
        swaps = swaps[~(known | forbidden(*new_ends)).any(axis=1)]
        _, first_use = np.unique(swaps, return_index=True)
        swaps = swaps[np.bincount(first_use // 2, minlength=len(swaps)) == 2]
        dst[swaps] = dst[swaps[:, ::-1]]


def share_a_group(truth_vertex, truth_label):
    """Return a function that says of pairs of vertices whether some group holds both."""
    _, first_row, rows = np.unique(truth_vertex, return_index=True, return_counts=True)
    one, other = truth_label[first_row], truth_label[first_row + rows - 1]
    return lambda a, b: np.any([x[a] == y[b] for x in (one, other) for y in (one, other)], axis=0)


def planted(vertices, smallest, largest, mixing, seed, overlapping=0.0, degree=15, highest_degree=None):
    """Return the arrays (src, dst, truth_vertex, truth_label), the truth in order of vertex.

    The highest degree is 10/3 of the mean unless given, so 50 for a mean of 15.
    """
    random = np.random.default_rng(seed)
    degrees = draw_degrees(random, vertices, degree, highest_degree or degree * 10 / 3)
    inner = rounded_at_random(random, (1 - mixing) * degrees)
    outer = degrees - inner
    doubled = random.choice(vertices, round(overlapping * vertices), replace=False)
    halves = rounded_at_random(random, inner[doubled] / 2)
    inner[doubled] -= halves
    member, inner = np.append(np.arange(vertices), doubled), np.append(inner, halves)

    sizes = draw_sizes(random, len(member), smallest, largest)
    group = draw_groups(random, sizes, inner)
    separate_twins(random, group, inner, doubled, np.arange(vertices, len(member)))
    order = np.argsort(member, kind="stable")
    truth = member[order], random.permutation(len(sizes))[group[order]]

    inside = wire(random, member, group, np.minimum(inner, sizes[group] - 1), np.equal)
    outside = wire(random, np.arange(vertices), np.zeros(vertices, int), outer, share_a_group(*truth))
    # Dense groups lose a few edges, so drop as large a share of the others.
    kept = random.permutation(len(outside[0]))[: round(len(inside[0]) * mixing / (1 - mixing))]
    keys = np.sort(np.append(edge_keys(*inside), edge_keys(*outside)[kept]))
    return keys >> 32, keys & 0xFFFFFFFF, *truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--vertices", type=int, default=50_000)
    parser.add_argument("--sizes", type=int, nargs=2, default=(10, 100), metavar=("SMALLEST", "LARGEST"))
    parser.add_argument("--mixing", type=float, default=0.3)
    parser.add_argument("--overlapping", type=float, default=0.0, help="share of vertices in two groups")
    parser.add_argument("--degree", type=float, default=15, help="mean degree")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    src, dst, ids, labels = planted(
        args.vertices, *args.sizes, args.mixing, args.seed, args.overlapping, args.degree
    )
    args.folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"src": src, "dst": dst}).to_parquet(args.folder / "edges.parquet")
    pd.DataFrame({"id": ids, "community": labels}).to_parquet(args.folder / "truth.parquet")
    mixing = 1 - share_a_group(ids, labels)(src, dst).mean()
    print(
        f"{args.vertices:,} vertices, {len(src):,} edges, {labels.max() + 1:,} groups, "
        f"mean degree {2 * len(src) / args.vertices:.1f}, mixing {mixing:.3f}"
    )
