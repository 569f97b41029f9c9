"""A result serves the later commands, whatever its ids are."""

import json
import uuid

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commdet_spark import detect_communities
from commdet_spark.cli import main
from commdet_spark.storage.id_types import as_stored

TRIANGLES = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (2, 3)]
UUID = pa.uuid() if hasattr(pa, "uuid") else pa.binary(16)  # before pyarrow 18, only its column is marked
UUIDS = pa.array([uuid.uuid5(uuid.NAMESPACE_OID, str(vertex)).bytes for vertex in range(6)], UUID)


@pytest.mark.parametrize(
    ("ids", "flags"),
    [
        (UUIDS, []),
        (pa.array([bytes([255 - vertex] * vertex) for vertex in range(6)]), []),
        (pa.array(range(6), pa.int16()), ["--bipartite"]),
    ],
    ids=["uuid", "binary", "two-mode"],
)
def test_a_result_is_taken_up_again(tmp_path, monkeypatch, capsys, ids, flags):
    def commdet(line, *more):
        assert main([*line.split(), *more, "--no-spark"]) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    edges = pa.table([ids.take(list(end)) for end in zip(*TRIANGLES, strict=True)], ["src", "dst"])
    pq.write_table(as_stored(edges), "e")
    commdet("run e --output first --report", *flags)
    first = pq.read_table("first/vertices")
    assert first["id"].type == ids.type and set(first["id"].to_pylist()) == set(ids.to_pylist())
    for start in ("previous", "initial"):
        commdet(f"run e --output {start} --{start} first", *flags)
        assert pq.read_table(f"{start}/vertices").equals(first)
    judged = json.loads(commdet("evaluate e --communities first --truth previous --json", *flags))
    assert (judged["ari"], judged["vertices_shared_with_truth"]) == (1, len(first))
    commdet("export first --output graph.graphml")
    assert (tmp_path / "graph.graphml").read_text().count("<node ") == len(first)


def test_polars_reads_the_folders_that_spark_wrote(spark, tmp_path):
    result = detect_communities(spark.createDataFrame(TRIANGLES, ["src", "dst"]), statistics=False)
    result.write(tmp_path)
    assert not list(tmp_path.rglob(".*"))
    assert pl.read_parquet(tmp_path / "vertices").sort("id")["community"].to_list() == [0, 0, 0, 1, 1, 1]
