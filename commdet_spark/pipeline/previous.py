"""The earlier run that --previous names."""

import hashlib
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.algorithms.multilevel.continuity import NONE, Changes, Earlier
from commdet_spark.errors import UserError
from commdet_spark.graph.sides import SIDES
from commdet_spark.graph.vertices import NOT_FOUND, Vertices
from commdet_spark.kernels.arrays import Ints
from commdet_spark.options import Options
from commdet_spark.storage.filesystem import shown, to_json
from commdet_spark.storage.stored import StoredResult, open_result, require_communities

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# With these and the graph as they were, the earlier partition is still the answer.
_DECISIVE = (
    *("algorithm", "objective", "resolution", "directed", "passes", "groups", "ensemble", "postprocess"),
    *("core_distance", "max_community_size", "min_community_size", "split_above"),
    *("centres", "matrix", "dimensions", "fuzzifier", "clique_size"),
)


class Previous:
    def __init__(self, spark: "SparkSession | None", previous: str | StoredResult) -> None:
        self._stored = open_result(spark, previous) if isinstance(previous, str) else previous
        require_communities(self._stored.manifest, self._stored.folder)

    @property
    def mark(self) -> str:
        """Tells this run from another that was written to the same folder."""
        return hashlib.sha256(to_json(self._stored.manifest)).hexdigest()[:16]

    @property
    def seed(self) -> int:
        return int(self._stored.manifest["options"]["seed"])

    @property
    def resolution(self) -> float:
        manifest = self._stored.manifest
        return float(manifest.get("resolution", manifest["options"]["resolution"]))

    def is_unchanged(self, fingerprint: str, options: Options, known_labels: str | None) -> bool:
        manifest, now = self._stored.manifest, asdict(options)
        then = asdict(Options()) | manifest["options"]  # an earlier release had fewer
        same_input = (manifest["fingerprint"], manifest.get("known_labels")) == (fingerprint, known_labels)
        return same_input and all(then[key] == now[key] for key in _DECISIVE)

    def seen_from(self, vertices: Vertices) -> Earlier:
        """Find today's vertices in the earlier partition."""
        rows = self._rows("vertices", "community", vertices)
        return self._earlier(vertices, vertices.find(rows, "--previous"), rows["community"])

    def splits(self, earlier: Earlier, vertices: Vertices) -> list[Earlier]:
        """Return the partition before --split-above cut it, and ever finer ones down to `earlier`."""
        manifest = self._stored.manifest
        top = manifest.get("unsplit_level", len(manifest["levels"]) - 1)
        if not (above := range(top, manifest.get("community_level", top), -1)):
            return [earlier]
        rows = self._rows("hierarchy", "levels", vertices)
        found = vertices.find(rows, "--previous")
        return [
            *(self._earlier(vertices, found, pc.list_element(rows["levels"], at)) for at in above),
            earlier,
        ]

    def _rows(self, table: str, column: str, vertices: Vertices) -> pa.Table:
        two_sided = self._stored.manifest.get("bipartite", False)
        if two_sided and not vertices.two_sided:
            raise UserError("--previous has two sides, and this run has not. Pass --bipartite again.")
        rows = pa.concat_tables(self._stored.batches(table, ["id", *["side"] * two_sided, column]))
        if two_sided or not vertices.two_sided:
            return rows
        # The earlier run had one vertex for an id. Where there are now two, that of the target side is new.
        as_sources = vertices.find(rows.append_column("side", pa.repeat(SIDES[0], len(rows))), "--previous")
        return rows.append_column("side", pa.array(SIDES).take((as_sources == NOT_FOUND).astype(np.int8)))

    def _earlier(self, vertices: Vertices, found: Ints, groups: pa.ChunkedArray) -> Earlier:
        community, of_rows, sizes = np.unique(groups.to_numpy(), return_inverse=True, return_counts=True)
        labels = np.full(len(vertices), NONE, np.int32)
        labels[found[found != NOT_FOUND]] = of_rows[found != NOT_FOUND]
        return Earlier(labels, community, sizes, self._stored.manifest["next_community_id"])

    def facts(self, earlier: Earlier, changes: Changes, labels: Ints) -> dict[str, Any]:
        """Return the manifest's summary of what changed."""
        stayed, kept = int(np.count_nonzero(earlier.labels != NONE)), int(changes.kept.sum())
        return {
            "path": shown(self._stored.folder),
            "vertices_kept": kept,
            "vertices_moved": stayed - kept,
            "vertices_new": len(labels) - stayed,
            "vertices_vanished": int(earlier.sizes.sum()) - stayed,
            "changes": dict(Counter(changes.change.tolist())),
        }
