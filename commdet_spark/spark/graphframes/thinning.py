"""Replace edges by fewer that say the same, within each task and in bounded memory.

Any part of a graph may give way to other edges with the same blocks, or the same components, and the
whole keeps its own. That holds however the edges are dealt to tasks.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.csr import NO_INTS, UNWEIGHTED, Edges, whole_shard
from commdet_spark.kernels.grouping import flatten, unite
from commdet_spark.kernels.tarjan import cycles_of, find_block_tree

PIECE_EDGES = 4_000_000  # what a task holds at a time, at about 150 bytes each
OUTPUT_ROWS = 1 << 16

# Takes and returns a piece: an array whose rows are the columns src, dst and any others of a frame.
Thinner = Callable[[Ints], Ints]


def thinned(edges: DataFrame, thinner: Thinner, tasks: int) -> DataFrame:
    """Thin a frame of long columns. With one task and at most PIECE_EDGES, the thinner sees it whole."""
    names, limit = edges.columns, PIECE_EDGES

    def thin(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        parts = (np.stack([column.to_numpy() for column in batch.columns]) for batch in batches)
        for piece in thin_pieces(parts, thinner, limit):
            yield from pa.table(list(piece), names).to_batches(OUTPUT_ROWS)

    return edges.coalesce(tasks).mapInArrow(thin, ", ".join(f"{name} long" for name in names))


def thin_pieces(parts: Iterator[Ints], thinner: Thinner, limit: int) -> Iterator[Ints]:
    """Gather edges up to the limit and thin them. The result joins the next piece, if it leaves room."""
    held: list[Ints] = []
    room = limit
    for part in parts:
        while part.shape[1] > room:
            piece = thinner(np.hstack([*held, part[:, :room]]))
            part = part[:, room:]
            held, room = [piece], limit - piece.shape[1]
            if 2 * room < limit:
                yield held.pop()
                room = limit
        held.append(part)
        room -= part.shape[1]
    if room < limit:
        yield thinner(np.hstack(held))


def same_blocks(piece: Ints) -> Ints:
    """Return a cycle through each block, or the one edge of a bridge."""
    ids, edges = _renumbered(piece)
    tree, _ = find_block_tree(whole_shard([edges], len(ids)), NO_INTS)
    cycles = cycles_of(tree)
    once = _distinct(cycles)
    return np.stack([ids[cycles.src[once]], ids[cycles.dst[once]]])


def same_components(piece: Ints) -> Ints:
    """Return a star for each component, about its smallest vertex."""
    ids, edges = _renumbered(piece)
    roots = np.arange(len(ids), dtype=np.int32)
    unite(roots, edges)
    flatten(roots)
    stars = np.stack([ids[roots], ids])
    return stars[:, stars[0] != stars[1]]


def spanning_edges(piece: Ints) -> Ints:
    """Return edges of the piece that make a spanning forest of it."""
    from scipy.sparse import coo_array, csgraph

    ids, edges = _renumbered(piece)
    once = _distinct(edges)
    # An edge's weight is its position, by which the forest names it. A weight of 0 would be no edge.
    matrix = coo_array((once + 1.0, (edges.src[once], edges.dst[once])), shape=(len(ids), len(ids)))
    return piece[:, csgraph.minimum_spanning_tree(matrix).data.astype(np.int64) - 1]


def _renumbered(piece: Ints) -> tuple[Ints, Edges]:
    """Return a piece's vertices in order, and its edges between their positions."""
    ends = piece[:2].ravel()
    keys = ends << 32 | np.arange(len(ends))
    keys.sort()  # several times as fast as the argsort in np.unique
    vertices = keys >> 32
    is_new = np.diff(vertices, prepend=-1) > 0
    positions = np.empty(len(ends), np.int32)
    positions[keys & 0xFFFFFFFF] = np.cumsum(is_new, dtype=np.int32) - 1
    src, dst = positions.reshape(2, -1)
    return vertices[is_new], Edges(src, dst, UNWEIGHTED)


def _distinct(edges: Edges) -> Ints:
    """Return the position of one edge for each pair of vertices."""
    pairs = np.minimum(edges.src, edges.dst).astype(np.int64) << 32 | np.maximum(edges.src, edges.dst)
    return np.unique(pairs, return_index=True)[1]
