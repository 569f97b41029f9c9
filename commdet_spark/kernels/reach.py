"""How sets of vertices reach others along positive edges. A set is packed bits, one for each vertex."""

from typing import Any

import numpy as np

from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.csr import Edges, Shard
from commdet_spark.kernels.jit import inlined, kernel


@inlined
def is_in(bits: np.ndarray, vertex: Any) -> bool:
    return bits[np.uint32(vertex) >> 3] & 128 >> (vertex & 7) != 0


@kernel
def arcs_from(shard: Shard, sources: np.ndarray) -> Edges:
    """Return the arcs that leave a set, without their weights."""
    first, indptr, indices, weights = shard
    count = 0
    for row in range(len(indptr) - 1):
        count += is_in(sources, first + row) * (indptr[row + 1] - indptr[row])
    src, dst, count = np.empty(count, np.int32), np.empty(count, np.int32), 0
    for row in range(len(indptr) - 1):
        if is_in(sources, first + row):
            for arc in range(indptr[row], indptr[row + 1]):
                src[count], dst[count] = first + row, indices[arc]
                count += weights[arc] > 0 if len(weights) else True
    return Edges(src[:count], dst[:count], np.empty(0))


@kernel
def grow_trees(trees: np.ndarray, arcs: Edges) -> Ints:
    """Give each arc's head its tail's tree, unless it is in one. Returns the heads that were in none."""
    reached, count = np.empty(len(arcs.dst), np.int32), 0
    for arc in range(len(arcs.dst)):
        head = arcs.dst[arc]
        if not trees[head]:
            trees[head], reached[count] = trees[arcs.src[arc]], head
            count += 1
    return reached[:count]


@kernel
def rows_between(shard: Shard, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Say of each row whether it is in both sets, or has a neighbour in one and a second in the other."""
    first, indptr, indices, weights = shard
    between = np.zeros(len(indptr) - 1, np.bool_)
    for row in range(len(between)):
        found, arc = is_in(one, first + row) & is_in(other, first + row), indptr[row]
        has_one = has_other = False
        while not found and arc < indptr[row + 1]:
            if not len(weights) or weights[arc] > 0:
                in_one, in_other = is_in(one, indices[arc]), is_in(other, indices[arc])
                found = (has_one & in_other) | (has_other & in_one)
                has_one, has_other = has_one | in_one, has_other | in_other
            arc += 1
        between[row] = found
    return between
