"""--project and --link: the graph between the members of a two-mode graph, by the values that they share.

Each value's list of members goes to the parts that have one of them. There their whole rows are summed, one
at a time. So the pairs are never listed, and a task holds only its lists and a block of finished rows.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.ranges import map_rows, row_ranges
from commdet_spark.construct.incidence import Incidence
from commdet_spark.engine.base import Emit, Engine, Parts, Routes, Splits
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.graph.building import Figures, Stored, emitted
from commdet_spark.graph.graph import Graph, LocalGraph
from commdet_spark.graph.layout import Layout
from commdet_spark.graph.sharded import ShardedGraph, graph_of_blocks
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import (
    UNWEIGHTED,
    Arcs,
    Edges,
    Shard,
    build_shard,
    joined,
    route_arcs,
    row_of_each_arc,
)
from commdet_spark.kernels.projection import (
    COSINE,
    JACCARD,
    SUM,
    Lists,
    Measure,
    deal_lists,
    index_of,
    project_rows,
    reach_of_rows,
)
from commdet_spark.tuning import TUNING

ENTRIES_DEALT_AT_ONCE = 4_000_000  # bounds a task's memory, and changes no result


class Reach(NamedTuple):
    """For each member, by its new number."""

    work: Ints  # the other members of its values, counted once for each value
    most: Ints  # those of its largest value
    size: Floats  # the weight of its values

    @property
    def pairs(self) -> int:
        return int(self.work.sum()) // 2

    @property
    def likely_degree(self) -> Floats:
        """Its neighbours if all members were equally popular. It has fewer where they are not."""
        others = max(len(self.work) - 1, 1)
        return np.maximum(-others * np.expm1(-self.work / others), self.most)


def reach_of(incidence: Incidence) -> Reach:
    graph, (kept, number, _) = incidence.graph, incidence.kept
    order = np.empty(len(kept), np.int64)
    order[number[incidence.members]] = np.arange(len(kept))
    parts = map_rows(graph, _reach_of_members, incidence.members, graph.degree, incidence.weight)
    return Reach(*(np.concatenate(column)[order] for column in zip(*parts, strict=True)))


def project(engine: Engine, incidence: Incidence, reach: Reach, layout: Layout) -> Graph:
    """Return the members' graph. Release it after use."""
    if not reach.pairs:
        return LocalGraph.from_edges(len(reach.work), reach.most[:0], reach.most[:0])
    graph, reading = incidence.graph, incidence.reading
    inputs: Parts | Splits
    if isinstance(graph, ShardedGraph):
        inputs = graph.parts
    else:
        engine = engine if reach.pairs > layout.driver_edges else ThreadEngine()
        inputs = Splits([partial(iter, [Stored(rows, UNWEIGHTED)]) for rows in row_ranges(graph.gather())])
    bounds = _bounds(incidence, reach, layout)
    part_of = np.repeat(np.arange(len(bounds) - 1, dtype=np.int32), np.diff(bounds))
    kind = {"cosine": COSINE, "jaccard": JACCARD}.get(reading.similarity or "", SUM)
    measure = Measure(kind, reading.min_shared or 1, reading.top_k or 0, reach.size)
    dealing = incidence.weight, reading.similarity in (None, "share"), incidence.kept[1], part_of, bounds
    with engine.shuffle(inputs, _deal, *dealing, parts=len(bounds) - 1) as lists:
        if not measure.top_k:
            blocks, figures = engine.store(lists, _keep_rows, measure)
        else:
            with engine.shuffle(lists, _route_choices, measure, bounds, parts=len(bounds) - 1) as chosen:
                blocks, figures = engine.store(chosen, _keep_chosen)
    return graph_of_blocks(engine, blocks, figures, layout)


def _reach_of_members(
    shard: Shard, members: slice, degree: Ints, weight: Floats
) -> tuple[Ints, Ints, Floats]:
    start, stop = np.clip([members.start - shard.first, members.stop - shard.first], 0, shard.size)
    return reach_of_rows(shard._replace(indptr=shard.indptr[start : stop + 1]), degree, weight)


def _bounds(incidence: Incidence, reach: Reach, layout: Layout) -> Ints:
    """Cut the members into ranges: enough to bound each one's lists and, if no pair is dropped, its rows."""
    reading, degree = incidence.reading, reach.likely_degree
    is_pruned = reading.top_k or (reading.min_shared or 1) > 1
    chosen = np.minimum(degree, reading.top_k or 0).sum()
    parts = layout.shard_count(max(incidence.graph.edge_count, chosen) if is_pruned else degree.sum() / 2)
    values = np.bincount(incidence.graph.degree[incidence.weight > 0])
    length = np.arange(len(values))
    while (values * length * np.minimum(length, parts)).sum() > parts * TUNING.entries_per_part:
        parts *= 2
    # Summing an entry takes about an eighth of the time of sorting and storing an arc.
    cost = np.cumsum(degree + reach.work / 8)
    cuts = np.searchsorted(cost, np.arange(1, parts) * cost[-1] / parts)
    return np.unique(np.concatenate([[0], cuts, [len(cost)]]))


def _deal(
    values: Iterator[Stored], weight: Floats, by_share: bool, number: Ints, part_of: Ints, bounds: Ints
) -> Routes:
    shard, parts = next(values).shard, len(bounds) - 1
    if not shard.first:  # so that each part knows its range, even if it gets no list
        yield from enumerate(pairwise(bounds.tolist()))
    length = np.diff(shard.indptr)
    rows = np.flatnonzero((weight[shard.span] > 0) & (length > 1))
    length = length[rows]
    worth = weight[shard.span][rows] / (length - 1 if by_share else 1)
    turn = np.cumsum(length * np.minimum(length, parts)) // ENTRIES_DEALT_AT_ONCE
    for start, stop in pairwise([*np.flatnonzero(np.diff(turn, prepend=-1)), len(rows)]):
        lists, starts = deal_lists(shard, rows[start:stop], worth[start:stop], number, part_of, parts)
        for part in np.flatnonzero(np.diff(starts[:, 0])).tolist():
            some, entries = (slice(*ends) for ends in starts[part : part + 2].T)
            yield part, Lists(lists.lengths[some], lists.members[entries], lists.worth[some])


def _blocks(values: Iterator, measure: Measure) -> Iterator[Shard]:
    """Yield a part's rows, in blocks of bounded size."""
    received = list(values)
    first, stop = received[0]
    received = [value for value in received if isinstance(value, Lists)]
    kinds = np.int32, np.int32, np.float64
    lists = Lists(*(joined([each[at] for each in received], kind) for at, kind in enumerate(kinds)))
    del received
    index, row = index_of(lists, first, stop), 0
    while row < stop - first:
        block = project_rows(lists.members, index, row, measure, TUNING.arcs_per_block)
        row += block.size
        if len(block.indices) < TUNING.arcs_per_block // 8:  # a small view would keep all the room alive
            block = block._replace(indices=block.indices.copy(), weights=block.weights.copy())
        yield block


def _keep_rows(values: Iterator, emit: Emit, measure: Measure) -> list[Figures]:
    return [emitted(Stored(block, UNWEIGHTED), emit) for block in _blocks(values, measure)]


def _route_choices(values: Iterator, measure: Measure, bounds: Ints) -> Routes:
    """An edge stays if either end has chosen it, so each choice goes to both."""
    for block in _blocks(values, measure):
        arcs = route_arcs(Edges(row_of_each_arc(block), block.indices, block.weights), bounds)
        for part, (first, stop) in enumerate(pairwise(bounds.tolist())):
            yield part, (first, stop, arcs[part])


def _keep_chosen(values: Iterator[tuple[int, int, Arcs]], emit: Emit) -> list[Figures]:
    (first, *_), (stop, *_), arcs = zip(*values, strict=True)
    return [emitted(Stored(build_shard(arcs, first, stop, add_repeats=False), UNWEIGHTED), emit)]
