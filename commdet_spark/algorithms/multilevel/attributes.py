"""The attributes of supernodes, and the rule for fixed vertices.

A fixed vertex never moves, nor does a supernode that holds one; others may join it. So it is enough to
start with those of one label together, and those of different labels apart.
"""

import numpy as np

from commdet_spark.graph.labels import best_of_each, compacted, count_of
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.grouping import sum_by_label
from commdet_spark.kernels.moves import VertexAttributes


def summed(attributes: VertexAttributes, supernodes: Ints, member: Ints) -> VertexAttributes:
    """Return the attributes of the first supernodes, given one `member` of each of them."""
    mass, size, constraint, move_penalty, fixed = attributes

    def total(values: Floats) -> Floats:
        return sum_by_label(supernodes, values[:, None])[: len(member), 0] if len(values) else values

    if len(fixed):
        held, fixed = np.flatnonzero(fixed >= 0), np.full(count_of(supernodes), -1, np.int32)
        fixed[supernodes[held]] = attributes.fixed[held]
    return VertexAttributes(
        sum_by_label(supernodes, mass)[: len(member)],
        total(size),
        constraint[member] if len(constraint) else constraint,
        total(move_penalty),
        fixed[: len(member)],
    )


def taken(attributes: VertexAttributes, vertices: Ints) -> VertexAttributes:
    def at_vertices(values: np.ndarray) -> np.ndarray:
        return values.take(vertices, axis=0) if len(values) else values

    return VertexAttributes._make(map(at_vertices, attributes))


def fixed_together(labels: Ints | None, fixed: Ints) -> Ints | None:
    """Move the fixed vertices of each label to one community that holds no others. None is singletons.

    A label takes the community that has most of its vertices, unless another label has more there.
    """
    if not len(fixed):
        return labels
    labels = np.arange(len(fixed), dtype=np.int32) if labels is None else compacted(labels)
    held = np.flatnonzero(fixed >= 0)
    pairs, overlap = np.unique(fixed[held].astype(np.int64) << 32 | labels[held], return_counts=True)
    label, community = pairs >> 32, pairs & 0xFFFFFFFF
    wishes = best_of_each(label, overlap)
    granted = wishes[best_of_each(community[wishes], overlap[wishes])]
    home = count_of(labels) + np.arange(count_of(fixed))
    home[label[granted]] = community[granted]
    joined = labels.astype(np.int64)
    joined[held] = home[fixed[held]]
    return compacted(joined)


def rejoined(pieces: Ints, fixed: Ints) -> Ints:
    """Join the pieces that hold fixed vertices of one label."""
    if not len(fixed):
        return pieces
    held = np.flatnonzero(fixed >= 0)
    leader, merged = np.zeros(count_of(fixed), np.int32), np.arange(count_of(pieces), dtype=np.int32)
    leader[fixed[held]] = pieces[held]
    merged[pieces[held]] = leader[fixed[held]]
    return compacted(merged[pieces])
