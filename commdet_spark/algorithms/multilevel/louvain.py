"""Louvain (Blondel et al. 2008) and Leiden (Traag, Waltman and van Eck 2019), as one walk through levels.

Each level moves its vertices, and collapses groups of them to the supernodes of the next. Louvain collapses
the communities. Leiden collapses smaller groups grown within them, so that these can still change sides.
Its groups grow greedily, in a seeded random order, where the paper draws each choice at random.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.multilevel.attributes import fixed_together, summed, taken
from commdet_spark.algorithms.multilevel.collapsing import next_level
from commdet_spark.algorithms.multilevel.moving import (
    form_communities,
    gather_fragments,
    move_vertices,
)
from commdet_spark.algorithms.multilevel.phase import Phase, scaled
from commdet_spark.graph.graph import Graph, LocalGraph
from commdet_spark.graph.labels import Level, compacted, count_of, ranks
from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.kernels.coarsen import weight_inside
from commdet_spark.kernels.csr import NO_FLOATS, Shard
from commdet_spark.kernels.grouping import chosen_first, compact, expand, sizes_of
from commdet_spark.kernels.moves import Form, Rule, VertexAttributes
from commdet_spark.kernels.visits import in_breadth_first_order
from commdet_spark.progress import report_step
from commdet_spark.tuning import TUNING

EDGES_WORTH_REPORTING = 100_000


class Opening(Enum):
    """How a level's vertices first move from singletons."""

    PLAIN = auto()
    FORM_COMMUNITIES = auto()  # at a higher resolution, if the level is big
    GATHER_FRAGMENTS = auto()  # its vertices are what the level below formed in that way

    def following(self) -> "Opening":
        return Opening.GATHER_FRAGMENTS if self is Opening.FORM_COMMUNITIES else Opening.PLAIN


@dataclass(frozen=True)
class Strategy:
    """How to go through the levels."""

    form: Form
    scale: float  # of the objective
    max_size: float
    random: np.random.Generator
    leiden: bool = False
    polish: bool = False  # on the way back down, move each level's vertices again
    lowest_polished: int = 0
    opening: Opening = Opening.PLAIN
    level: int = 0
    ordered: bool = False  # whether neighbours have close numbers

    def phase(self, name: str, only_singletons: bool = False) -> Phase:
        rule = Rule(self.form, self.max_size, only_singletons, TUNING.remembered_communities)
        return Phase(f"level {self.level}, {name}", rule, self.scale, self.random)

    def above(self) -> "Strategy":
        # Its own generator, so that what is drawn there is the same in whichever process it runs.
        return replace(self, level=self.level + 1, random=self.random.spawn(1)[0])

    # Before NumPy 2, a copied or pickled generator lost its seeds, and then spawned others at random.
    def __getstate__(self) -> dict:
        bits = self.random.bit_generator
        return vars(self) | {"random": (bits.seed_seq, bits.state)}

    def __setstate__(self, fields: dict) -> None:
        seeds, state = fields["random"]
        vars(self).update(fields, random=np.random.default_rng(seeds))
        self.random.bit_generator.state = state


class Dendrogram(NamedTuple):
    """Communities, and the way to them."""

    labels: Ints
    # For each level, the supernode that each of its vertices went into. A supernode that can never move
    # is left out of the next level, and has a number beyond its end.
    steps: list[Ints]

    def under(self, supernodes: Ints) -> "Dendrogram":
        """Expand to the level below, whose vertices went into these supernodes."""
        return Dendrogram(expand(supernodes, self.labels), [supernodes, *self.steps])

    def levels(self) -> list[Level]:
        """Return each vertex's supernode at each level, finest first. Of many, every other is left out."""
        steps = self.steps
        while len(steps) > TUNING.most_levels:
            pairs = [steps[at : at + 2] for at in range(1, len(steps), 2)]
            steps = [steps[0], *(reduce(expand, pair) for pair in pairs)]
        return [partial(_through, steps[:top]) for top in range(1, len(steps) + 1)]


def _through(steps: list[Ints]) -> Ints:
    return reduce(lambda above, step: expand(step, above), reversed(steps))


def optimise_levels(
    graph: Graph,
    attributes: VertexAttributes,
    how: Strategy,
    start: Ints | None = None,
    settled: bool = False,
) -> Dendrogram:
    """Find communities from `start`, or from singletons. If it is `settled`, its vertices need no moving."""
    if graph.shard_count == 1 and not isinstance(graph, LocalGraph):
        report_step(f"level {how.level} and above: in one task")
        how = replace(how.above(), level=how.level)
        return graph.map(_optimise_in_task, attributes, how, start, settled)[0]

    if how.level == 0:
        start = fixed_together(start, attributes.fixed)
        if start is None and len(attributes.constraint) and _mostly_excluded(graph, attributes):
            everyone = np.arange(graph.vertex_count, dtype=np.int32)
            return optimise_over(graph, attributes, how, everyone)
    from_singletons = start is None
    if start is None and how.opening is Opening.FORM_COMMUNITIES:
        start = form_communities(graph, attributes, how.phase("moving"))
    elif start is None and how.opening is Opening.GATHER_FRAGMENTS:
        start = gather_fragments(graph, attributes, how.phase("moving"))
    elif start is None or not settled:
        start = move_vertices(graph, attributes, start, how.phase("moving"))
    how = replace(how, opening=how.opening.following())
    labels = compacted(start)
    if count_of(labels) == graph.vertex_count:
        return Dendrogram(labels, [])
    if from_singletons and how.polish and _next_level_would_not_pay(graph, how, labels):
        return Dendrogram(labels, [labels])
    if how.leiden:
        within = attributes._replace(constraint=labels, move_penalty=NO_FLOATS)
        groups = compacted(move_vertices(graph, within, None, how.phase("refining", only_singletons=True)))
        if count_of(groups) < graph.vertex_count:
            return optimise_over(graph, attributes, how, groups, labels)
    return optimise_over(graph, attributes, how, labels)


def optimise_over(
    graph: Graph, attributes: VertexAttributes, how: Strategy, supernodes: Ints, labels: Ints | None = None
) -> Dendrogram:
    """Collapse to the supernodes, optimise from there, and expand.

    They start alone, or in the communities `labels`.
    """
    supernodes, member = compact(supernodes)
    count, above = len(member), how.above()
    if len(attributes.constraint) and not (included := attributes.constraint[member] >= 0).all():
        supernodes, member = _renumbered(supernodes, member, chosen_first(included))
        count = int(np.count_nonzero(included))

    summing = graph.meanwhile(partial(summed, attributes, supernodes, member[:count]))
    with next_level(graph, supernodes, count) as collapsed:
        coarse, coarse_attributes = collapsed, summing()
        del summing
        if isinstance(coarse, LocalGraph) and (live := _worth_renumbering(coarse, how, labels, member)).any():
            numbers, shard = in_breadth_first_order(coarse.shard, live)
            supernodes, member = _renumbered(supernodes, member, numbers)
            coarse, above = LocalGraph(shard), replace(above, ordered=True)
            coarse_attributes = taken(coarse_attributes, ranks(numbers)[: shard.size])
        member, coarse_attributes = member[: coarse.vertex_count], coarse.share(coarse_attributes)
        if graph.place != "driver" or graph.edge_count >= EDGES_WORTH_REPORTING:
            sizes = f"{coarse.vertex_count:,} supernodes, {coarse.edge_count:,} edges"
            report_step(f"level {above.level}: {sizes}, on the {coarse.place}")
        start = None if labels is None else labels[member]
        found = optimise_levels(coarse, coarse_attributes, above, start)
    del coarse, collapsed, coarse_attributes
    found = found.under(supernodes)
    if not how.polish or how.level < how.lowest_polished:
        return found
    return found._replace(labels=move_vertices(graph, attributes, found.labels, how.phase("polishing")))


def shaken(
    graph: Graph, attributes: VertexAttributes, how: Strategy, start: Ints | None, factor: float
) -> Dendrogram:
    """Settle at so many times the resolution, and from there at the true one."""
    swung = replace(how, form=scaled(how.form, factor), polish=False)
    return optimise_levels(graph, attributes, how, optimise_levels(graph, attributes, swung, start).labels)


def _next_level_would_not_pay(graph: Graph, how: Strategy, labels: Ints) -> bool:
    """Say whether a big level merged so little that the next would be as big, and gain next to nothing."""
    if graph.edge_count <= TUNING.costly_edges or 2 * count_of(labels) <= graph.vertex_count:
        return False
    left, collapsed = graph.total_weight, how.scale - graph.total_weight
    return sum(graph.map(weight_inside, labels)) < TUNING.least_merged_share * min(left, 2 * collapsed)


def _mostly_excluded(graph: Graph, attributes: VertexAttributes) -> bool:
    """Say whether the vertices that may move have so few of the edges that they should be taken out first."""
    return bool(graph.degree.sum(where=attributes.constraint >= 0, dtype=np.int64) < graph.edge_count // 2)


def _worth_renumbering(coarse: LocalGraph, how: Strategy, labels: Ints | None, member: Ints) -> Bools:
    """Return the supernodes that still matter if a level is too big for the caches or mostly finished."""
    live = coarse.degree > 0
    if labels is not None:  # one without edges still adds its mass to the community that it is in
        start = compacted(labels[member[: len(live)]])
        live |= (sizes_of(start, count_of(start)) > 1)[start]
    scattered = len(live) > TUNING.renumbered_above and not how.ordered
    return live if scattered or 2 * np.count_nonzero(live) < len(live) else live[:0]


def _renumbered(supernodes: Ints, member: Ints, numbers: Ints) -> tuple[Ints, Ints]:
    """Give the first supernodes new numbers among themselves."""
    reordered = member.copy()
    reordered[numbers] = member[: len(numbers)]
    return expand(supernodes, numbers), reordered


def _optimise_in_task(
    shard: Shard, attributes: VertexAttributes, how: Strategy, start: Ints | None, settled: bool
) -> Dendrogram:
    return optimise_levels(LocalGraph(shard), attributes, deepcopy(how), start, settled)
