"""A *core*: vertices that are known to lie in one block. The shards find it, with a bit for each vertex.

Two facts give it. Grow two trees that share no vertex, one from each end of an edge: a vertex with a
neighbour in each closes a cycle through that edge, and so is in its block. And a vertex with two neighbours
in a block is in it too. Where paths are short, a few steps settle nearly all of the largest block.
"""

import numpy as np

from commdet_spark.algorithms.ranges import map_rows
from commdet_spark.graph.graph import Graph
from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.kernels.csr import UNWEIGHTED, Edges, Shard, joined_edges, whole_shard
from commdet_spark.kernels.reach import arcs_from, rows_between
from commdet_spark.kernels.tarjan import BlockTree, find_block_tree

# These decide only how soon the blocks are found.
MOST_STEPS = 10  # of growing the trees, and of widening the core
TREE_SHARE = 0.05  # of the vertices: enough for each tree
LEAST_WIDENING = 0.02


def find_core(graph: Graph) -> Bools:
    trees = _two_trees(graph)
    core = _between(graph, trees == 1, trees == 2)
    for _ in range(MOST_STEPS):
        before, core = np.count_nonzero(core), _between(graph, core, core)
        if np.count_nonzero(core) <= (1 + LEAST_WIDENING) * before:
            break
    return core


def blocks_around(graph: Graph, core: Bools) -> tuple[BlockTree, Ints]:
    """Return the blocks, and each vertex's `separated`, from only the edges that have an end outside a core.

    The core shrinks to a cycle through its vertices that have such an edge, and one that stands for the rest.
    The core must have two vertices or more.
    """
    src, dst, _ = _arcs_from(graph, ~core)
    kept = ~core
    kept[dst] = True
    stand_in = np.flatnonzero(~kept)[
        :2
    ].copy()  # a second, so that the cycle has an edge whatever else it has
    kept[stand_in] = True
    vertices, number = np.flatnonzero(kept).astype(np.int32), np.cumsum(kept, dtype=np.int32) - 1
    ring = np.flatnonzero(core[vertices]).astype(np.int32)
    edges = [Edges(number[src], number[dst], UNWEIGHTED), Edges(ring, np.roll(ring, 1), UNWEIGHTED)]
    stands_for = np.ones(len(vertices), np.int32)
    stands_for[number[stand_in[:1]]] += len(kept) - len(vertices)
    (home, head), separated = find_block_tree(whole_shard(edges, len(vertices)), stands_for)
    one, other = ring[:2]
    of_core = home[other] if home[one] < 0 or (home[other] >= 0 and head[home[other]] == one) else home[one]
    tree, all_separated = (
        BlockTree(np.full(len(kept), of_core, np.int32), vertices[head]),
        np.zeros_like(number),
    )
    tree.home[vertices], all_separated[vertices] = home, separated
    return tree, all_separated


def _two_trees(graph: Graph) -> np.ndarray:
    """Return each vertex's tree: 1, 2, or 0 for neither. They start at the greatest hub, and grow in turn."""
    n, degree = graph.vertex_count, graph.degree
    trees = np.zeros(n, np.int8)
    trees[degree.argmax()] = 1
    neighbours = _arcs_from(graph, trees == 1).dst
    if len(neighbours):
        trees[neighbours[degree[neighbours].argmax()]] = 2
    fronts = [np.flatnonzero(trees == tree) for tree in (1, 2)]
    for _ in range(MOST_STEPS):
        growing = np.zeros(n, np.bool_)
        for tree, front in enumerate(fronts, 1):
            if np.count_nonzero(trees == tree) < max(TREE_SHARE * n, 2):
                growing[front[: 1 + np.searchsorted(np.cumsum(degree[front]), 4 * TREE_SHARE * n)]] = True
        if not growing.any():
            break
        src, dst, _ = _arcs_from(graph, growing)
        is_new = trees[dst] == 0
        src, dst = src[is_new], dst[is_new]
        trees[dst] = trees[src]
        fronts = [dst[(trees[dst] == tree) & (trees[src] == tree)] for tree in (1, 2)]
    return trees


def _arcs_from(graph: Graph, sources: Bools) -> Edges:
    return joined_edges(map_rows(graph, arcs_from, np.packbits(sources)))


def _between(graph: Graph, one: Bools, other: Bools) -> Bools:
    answers = map_rows(graph, _packed_rows_between, np.packbits(one), np.packbits(other))
    return np.concatenate([np.unpackbits(bits, count=size) for bits, size in answers]).view(np.bool_)


def _packed_rows_between(shard: Shard, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, int]:
    return np.packbits(rows_between(shard, one, other)), shard.size
