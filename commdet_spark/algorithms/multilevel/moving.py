"""Moving the vertices of one level until they settle.

A small level moves them one at a time. A large one has many propose their moves side by side, and then
admits those that still gain: in batches on the driver, and in supersteps on shards.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from commdet_spark.engine.threads import in_parallel
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.labels import compacted, count_of
from commdet_spark.kernels.arrays import Bools, Ints
from commdet_spark.kernels.csr import NO_INTS, Shard
from commdet_spark.kernels.moves import (
    Assignment,
    Moves,
    Rule,
    VertexAttributes,
    add_up,
    admit,
    deactivate_content,
)
from commdet_spark.kernels.sweep import sweep
from commdet_spark.kernels.visits import activate_around, activate_neighbours, visiting_order
from commdet_spark.progress import report_step

# A level of more edges than this is worth the threads.
PARALLEL_EDGES = 500_000
BATCHES_PER_SWEEP = 8
ARCS_PER_THREAD = 100_000
# Neighbours in different shards that always moved together could swap places for ever.
SHARE_PER_SUPERSTEP = 0.7
# After a step in which more than this share moved, nearly all would be active, and tracking it is a waste.
RESTLESS_SHARE = 0.15
MOST_STEPS = 40
REFINING_STEPS = 3
# Steps end when one adds less than this to the quality, or than this share of what all have added.
LEAST_GAIN = 1e-4
LEAST_SHARE_OF_GAIN = 0.02
LEAST_GAIN_ON_DRIVER = 1e-5
SPARE_LABELS = 4096
ANNEALING_STEPS = 8
FIRST_TEMPERATURE = 0.35
# A big graph's first moves are made at this many times the resolution, and must gain this much quality.
FIRST_RESOLUTION = 16
LEAST_FORMED = 0.125
DENSE_EDGES_PER_VERTEX = 8

PROPOSING: Bools = np.empty(0, np.bool_)


@dataclass(frozen=True)
class Phase:
    """One run of moves."""

    name: str
    rule: Rule
    scale: float  # of the objective
    random: np.random.Generator
    in_turn: bool = False  # on one shard, move vertices one by one however many they are

    def salt(self) -> int:
        return int(self.random.integers(1 << 40, 1 << 62))

    @property
    def most_steps(self) -> int:
        return 1 if self.rule.temperature else REFINING_STEPS if self.rule.only_singletons else MOST_STEPS


class Settled(NamedTuple):
    labels: Ints
    gain: float  # in quality; not counted where vertices move one by one


def move_vertices(graph: Graph, attributes: VertexAttributes, start: Ints | None, phase: Phase) -> Ints:
    """Return the labels in which vertices settle from `start`, or from singletons."""
    return _settle(graph, attributes, start, phase).labels


def form_communities(graph: Graph, attributes: VertexAttributes, phase: Phase) -> Ints:
    """Move the vertices of a big graph from singletons, so that no community runs away.

    In a big graph the expected weight is next to nothing until a community is huge, so the first to grow
    can swallow groups that have not yet formed. A higher resolution holds it back. If hardly anything forms
    at that resolution there are no small groups to protect, and collapsing would not shrink the graph. Such a
    graph is best cut into a few large communities, and batches would start too many.
    """
    if graph.edge_count <= PARALLEL_EDGES:
        return move_vertices(graph, attributes, None, phase)
    labels, gain = _settle(graph, attributes, None, _sharpened(phase))
    if gain >= LEAST_FORMED:
        return labels
    return move_vertices(graph, attributes, None, replace(phase, in_turn=True))


def gather_fragments(graph: Graph, attributes: VertexAttributes, phase: Phase) -> Ints:
    """Move the supernodes that `form_communities` made, letting fragments find their groups first.

    Else they would feed a community that runs away. That takes many edges a supernode.
    """
    at_risk = graph.edge_count > max(PARALLEL_EDGES, DENSE_EDGES_PER_VERTEX * graph.vertex_count)
    start = move_vertices(graph, attributes, None, _sharpened(phase)) if at_risk else None
    return move_vertices(graph, attributes, start, phase)


def _sharpened(phase: Phase) -> Phase:
    form = tuple(tuple(FIRST_RESOLUTION * entry for entry in row) for row in phase.rule.form)
    return replace(phase, rule=phase.rule._replace(form=form))


def anneal(graph: Graph, attributes: VertexAttributes, labels: Ints, phase: Phase) -> Ints:
    """Let vertices make moves that lose a little, less at each step, and then let them settle."""
    for step in range(ANNEALING_STEPS):
        temperature = FIRST_TEMPERATURE * (1 - step / ANNEALING_STEPS)
        rule = phase.rule._replace(temperature=temperature, salt=phase.salt())
        labels = move_vertices(graph, attributes, labels, replace(phase, rule=rule))
    return move_vertices(graph, attributes, labels, phase)


def _settle(graph: Graph, attributes: VertexAttributes, start: Ints | None, phase: Phase) -> Settled:
    labels = np.arange(graph.vertex_count, dtype=np.int32) if start is None else compacted(start)
    movable = graph.degree > 0
    if len(attributes.constraint):
        movable &= attributes.constraint >= 0
    if len(attributes.fixed):
        movable &= attributes.fixed < 0
    if not movable.any():
        return Settled(labels, 0.0)
    if graph.shard_count > 1:
        return _in_supersteps(graph, attributes, labels, movable, phase)
    settle = _in_batches if graph.edge_count > PARALLEL_EDGES and not phase.in_turn else _one_by_one
    return graph.map(settle, attributes, labels, movable, phase, phase.salt())[0]


def _assignment(labels: Ints, attributes: VertexAttributes, rule: Rule) -> Assignment:
    """Add up the communities, with some labels to spare for new ones."""
    count = count_of(labels)
    room = min(len(labels), count + count // 4 + SPARE_LABELS)
    totals = np.zeros((room, len(rule.form) + 1))
    assignment = Assignment(labels, totals, np.zeros(room if len(attributes.size) else 0))
    add_up(attributes, rule.form, assignment)
    return assignment


def _packed(assignment: Assignment, attributes: VertexAttributes, rule: Rule) -> Assignment:
    """Renumber the communities if most labels have emptied: fewer totals travel or miss the cache."""
    in_use = np.count_nonzero(assignment.totals.view(np.int32)[:, -2])
    if 3 * (in_use + SPARE_LABELS) > len(assignment.totals):
        return assignment
    return _assignment(compacted(assignment.labels), attributes, rule)


def _one_by_one(
    shard: Shard, attributes: VertexAttributes, labels: Ints, movable: Bools, phase: Phase, salt: int
) -> Settled:
    assignment, active = _assignment(labels.copy(), attributes, phase.rule), movable.copy()
    rows = order = visiting_order(active, salt, 1.0)
    while len(rows):
        sweep(shard, rows, attributes, phase.rule, assignment, NO_INTS, active)
        rows = NO_INTS if phase.most_steps < MOST_STEPS else order[active[order]]
    return Settled(assignment.labels, 0.0)


def _in_batches(
    shard: Shard, attributes: VertexAttributes, labels: Ints, movable: Bools, phase: Phase, salt: int
) -> Settled:
    """Sweep in batches. How they are cut follows from the graph, so the threads' number plays no part."""
    rule, assignment = phase.rule, _assignment(labels.copy(), attributes, phase.rule)
    active, total_gain = movable.copy(), 0.0
    deactivate_content(shard, attributes, rule, assignment, active)

    def pieces(rows: Ints) -> list[Ints]:
        count = len(rows) * len(shard.indices) // (shard.size * ARCS_PER_THREAD)
        return np.array_split(rows, 2 + count // 2 * 2 if count else 1)

    for step in range(phase.most_steps):
        rows = visiting_order(active, salt + (step << 32), 1.0)
        moved, gain = [], 0.0
        active[:] = False
        for batch in np.array_split(rows, BATCHES_PER_SWEEP):
            propose = partial(_propose_rows, shard, attributes, rule, assignment)
            for moves in in_parallel(propose, pieces(batch)):
                gain += admit(moves, attributes, rule, assignment, active)[1] / phase.scale
                moved.append(moves.vertex)
        total_gain += gain
        proposers = np.concatenate(moved)
        report_step(f"{phase.name}, sweep {step + 1}: {np.count_nonzero(active):,} moves")
        if gain < max(LEAST_GAIN_ON_DRIVER, LEAST_SHARE_OF_GAIN * total_gain):
            break
        active[proposers] = True
        if len(proposers) > RESTLESS_SHARE * len(labels):
            active[:] = True
        elif not rule.only_singletons:
            activate = partial(activate_around, shard, labels=assignment.labels, active=active)
            in_parallel(activate, pieces(proposers))
        active &= movable
        assignment = _packed(assignment, attributes, rule)
    return Settled(assignment.labels, total_gain)


def _propose_rows(
    shard: Shard, attributes: VertexAttributes, rule: Rule, assignment: Assignment, rows: Ints
) -> Moves:
    return sweep(shard, rows, attributes, rule, assignment, NO_INTS, PROPOSING)


def _in_supersteps(
    graph: Graph, attributes: VertexAttributes, labels: Ints, movable: Bools, phase: Phase
) -> Settled:
    rule, n, count, total_gain = phase.rule, len(labels), 0, 0.0
    # The driver changes these in place, so the hosts are sent only the changes.
    assignment = graph.share(_assignment(labels, attributes, rule))
    attributes, movable = graph.share((attributes, movable))
    waiting_bits, moved_bits = graph.share((np.packbits(movable), np.zeros(-(-n // 8), np.uint8)))
    for step in range(phase.most_steps):
        everyone = rule.only_singletons or (step == 0 and not rule.temperature)
        share = 1.0 if everyone else SHARE_PER_SUPERSTEP
        bits = waiting_bits, moved_bits if count else moved_bits[:0]
        answers = graph.map(_propose, attributes, movable, assignment, *bits, rule, phase.salt(), share)
        moved = np.zeros(n, np.bool_)
        admitted = [admit(moves, attributes, rule, assignment, moved) for moves, *_ in answers]
        count, gain = np.sum(admitted, axis=0) / [1, phase.scale]
        waiting = np.concatenate([np.unpackbits(bits, count=size) for _, bits, size in answers])
        del answers
        total_gain += gain
        report_step(f"{phase.name}, superstep {step + 1}: {int(count):,} moves", 1 - count / n)
        quiet = gain < max(LEAST_GAIN, LEAST_SHARE_OF_GAIN * total_gain)
        # A quiet superstep on a handful of vertices may just have skipped those that would move.
        if not waiting.any() or (quiet and (share == 1.0 or np.count_nonzero(waiting) > 100)):
            break
        waiting_bits[:] = np.packbits(movable if count > RESTLESS_SHARE * n else waiting)
        moved_bits[:] = np.packbits(moved)
        assignment = graph.share(_packed(assignment, attributes, rule))
    return Settled(assignment.labels, total_gain)


def _propose(
    shard: Shard,
    attributes: VertexAttributes,
    movable: Bools,
    assignment: Assignment,
    waiting: np.ndarray,
    moved: np.ndarray,
    rule: Rule,
    salt: int,
    share: float,
) -> tuple[Moves, np.ndarray, int]:
    """Return the moves that this shard would make alone, and a bit for each row that needs another look."""
    bits = np.unpackbits(waiting[shard.first // 8 : shard.span.stop // 8 + 1])
    active = bits[shard.first % 8 :][: shard.size].view(np.bool_)
    if not rule.only_singletons:
        if len(moved):
            activate_neighbours(shard, moved, assignment.labels, active)
        else:
            deactivate_content(shard, attributes, rule, assignment, active)
    active &= movable[shard.span]
    rows = visiting_order(active, salt + shard.first, share)
    # A singleton that followed a proposal which is then refused would be cut off from its community.
    own_labels = NO_INTS if rule.only_singletons else assignment.labels[shard.span].copy()
    moves = sweep(shard, rows, attributes, rule, assignment, own_labels, PROPOSING)
    active[rows] = False
    active[moves.vertex - shard.first] = True  # they acted on old news of the other shards
    return moves, np.packbits(active), shard.size
