"""Whether the input's two columns hold two kinds of vertex."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.ingest import Packed
from commdet_spark.graph.vertices import Vertices
from commdet_spark.readers.guessing import names

# Words for a vertex's role towards another of its own kind.
_ROLES = {
    *("alter", "callee", "child", "cited", "coauthor", "contact", "dest", "destination", "dst", "followed"),
    *("followee", "follower", "friend", "manager", "neighbor", "neighbour", "other", "parent", "partner"),
    *("payee", "receiver", "recipient", "target", "to", "rated", "ratee", "trustee", "borrower"),
}


def must_be_apart(description: dict[str, Any]) -> bool:
    """Whether a header declares two sides. A format that has them has made their ids distinct already."""
    return "sides" in description and not {"side_prefixes", "side_sizes"} & description.keys()


def without_prefixes(vertices: Vertices, description: dict[str, Any]) -> Vertices:
    """Give a format's numbered sides their own ids back, since the column `side` now tells them apart."""
    import pyarrow.compute as pc

    if not (prefixes := description.get("side_prefixes")) or vertices.source_count is None:
        return vertices
    is_source = pc.starts_with(vertices.ids, prefixes[0]).to_numpy(zero_copy_only=False)
    if not np.array_equal(is_source, np.arange(len(vertices)) < vertices.source_count):
        return vertices  # a declared vertex without edges is not on its own side
    ids = pc.replace_substring_regex(vertices.ids, "^[^:]*:", "")
    description["id_type"] = "bigint"
    return replace(vertices, ranges=IdRanges.of(ids.cast(pa.int64())))


def mixed_kinds_warning(description: dict[str, Any], rows: Packed) -> list[str]:
    """Warn where the columns' names differ as buyer and product do, and some ids are in both."""
    columns = [str(name) for name in description.get("columns") or ()][:2]
    if len(columns) < 2 or "sides" in description or names.named_ends(columns):
        return []
    said = [
        {word for word in names.words(name) if len(word) > 1 and word.isalpha()} - {"id"} for name in columns
    ]
    if not all(said) or said[0] <= said[1] or said[1] <= said[0] or _ROLES & (said[0] | said[1]):
        return []
    if not (shared := int(np.count_nonzero(rows.ends_seen().all(axis=0)))):
        return []
    return [
        f"The columns {columns[0]} and {columns[1]} have {shared:,} ids in common, and each was taken as one "
        "vertex. If they are two kinds of thing, pass --bipartite."
    ]
