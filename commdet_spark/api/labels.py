"""The labels in memory that both functions take for `initial` and `fixed`."""

from collections.abc import Iterable
from typing import Any, Protocol

from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.ids import doubt_labels
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.sources.memory_tables import is_table, vertex_rows


class ArrowTable(Protocol):
    """A table of pandas, Polars, DuckDB or pyarrow, or any other that exports an Arrow stream."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def label_columns(labels: Any, keyword: str) -> dict[str, list[Any]] | None:
    """Return `id`, `label` and perhaps `side` of a table, a dictionary or a series. None is no label."""
    if is_table(labels):
        rows = vertex_rows(labels, keyword, Role.LABELS, InputOptions())
    elif hasattr(labels, "items"):
        rows = {"id": list(labels.keys()), "label": [label for _, label in labels.items()]}
    else:
        return None
    return rows | {"label": list(map(_without_gaps, rows["label"]))}


def doubt_stand_ins(labels: Iterable[object], keyword: str) -> None:
    doubt_labels(labels, keyword, "If LABEL means no label, leave those vertices out.")


def _without_gaps(label: Any) -> Any:
    """pandas writes NaN or NA for none, and then turns the other integers into floats."""
    if type(label).__name__ == "NAType" or label != label:
        return None
    return int(label) if isinstance(label, float) and label.is_integer() else label
