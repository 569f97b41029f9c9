"""A *core*: vertices that are known to lie in one block. The shards find it, with a bit for each vertex.

Two facts give it. Grow two trees that share no vertex, one from each end of an edge: a vertex with a
neighbour in each closes a cycle through that edge, and so is in its block. And a vertex with two neighbours
in a block is in it too. Where paths are short, a few steps settle nearly all of the largest block.
"""

import numpy as np

from commdet_spark.algorithms.connectivity.order import in_order
from commdet_spark.algorithms.ranges import feed_rows, joined_bits, map_rows
from commdet_spark.graph.graph import Graph
from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.kernels.csr import UNWEIGHTED, Edges, Shard, joined_edges, whole_shard
from commdet_spark.kernels.grouping import chosen_first
from commdet_spark.kernels.reach import arcs_from, grow_trees, rows_between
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
    """Return the blocks in order, and each vertex's `separated`, from the edges with an end outside a core.

    The core shrinks to its vertices that have such an edge and the first two others, of which one stands for
    the rest. Two of those are joined to all, which makes them one block. So a core must have two vertices.
    """
    src, dst, _ = _arcs_from(graph, ~core)
    kept = ~core
    kept[dst] = True
    stand_in = kept.argmin()
    for _ in range(2):
        kept[kept.argmin()] = True
    vertices, number = np.flatnonzero(kept).astype(np.int32), chosen_first(kept)
    shrunk, left_out = np.flatnonzero(core[vertices]).astype(np.int32), len(kept) - len(vertices)
    edges = [Edges(number[src], number[dst], UNWEIGHTED)]
    edges += [Edges(shrunk[at:], np.full_like(shrunk[at:], shrunk[at - 1]), UNWEIGHTED) for at in (1, 2)]
    stands_for = np.ones(len(vertices), np.int32)
    stands_for[number[stand_in]] += left_out
    tree, separated = find_block_tree(whole_shard(edges, len(vertices)), stands_for)
    home, head = tree = in_order(tree, _block_of(tree, *shrunk[:2]), by=left_out)
    homes, all_separated = np.full_like(number, _block_of(tree, *shrunk[:2])), np.zeros_like(number)
    homes[vertices], all_separated[vertices] = home, separated
    return BlockTree(homes, vertices[head]), all_separated


def _block_of(tree: BlockTree, one: int, other: int) -> int:
    """Return the block that two vertices share."""
    home, head = tree
    return home[other] if home[one] < 0 or (home[other] >= 0 and head[home[other]] == one) else home[one]


def _two_trees(graph: Graph) -> np.ndarray:
    """Return each vertex's tree: 1, 2, or 0 for neither. They start at the greatest hub, and grow in turn."""
    n, degree = graph.vertex_count, graph.degree
    trees = np.zeros(n, np.int8)
    trees[degree.argmax()] = 1
    neighbours = _arcs_from(graph, trees == 1).dst
    if len(neighbours):
        trees[neighbours[degree[neighbours].argmax()]] = 2
    fronts = [np.flatnonzero(trees == tree) for tree in (1, 2)]
    sizes = list(map(len, fronts))
    for _ in range(MOST_STEPS):
        growing = np.zeros(n, np.bool_)
        for size, front in zip(sizes, fronts, strict=True):
            if size < max(TREE_SHARE * n, 2):
                growing[front[: 1 + np.searchsorted(np.cumsum(degree[front]), 4 * TREE_SHARE * n)]] = True
        if not growing.any():
            break
        reached = _grown(graph, trees, growing)
        fronts = [reached[trees[reached] == tree] for tree in (1, 2)]
        sizes = [size + len(front) for size, front in zip(sizes, fronts, strict=True)]
    return trees


def _grown(graph: Graph, trees: np.ndarray, growing: Bools) -> Ints:
    """Add to the trees the free neighbours of some of their vertices, and return those."""
    reached: list[Ints] = []
    feed_rows(graph, lambda arcs: reached.append(grow_trees(trees, arcs)), arcs_from, np.packbits(growing))
    return np.concatenate(reached)


def _arcs_from(graph: Graph, sources: Bools) -> Edges:
    return joined_edges(map_rows(graph, arcs_from, np.packbits(sources)))


def _between(graph: Graph, one: Bools, other: Bools) -> Bools:
    return joined_bits(map_rows(graph, _packed_rows_between, np.packbits(one), np.packbits(other)))


def _packed_rows_between(shard: Shard, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, int]:
    return np.packbits(rows_between(shard, one, other)), shard.size
