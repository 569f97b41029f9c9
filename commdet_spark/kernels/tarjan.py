"""Blocks, and what follows from them.

Each edge outside a spanning tree closes a cycle, and the tree edges on one cycle lie in one block. So the
blocks are found by joining those edges' sets, as Westbrook and Tarjan (1992) do for a growing graph. The
tree is grown breadth first: unlike a depth-first search, that can ask for its memory ahead of time.
"""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Bools, Floats, Ints
from commdet_spark.kernels.csr import Edges, Shard
from commdet_spark.kernels.grouping import root_of
from commdet_spark.kernels.jit import inlined, kernel, prefetch
from commdet_spark.kernels.visits import load_queue


class BlockTree(NamedTuple):
    """The blocks, rooted at one vertex of each component. A block is its head and those at home in it."""

    home: Ints  # for each vertex, its block that is nearest the root; -1 for a root
    head: Ints  # for each block, its member that is nearest the root


class _Forest(NamedTuple):
    """A breadth-first forest. A vertex's place in `order` stands for it, and for the edge to its parent."""

    order: Ints
    place: Ints
    parent: Ints  # -1 for a root
    sets: Ints  # union-find over the tree edges; a set's root is its first, whose parent is the block's head


@kernel
def find_block_tree(graph: Shard, stands_for: Ints) -> tuple[BlockTree, Ints]:
    """Return the blocks of a whole graph's positive edges, and each vertex's `separated`.

    `stands_for` is how many vertices each counts as there, or is empty. A cut vertex counts as one.
    """
    n = len(graph.indptr) - 1
    forest = _Forest(
        np.empty(n, np.int32), np.full(n, -1, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    )
    _search(graph, forest)
    order, home, parent, block = forest

    head = np.empty(n, np.int32)  # by place, until the end
    blocks = 0
    for at in range(n):
        if parent[at] < 0:
            block[at] = -1
        elif block[at] == at:
            head[blocks], block[at] = parent[at], blocks
            blocks += 1
        else:
            block[at] = block[block[at]]
    separated = _separated(order, parent, block, head[:blocks], stands_for)
    for vertex in range(n):
        home[vertex] = block[home[vertex]]
    return BlockTree(home, order[head[:blocks]]), separated


@inlined
def _search(graph: Shard, forest: _Forest) -> None:
    _, indptr, indices, weights = graph
    order, place, parent, sets = forest
    head = tail = 0
    for root in range(len(order)):
        if root + 8 < len(order) and place[root + 8] < 0:  # small components have no queue to look along
            for arc in range(indptr[root + 8], min(indptr[root + 9], indptr[root + 8] + 8)):
                prefetch(place, indices[arc])
                prefetch(indptr, indices[arc])
        if place[root] >= 0:
            continue
        order[tail], place[root], parent[tail], sets[tail] = root, tail, -1, tail
        tail += 1
        while head < tail:
            load_queue(graph, place, order, head, tail)
            for arc in range(np.uint64(indptr[order[head]]), np.uint64(indptr[order[head] + 1])):
                if len(weights) and weights[arc] <= 0:
                    continue
                other = np.uint32(indices[arc])
                if place[other] < 0:
                    order[tail], place[other], parent[tail], sets[tail] = other, tail, head, tail
                    tail += 1
                    prefetch(indptr, other)
                elif place[other] > head:
                    _join_cycle(parent, sets, head, place[other])
            head += 1


@inlined
def _join_cycle(parent: Ints, sets: Ints, one: int, other: int) -> None:
    """Join the sets of the tree edges between two vertices, passing each set in one stride."""
    joined = -1
    while one != other:
        one, other = min(one, other), max(one, other)
        passed = root_of(sets, other)
        other = parent[passed]
        if joined < 0:
            joined = passed
        sets[max(joined, passed)] = min(joined, passed)
        joined = min(joined, passed)


@kernel
def _separated(order: Ints, parent: Ints, block: Ints, head: Ints, stands_for: Ints) -> Ints:
    """Return how many vertices each one's removal would cut off from the largest piece that is left."""
    below = stands_for[order] if len(stands_for) else np.ones(len(order), np.int32)
    hanging = np.zeros(len(head), np.int32)  # from each block's head, through that block
    for at in range(len(order) - 1, -1, -1):
        if parent[at] >= 0:
            below[parent[at]] += below[at]
            hanging[block[at]] += below[at] if parent[at] == head[block[at]] else 0
    separated = np.zeros(len(order), np.int32)
    root = start = at = 0
    while start < len(head):  # the blocks come in order of their heads
        stop, total, largest = start, 0, 0
        while stop < len(head) and head[stop] == head[start]:
            total, largest = total + hanging[stop], max(largest, hanging[stop])
            stop += 1
        while at <= head[start]:
            root, at = at if parent[at] < 0 else root, at + 1
        others = below[root] - 1
        if stop > start + 1 or head[start] != root:  # else it is a root in one block, and no cut vertex
            separated[order[head[start]]] = others - max(largest, others - total)
        start = stop
    return separated


@kernel
def block_keys(tree: BlockTree) -> tuple[Ints, Ints]:
    """Return each block's size, and a key that orders blocks by smallest member, then by second smallest."""
    home, head = tree
    seen = np.zeros((len(head), 3), np.int32)  # how many are at home in it, and the first two
    for vertex in range(len(home)):
        prefetch(seen, 3 * np.int64(home[min(vertex + 24, len(home) - 1)]))
        block = home[vertex]
        if block >= 0:
            if seen[block, 0] < 2:
                seen[block, 1 + seen[block, 0]] = vertex
            seen[block, 0] += 1
    keys = np.empty(len(head), np.int64)
    sizes = np.empty(len(head), np.int32)
    for at in range(len(head)):
        low, high = min(head[at], seen[at, 1]), max(head[at], seen[at, 1])
        second = min(high, seen[at, 2]) if seen[at, 0] > 1 else high
        sizes[at], keys[at] = seen[at, 0] + 1, np.int64(low) << 32 | second
    return sizes, keys


@kernel
def sum_by_block(block: Ints, is_cut: Bools, values: np.ndarray, count: int) -> Floats:
    """Add up the values of the vertices that are in one block only."""
    sums = np.zeros(count)
    for vertex in range(len(block)):
        prefetch(sums, block[min(vertex + 24, len(block) - 1)])
        if block[vertex] >= 0 and not is_cut[vertex]:
            sums[block[vertex]] += values[vertex]
    return sums


@kernel
def keep_blocks(block: Ints, kept: Bools) -> None:
    """Give the block -1 to the vertices of all others."""
    for vertex in range(len(block)):
        block[vertex] = block[vertex] if block[vertex] >= 0 and kept[block[vertex]] else -1


@kernel
def cycles_of(tree: BlockTree) -> Edges:
    """Return the fewest edges with the same blocks: a cycle through each. A bridge comes twice."""
    home, head = tree
    src, dst = np.empty(len(home) + len(head), np.int32), np.empty(len(home) + len(head), np.int32)
    latest = head.copy()
    count = 0
    for vertex in range(len(home)):
        if home[vertex] >= 0:
            src[count], dst[count] = latest[home[vertex]], vertex
            latest[home[vertex]] = vertex
            count += 1
    for block in range(len(head)):
        src[count], dst[count] = latest[block], head[block]
        count += 1
    return Edges(src[:count], dst[:count], np.empty(0))
