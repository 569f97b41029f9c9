import tracemalloc

import numpy as np

from commdet_spark.graph.graph import LocalGraph
from commdet_spark.kernels.coarsen import edges_between


def test_few_edges_between_labels_hold_little_memory():
    """On threads the driver keeps the very arrays that all the shards' tasks have returned."""
    n = 100_000
    cliques = np.random.default_rng(0).integers(50, size=(2, 40 * n)) + np.arange(40 * n) // 2000 * 50
    dense = LocalGraph.from_edges(n, *cliques)
    labels = (np.arange(n) // 25).astype(np.int32)
    edges_between(dense.shard, labels, n, n)  # compiles
    tracemalloc.start()
    try:
        edges = edges_between(dense.shard, labels, n, n)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert len(edges.src) == n // 50 and held < 2 * sum(array.nbytes for array in edges)
