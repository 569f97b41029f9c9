"""Vertices and values with very many neighbours: leaving them out, and naming those that look like junk."""

import re
from collections.abc import Iterator
from math import isqrt

import numpy as np

from commdet_spark.construct.incidence import Incidence, Texts
from commdet_spark.graph.graph import Graph
from commdet_spark.graph.vertices import Vertices
from commdet_spark.graph.views import Views, within_groups
from commdet_spark.kernels.arrays import Ints
from commdet_spark.readers.guessing.record import doubted

LOOKED_AT, NAMED = 20, 5  # of the largest
FEWEST_OF_PLACEHOLDER, FEWEST_OF_OUTLIER = 10, 100  # neighbours
FAR = 10  # times as many neighbours
_PLACEHOLDER = re.compile(
    r"[\W_]*(?:|unknown|unk|null|none|nil|nan|n/?a|undefined|unspecified|missing|empty"
    r"|not[ _]?(?:set|available|provided))[\W_]*"
    r"|-1|\\N|0\.0\.0\.0|127\.0\.0\.1|(?:[\W_]*0){4,}|(?:[\W_]*9){7,}",
    re.IGNORECASE,
)


def without_hubs(views: Views, hubs: Ints) -> Graph:
    """Return `views.built` without the edges of some vertices. Release it after use."""
    apart = np.zeros(views.graph.vertex_count, np.int32)
    apart[hubs] = hubs + 1
    return within_groups(views.built, np.repeat(apart, 1 + views.directed))


def doubt_vertices(graph: Graph, vertices: Vertices, texts: Texts) -> None:
    """Real graphs have real hubs. So it takes a placeholder's name or, on a side, a leap in the degrees."""
    sources, degree = vertices.source_count, graph.degree
    junk = []
    for side in [slice(0, None)] if sources is None else [slice(0, sources), slice(sources, None)]:
        top = (
            _largest(degree[side], 2 * degree[side].sum(dtype=np.int64) / max(len(degree[side]), 1))
            + side.start
        )
        leaps = np.flatnonzero(degree[top[:-1]] >= FAR * degree[top[1:]]) if sources is not None else top[:0]
        bar = degree[top[leaps[-1]]] if len(leaps) else np.inf
        names = texts(top).to_pylist() if len(top) else []
        junk += [(int(degree[at]), repr(name)) for at, name in _suspects(top, names, degree, bar)]
    _doubt(junk, "vertices", "neighbours")


def doubt_values(incidence: Incidence) -> None:
    """A shared value links all its members, so one far larger than its column's others is junk too."""
    degree, junk = incidence.graph.degree, []
    for place in range(len(incidence.columns)):
        values = (
            np.flatnonzero((incidence.column_of == place) & (degree[incidence.values] > 1))
            + incidence.values.start
        )
        top = values[_largest(degree[values], 0)]
        # The more values there are, the further out their tail reaches with no junk in it.
        usual = np.sort(degree[values])[: -max(NAMED, isqrt(len(values)))]
        bar = FAR * usual[-1] if len(usual) else np.inf
        names = incidence.named(top)[1].to_pylist() if len(top) else []
        column = incidence.columns[place]["column"]
        junk += [(int(degree[at]), f"{column} {name!r}") for at, name in _suspects(top, names, degree, bar)]
    _doubt(junk, "values", "ids")


def _largest(degree: Ints, above: float) -> Ints:
    """Return the places of the few highest degrees, falling, or none if even the highest is ordinary."""
    if degree.max(initial=0) < max(FEWEST_OF_PLACEHOLDER, above):
        return np.empty(0, np.int64)
    least = np.partition(degree, -LOOKED_AT)[-LOOKED_AT] if len(degree) > LOOKED_AT else 0
    top = np.flatnonzero(degree >= least)
    return top[np.argsort(-degree[top], kind="stable")[:LOOKED_AT]]


def _suspects(top: Ints, names: list[str], degree: Ints, bar: float) -> Iterator[tuple[int, str]]:
    for at, name in zip(top.tolist(), names, strict=True):
        is_placeholder = (
            degree[at] >= FEWEST_OF_PLACEHOLDER and len(name) < 50 and _PLACEHOLDER.fullmatch(name)
        )
        if is_placeholder or degree[at] >= max(bar, FEWEST_OF_OUTLIER):
            yield at, name[:60]


def _doubt(junk: list[tuple[int, str]], kind: str, neighbours: str) -> None:
    if junk:
        junk.sort(reverse=True)
        listed = ", ".join(f"{name} ({count:,} {neighbours})" for count, name in junk[:NAMED])
        more = ", and more" * (len(junk) > NAMED)
        doubted(
            f"These {kind} look like junk, which would glue unrelated groups together: {listed}{more}.",
            f"Leave them out with --max-degree {junk[-1][0] - 1} or less, or with --where. "
            "To keep them, give a higher --max-degree.",
        )
