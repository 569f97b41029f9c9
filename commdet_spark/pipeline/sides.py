"""Whether the input's two columns hold two kinds of vertex."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.vertices import Vertices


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
