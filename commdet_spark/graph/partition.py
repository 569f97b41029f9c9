"""What a method is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from commdet_spark.graph.labels import Level
from commdet_spark.kernels.arrays import Floats, Ints


class Vertex(int):
    """A vertex's number inside `Partition.details`. The manifest shows the user's id in its place."""


class Memberships(NamedTuple):
    """Overlapping membership, in order of vertex. A vertex's shares add up to 1."""

    vertex: Ints
    label: Ints
    share: Floats

    def completed(self, labels: Ints, rows: slice) -> "Memberships":
        """Return those of a range of vertices. One that has no entry is wholly in its own community."""
        span = np.searchsorted(self.vertex, np.array([rows.start, rows.stop], self.vertex.dtype))
        listed, label, share = (column[slice(*span)] for column in self)
        entries = np.bincount(listed - rows.start, minlength=rows.stop - rows.start)
        vertex = np.repeat(np.arange(rows.start, rows.stop), np.maximum(entries, 1))
        overlapping, community, shares = (
            entries[vertex - rows.start] > 0,
            labels[vertex],
            np.ones(len(vertex)),
        )
        community[overlapping], shares[overlapping] = label, share
        return Memberships(vertex, community, shares)


@dataclass
class Partition:
    """A label for each vertex. Labels are any numbers from 0; the tables number them afresh."""

    labels: Ints
    # Finer partitions, finest first, a label for each vertex. The tables cut them so that they nest.
    levels: list[Level] = field(default_factory=list)
    # The method's own overlaps, in terms of `labels`. None leaves them to the cut vertices.
    memberships: Memberships | None = None
    # What the manifest shows under "method": JSON values and `Vertex`.
    details: dict[str, Any] = field(default_factory=dict)
    # From --split-above: the coarser partitions that were split to these labels, finest first.
    parents: list[Ints] = field(default_factory=list)
    # From --ensemble: for each vertex, how sure its place is, from 0 to 1.
    confidence: Floats | None = None
    # From --resolution auto: the one that was chosen.
    resolution: float | None = None

    def memberships_under(self, labels: Ints) -> Memberships | None:
        """Return the method's own overlaps, in terms of another numbering of the same communities."""
        if self.memberships is None:
            return None
        renumbered = np.zeros(int(self.labels.max(initial=0)) + 1, np.int32)
        renumbered[self.labels] = labels
        return self.memberships._replace(label=renumbered[self.memberships.label])

    def details_with(self, id_of: Callable[[int], Any]) -> dict[str, Any]:
        """Return the details with the user's id in the place of each `Vertex`."""

        def named(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: named(item) for key, item in value.items()}
            if isinstance(value, list):
                return [named(item) for item in value]
            return id_of(int(value)) if isinstance(value, Vertex) else value

        return named(self.details)


@dataclass(frozen=True)
class Method:
    """A way to find communities, and what it can take."""

    name: str
    # Takes the graph, the options, and the keywords in `takes`.
    run: Callable[..., Partition]
    # The fields of `Options` that it reads, of those that only some methods do.
    accepts: frozenset[str] = frozenset()
    uses_weights: bool = True
    # Whether the seed changes its result.
    random: bool = False
    max_vertices: int | None = None
    max_edges: int | None = None
    # On the driver it gets a `LocalGraph`. On the shards it works wherever the graph is.
    runs_on: Literal["driver", "shards", "graphframes"] = "driver"
    # The keywords of `find_partition` that it is handed.
    takes: frozenset[str] = frozenset()
    # Whether --groups is met by merging its communities afterwards.
    merged_to_groups: bool = False
    # Whether it promises connected communities.
    connected: bool = False

    @property
    def needs_graphframes(self) -> bool:
        return self.runs_on == "graphframes"

    def place(self, graph_place: str) -> str:
        """Say where it runs, for a graph in the given place."""
        return {"driver": "driver", "shards": graph_place, "graphframes": "executors"}[self.runs_on]
