"""MatrixMarket files and adjacency lists that name each edge from both ends, so that it would count twice."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from commdet_spark.graph.ids import keys_of, values_in
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.readers.guessing.record import guessed
from commdet_spark.readers.rows.symmetry import are_mirrored
from commdet_spark.readers.text.parse import Parser


def with_mirrors_folded(parser: Parser, files: Iterable[tuple[IO[bytes], str]]) -> Parser:
    """Return a parser that gives each edge once. The files are read for it only if a weight is at stake."""
    dialect, options, banner = parser.dialect, parser.dialect.options, parser.dialect.banner
    is_square = banner and banner.format == "mtx" and not banner.sides and banner.directed is not False
    adds_up = options.repeats == "count" or dialect.columns.weight is not None
    picks_ends = any(extra.position in dialect.columns.ends for extra in parser.extras)  # as `_c0 > _c1` does
    if not (adds_up and (is_square or dialect.lists == "adjlist")) or picks_ends:
        return parser
    if options.directed or options.bipartite or not are_mirrored(_cells(parser, files)):
        return parser
    guessed("symmetry", "each edge counts once", "every edge is listed from both of its ends")
    return replace(parser, dialect=replace(dialect, mirrored=True))


def _cells(parser: Parser, files: Iterable[tuple[IO[bytes], str]]) -> Iterator[tuple[Ints, Ints, Floats]]:
    parser = replace(parser, integers=parser.dialect.banner is not None, extras=())
    for file, name in files:
        for batch in parser.parse_file(file, name):
            edges = batch.filter(batch["fault"].is_null())
            edges = edges.filter(edges["dst"].is_valid())
            weighted = "weight" in edges.schema.names
            weights = values_in(edges["weight"], np.float64) if weighted else np.ones(len(edges))
            yield keys_of(edges["src"]), keys_of(edges["dst"]), weights
