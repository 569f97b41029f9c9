#!/usr/bin/env python3
"""Write a shop's order lines: baskets of a long-tailed size, with products of Zipf popularity in categories.

    make_orders.py OUT_DIR [--lines 20000000] [--products 50000] [--seed 0]

OUT_DIR/lines/ has Parquet files of (basket, product), and OUT_DIR/truth.parquet has (id, community), the
category of each product. Most of a basket comes from two categories, and the rest from the whole shop. As at
a real till, a product may stand twice in a basket. The ids are shuffled integers. Needs numpy and pyarrow.
"""

import argparse
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

LINES_OF_A_FILE = 2_000_000
MEAN_BASKET, BASKET_SPREAD = 10, 1.0  # of a log-normal distribution
PRODUCTS_OF_A_CATEGORY = 250
BEST_SELLERS = 10  # flattens the head of Zipf's law: the first of 50,000 products is on 1% of the lines
FROM_THE_WHOLE_SHOP = 0.3
SHUFFLE, PRIME = 1_103_515_245, 2**31 - 1  # multiplying by the one, modulo the other, permutes the baskets


class Shop:
    def __init__(self, random, products):
        self.random = random
        self.category = np.sort(random.integers(max(products // PRODUCTS_OF_A_CATEGORY, 1), size=products))
        self.ids = 100_000 + random.choice(10 * products, products, replace=False)
        # The products divide the range from 0 to 1 by their popularity, with each category in one stretch.
        popularity = 1 / (BEST_SELLERS + random.permutation(products))
        self.ends = np.cumsum(popularity) / popularity.sum()
        self.stretches = np.append(0, np.cumsum(np.bincount(self.category, popularity))) / popularity.sum()

    def lines(self, wanted):
        """Return each line's basket, numbered from 0, and its product's id."""
        random, middle = self.random, np.log(MEAN_BASKET - 0.5) - BASKET_SPREAD**2 / 2
        sizes = np.ceil(random.lognormal(middle, BASKET_SPREAD, wanted)).astype(np.int64)
        sizes = sizes[: np.searchsorted(np.cumsum(sizes), wanted) + 1]
        basket = np.repeat(np.arange(len(sizes)), sizes)[:wanted]
        categories = self.category[self._at(random.random((len(sizes), 2)))]
        category = categories[basket, random.integers(2, size=wanted)]
        within = random.uniform(self.stretches[category], self.stretches[category + 1])
        places = np.where(random.random(wanted) < FROM_THE_WHOLE_SHOP, random.random(wanted), within)
        return basket, self.ids[self._at(places)]

    def _at(self, places):
        return np.searchsorted(self.ends[:-1], places)


def write_orders(folder, lines, products=50_000, seed=0):
    """Return the number of baskets."""
    shop, baskets = Shop(np.random.default_rng(seed), products), 0
    (folder / "lines").mkdir(parents=True)
    pq.write_table(pa.table({"id": shop.ids, "community": shop.category}), folder / "truth.parquet")
    for piece, start in enumerate(range(0, lines, LINES_OF_A_FILE)):
        basket, product = shop.lines(min(LINES_OF_A_FILE, lines - start))
        table = pa.table({"basket": (baskets + basket + 1) * SHUFFLE % PRIME, "product": product})
        pq.write_table(table, folder / f"lines/part-{piece:05}.parquet")
        baskets += int(basket[-1]) + 1
    return baskets


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lines", type=int, default=20_000_000)
    parser.add_argument("--products", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print(
        f"{args.lines:,} lines in {write_orders(args.folder, args.lines, args.products, args.seed):,} baskets"
    )
