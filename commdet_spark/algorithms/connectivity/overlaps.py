"""Overlapping membership, which cut vertices have through their blocks."""

import numpy as np

from commdet_spark.algorithms.connectivity.blocks import Blocks
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.partition import Memberships
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.cut_shares import CutShares


def cut_vertex_memberships(graph: Graph, blocks: Blocks, labels: Ints) -> Memberships:
    """Each block of a cut vertex gives its weight there to the community that takes most of it.

    A vertex's own community always has an entry, if only of share 0. Other vertices have none.
    """
    return Memberships(*blocks.over_shares(graph, _memberships, labels, labels))


def _memberships(shares: CutShares, labels: Ints) -> Memberships:
    is_first = np.diff(shares.vertex, prepend=-1) > 0
    cut, owner = shares.vertex[is_first], np.cumsum(is_first) - 1
    return _in_order(
        Memberships(
            np.append(cut, shares.vertex),
            np.append(labels[cut], shares.label),
            np.append(np.zeros(len(cut)), shares.weight / np.bincount(owner, shares.weight)[owner]),
        )
    )


def _in_order(memberships: Memberships) -> Memberships:
    """Sort by vertex and label, and add up the shares of a pair."""
    keys = memberships.vertex.astype(np.int64) << 32 | memberships.label
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first = order[starts]
    shares = np.add.reduceat(memberships.share[order], starts)
    return Memberships(memberships.vertex[first], memberships.label[first], np.minimum(shares, 1.0))
