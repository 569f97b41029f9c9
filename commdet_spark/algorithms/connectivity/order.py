"""The numbering of blocks: by falling size, then by smallest member, then by second smallest."""

import numpy as np

from commdet_spark.graph.labels import falling_ranks
from commdet_spark.kernels.tarjan import BlockTree, block_keys


def in_order(tree: BlockTree, larger: int = 0, by: int = 0) -> BlockTree:
    """Renumber the blocks. One may be `larger` than the tree shows, `by` so many vertices."""
    sizes, keys = block_keys(tree)
    sizes[larger : larger + 1] += by
    by_members = np.argsort(keys)
    numbers, head = np.full(len(keys) + 1, -1, np.int32), np.empty_like(tree.head)  # -1 stays -1
    numbers[by_members] = falling_ranks(sizes[by_members])
    head[numbers[:-1]] = tree.head
    return BlockTree(numbers[tree.home], head)
