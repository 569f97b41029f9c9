"""CCDA: centres claim the vertices that are like them (Wang Wei and Li Lingjuan, 2015).

Two vertices have the similarity 1 / (1 + the Euclidean distance between their rows of the hop matrix). The
best uncovered vertex becomes a centre, and claims all that are more like it than the mean pair is. A vertex
with several claimants goes to the best for modularity. Each component is treated as a graph of its own.

doi:10.3969/j.issn.1673-629X.2015.10.026
"""

import numpy as np

from commdet_spark.algorithms.small.graph_forms import components
from commdet_spark.algorithms.small.overlaps import memberships_from
from commdet_spark.graph.graph import LocalGraph
from commdet_spark.graph.partition import Method, Partition, Vertex
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.claims import clustering_from_hops, settle_claims
from commdet_spark.kernels.csr import joined
from commdet_spark.kernels.paths import BreadthFirst, hop_matrix
from commdet_spark.options import Options

ROWS_AT_ONCE = 256
# Where all pairs are alike, as in a clique, each equals the mean, and rounding must not decide the claims.
ROUNDING = 1e-12


class Similarity:
    """Rows of the similarity matrix, made on demand from products of the hop matrix."""

    def __init__(self, hops: Ints) -> None:
        self.squares = np.einsum("ij,ij->i", hops, hops, dtype=np.float64)
        # No product of rows passes the largest square, and float32 holds whole numbers below 2**24 exactly.
        self.hops: np.ndarray = hops.astype(np.float32 if self.squares.max() < 2**24 else np.float64)

    def between(self, rows: slice, columns: slice = slice(None)) -> Floats:
        products = self.hops[rows] @ self.hops[columns].T
        return 1 / (1 + np.sqrt(self.squares[rows, None] + self.squares[columns] - 2 * products))

    def mean(self) -> float:
        """Return the mean over pairs of different vertices."""
        size = len(self.hops)
        total = sum(
            np.triu(self.between(slice(first, first + ROWS_AT_ONCE), slice(first, None)), 1).sum()
            for first in range(0, size, ROWS_AT_ONCE)
        )
        return float(2 * total / (size * (size - 1)))


def ccda(graph: LocalGraph, options: Options) -> Partition:
    """Label each vertex with the centre that wins it. All its claimants share it equally in memberships."""
    labels = np.arange(graph.vertex_count, dtype=np.int32)
    claimed, claimants, thresholds = [], [], []
    all_centres: list[Vertex] = []
    for vertices, component in components(graph):
        hops = hop_matrix(component.shard, BreadthFirst.over(len(vertices)))
        by_degree = options.centres == "degree"
        merit = component.degree if by_degree else clustering_from_hops(component.shard, hops)
        similarity = Similarity(hops)
        threshold = similarity.mean()
        centres, claims = _claim(similarity, threshold, merit)
        member, claimant = np.nonzero(claims.T)
        starts = np.searchsorted(member, np.arange(len(vertices) + 1))
        centres = vertices[centres]
        labels[vertices] = centres[settle_claims(component.shard, starts, claimant, options.resolution)]
        claimed.append(vertices[member])
        claimants.append(centres[claimant])
        all_centres += map(Vertex, centres)
        thresholds.append({"component_of": Vertex(vertices[0]), "threshold": threshold})
    vertex, label = joined(claimed, np.int32), joined(claimants, np.int32)
    return Partition(
        labels,
        memberships=memberships_from(labels, vertex, label, np.ones(len(vertex))),
        details={
            "centres_by": options.centres or "clustering",
            "centres": all_centres,
            "thresholds": thresholds,
        },
    )


def _claim(similarity: Similarity, threshold: float, merit: Ints | Floats) -> tuple[Ints, np.ndarray]:
    """Return the centres in order, and for each a mask of the vertices that it claims."""
    covered = np.zeros(len(merit), bool)
    centres, claims = [], []
    for vertex in np.argsort(-merit, kind="stable"):
        if not covered[vertex]:
            centres.append(vertex)
            claims.append(similarity.between(slice(vertex, vertex + 1))[0] > threshold * (1 - ROUNDING))
            covered |= claims[-1]
    return np.array(centres), np.array(claims)


METHOD = Method(
    "ccda",
    ccda,
    accepts=frozenset({"centres", "resolution"}),
    uses_weights=False,
    max_vertices=10_000,
    max_edges=1_000_000,
)
