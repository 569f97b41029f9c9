"""A table whose rows are made where some parts lie."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.engine.base import Emit, Engine, Parts
from commdet_spark.engine.threads import MemoryParts

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class PartTable:
    """`pieces(values)` yields the rows of one part. It can be read for as long as the parts last."""

    engine: Engine
    parts: Parts
    schema: pa.Schema
    pieces: Callable[[Iterator[Any]], Iterable[pa.Table]]

    def rows(self, resources: ExitStack) -> "DataFrame | Iterator[pa.Table]":
        """Return a DataFrame that lasts as long as `resources`, or the pieces if the parts are at hand."""
        if isinstance(self.parts, MemoryParts):
            return (piece for values in self.parts.values for piece in self.pieces(iter(values)))
        made, _ = self.engine.store(self.parts, _keep, self.pieces)
        return self.engine.table(resources.enter_context(made), self.schema)


def _keep(values: Iterator[Any], emit: Emit, pieces: Callable[[Iterator[Any]], Iterable[pa.Table]]) -> None:
    for piece in pieces(values):
        emit(None, piece)
