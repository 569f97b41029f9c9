"""Splitting communities into their connected pieces."""

from functools import partial

import numpy as np

from commdet_spark.algorithms.ranges import feed_rows
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import compacted, count_of
from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.certificate import EDGES_PER_VERTEX, NOBODY, Known, edges_within, novel_edges
from commdet_spark.kernels.csr import NO_INTS, Edges
from commdet_spark.kernels.grouping import flatten, largest_pieces, unite


def connected_pieces(graph: Graph, labels: Ints) -> Ints:
    """Give each connected piece of each community a label of its own. This never lowers modularity.

    The shards send a few edges a vertex, and then only those that join two pieces found so far. Each of
    these has an end outside its community's largest piece, so the largest pieces' rows are not read again.
    """
    labels = graph.share(compacted(labels))
    pieces = np.arange(graph.vertex_count, dtype=np.int32)
    known = Known(labels, NO_INTS, NO_INTS, NOBODY)
    complete: list[bool] = []

    def join(answer: tuple[Edges, bool]) -> None:
        unite(pieces, answer[0])
        complete.append(answer[1])

    while True:
        complete.clear()
        if graph.edge_count <= EDGES_PER_VERTEX * graph.vertex_count:
            feed_rows(graph, partial(unite, pieces), edges_within, labels)
        else:
            feed_rows(graph, join, novel_edges, known)
        flatten(pieces)
        found = compacted(pieces)
        if count_of(found) == count_of(labels) or all(complete):
            return found
        known = Known(labels, found, NO_INTS, largest_pieces(found, labels)[found])
