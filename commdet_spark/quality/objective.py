"""What the methods maximise: the weight inside communities, less a quadratic form in their masses.

Each vertex has a few *masses*, and a community's masses M are the sums of its vertices'. The quality of a
partition is

    (offset + sum over communities of (weight inside - M' form M / (2 divisor))) / scale

Masses add up when vertices are collapsed, so the same form holds at every level. `objectives` has the masses
and the form of each objective.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from commdet_spark.graph.graph import Graph
from commdet_spark.kernels.arrays import Floats, Ints, for_kernels
from commdet_spark.kernels.coarsen import weight_inside
from commdet_spark.kernels.grouping import sum_by_label
from commdet_spark.kernels.moves import Form


@dataclass(frozen=True, eq=False)
class Objective:
    """A quality function over the partitions of one graph, whose weights may have either sign."""

    masses: Floats  # a row for each vertex; none is negative
    form: Form  # symmetric
    divisor: float
    scale: float  # about the graph's weight: the search's thresholds are shares of it
    offset: float = 0.0
    unit: float = 1.0  # what a quality of 1 is, as the field reports it

    def __post_init__(self) -> None:
        object.__setattr__(self, "form", tuple(tuple(map(float, row)) for row in self.form))

    @property
    def resolution(self) -> float:
        """The resolution at which modularity would charge as much for one community of all the vertices."""
        whole = self.masses.sum(axis=0, keepdims=True) / np.sqrt(self.divisor)
        return float(quadratic(whole, self.form)[0]) / self.scale

    def unit_masses(self) -> Floats:
        """Return the masses with the divisor taken in, so that no product of two can overflow."""
        return for_kernels(self.masses / np.sqrt(self.divisor), np.float64)

    def masses_in_blocks(self, strength: Floats, twice_weight: Floats) -> Floats:
        """Return the unit masses for splitting blocks, given each vertex's strength and 2m in its block."""
        return self.unit_masses()

    def collapsed(self, supernodes: Ints) -> Self:
        """Return the objective over supernodes. Its quality lacks the weight inside them, a constant."""
        masses = sum_by_label(for_kernels(supernodes, np.int32), for_kernels(self.masses, np.float64))
        return replace(self, masses=masses)

    def expected_weight(self, labels: Ints) -> Floats:
        """Return what is subtracted for each community. Labels run from 0."""
        return quadratic(sum_by_label(for_kernels(labels, np.int32), self.unit_masses()), self.form)

    def quality(self, graph: Graph, labels: Ints) -> float:
        """Return the quality of a partition, in one pass over the edges."""
        inside = sum(graph.map(weight_inside, for_kernels(labels, np.int32))) + graph.loops.sum()
        return float(self.offset + inside - self.expected_weight(labels).sum()) / self.scale

    def value(self, graph: Graph, labels: Ints) -> float:
        """Return the quality in its own unit. That of CPM is weight, and not a share of it."""
        return self.quality(graph, labels) * self.unit


class Modularity(Objective):
    """Q = sum over communities of inside / m - resolution * (strength / 2m) ** 2 (Newman and Girvan 2004)."""

    @classmethod
    def of(cls, graph: Graph, resolution: float = 1.0) -> Self:
        weight = graph.total_weight or 1.0
        return cls(graph.strength[:, None], ((resolution,),), 2 * weight, weight)

    def masses_in_blocks(self, strength: Floats, twice_weight: Floats) -> Floats:
        """Each block is a graph of its own."""
        return (strength / np.sqrt(np.where(twice_weight, twice_weight, 1.0))).reshape(-1, 1)


def quadratic(masses: Floats, form: Form) -> Floats:
    """Return M' form M / 2 for each row M."""
    return np.einsum("ci,ij,cj->c", masses, np.array(form), masses) / 2
