"""DataFrames, and what Spark's own sources read."""

import json
import logging
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commdet_spark.errors import UserError
from commdet_spark.readers import InputOptions, input_paths, input_signature
from commdet_spark.readers.rows import faults
from commdet_spark.spark.arrow import to_frame
from tests.readers.reading import load


def frame(spark, **columns):
    return to_frame(spark, pa.table(columns))


def write_parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.fixture(params=["true", "false"])
def either_ansi(spark, request):
    session = spark.newSession()
    session.conf.set("spark.sql.ansi.enabled", request.param)
    return session


def test_bad_weights_and_missing_ids_are_shown(either_ansi):
    weights = [0.5, 0.0, -1.0, float("nan"), float("inf"), None, 1.0]
    edges = frame(either_ansi, src=range(7), dst=[1, 2, 3, 4, 5, 6, None], Weight=weights)
    passes = []
    with pytest.raises(UserError, match=r"(?s)5 bad rows.*src=\d, dst=\d, Weight=(NaN|Infinity)"):
        load(either_ansi, edges, passes=passes)
    assert [one.released for one in passes] == [True]
    found = load(either_ansi, edges, bad_rows="skip")
    assert found.edges == [(0, 1, 0.5), (1, 2, 0)]
    assert found.declared == set()
    assert [row[1:] for row in found.rejected] == [
        ("src=2, dst=3, Weight=-1.0", faults.NEGATIVE_WEIGHT),
        ("src=3, dst=4, Weight=NaN", faults.NOT_FINITE),
        ("src=4, dst=5, Weight=Infinity", faults.NOT_FINITE),
        ("src=5, dst=6, Weight=null", faults.MISSING_WEIGHT),
        ("src=6, dst=null, Weight=1.0", faults.MISSING_ID),
    ]


def test_types_of_ids(either_ansi):
    spark = either_ansi
    narrow = load(spark, frame(spark, src=pa.array([1], pa.int16()), dst=pa.array([2], pa.int32())))
    assert (narrow.edges, narrow.description["id_type"]) == ([(1, 2)], "int")
    assert load(spark, frame(spark, src=["1", "x"], dst=[2, 3], weight=["2.5", "1"])).edges == [
        ("1", "2", 2.5),
        ("x", "3", 1),
    ]
    floats = frame(spark, src=[1.0, 1.5, 2.0**60, float("nan")], dst=[2, 2, 2, 2])
    found = load(spark, floats, bad_rows="skip")
    assert (found.edges, len(found.rejected)) == ([(1, 2)], 3)
    wide = frame(spark, src=[Decimal(1), Decimal(2**70)], dst=[2, 3])
    assert load(spark, wide).edges == [("1", "2"), (str(2**70), "3")]
    forced = load(spark, frame(spark, src=["007", "1.5"], dst=["2", "3"]), id_type="integer", bad_rows="skip")
    assert (forced.edges, len(forced.rejected)) == ([(7, 2)], 1)


def test_the_names_of_columns_are_only_text(spark):
    edges = frame(spark, a=[1], b=[2], c=[3.0], d=[9]).toDF("a.b", "x`y", "it's; --", "fault")
    assert load(spark, edges, source="a.b", target="X`Y", weight="it's; --").edges == [(1, 2, 3)]
    with pytest.raises(UserError, match=r"Did you mean 'a\.b'"):
        load(spark, edges, source="a_b", target=2)
    with pytest.raises(UserError, match="--source and --target"):
        load(spark, edges)
    with pytest.raises(UserError, match="array<double>"):
        load(spark, frame(spark, src=[1], dst=[[2.5, 3.5]]))
    assert load(spark, edges.toDF("_1", "_2", "_3", "_4")).edges == [(1, 2)]


def test_an_empty_frame_and_one_that_changes(spark):
    assert load(spark, spark.range(0).selectExpr("id AS src", "id AS dst")).vertices == set()
    passes = []
    found = load(
        spark, spark.range(9).selectExpr("uuid() AS src").selectExpr("src", "src AS dst"), passes=passes
    )
    assert (len(passes), len(found.vertices)) == (1, 9)


def test_vertices_take_the_type_that_loses_nothing(spark, tmp_path):
    numbered, named = frame(spark, src=[1], dst=[2]), frame(spark, src=["a"], dst=["1"])
    assert load(spark, numbered, frame(spark, name=["x"], id=["9"])).vertices == {1, 2, 9}
    assert load(spark, numbered, frame(spark, id=["09"])).vertices == {"1", "2", "09"}
    assert load(spark, named, frame(spark, id=[1, 9])).vertices == {"a", "1", "9"}
    (path := tmp_path / "more.txt").write_text("Anna Berg\nBo Ek\n")
    assert load(spark, numbered, vertices=str(path)).vertices == {"1", "2", "Anna Berg", "Bo Ek"}
    path.write_text("Label,Id\nAnna,7\n")
    assert load(spark, numbered, vertices=str(path)).vertices == {1, 2, 7}


def test_partitions_patterns_and_awkward_paths(spark, tmp_path):
    root = tmp_path / "my edges, [1] {é} 100%"
    write_parquet(root / "day=2024-05-01" / "a.parquet", src=[1], dst=[2])
    write_parquet(root / "day=2024-05-02" / "a.parquet", src=[3], dst=[4])
    assert load(spark, str(root)).has_edges([(1, 2), (3, 4)])
    assert load(spark, str(root), where="day = '2024-05-02'").edges == [(3, 4)]
    assert load(spark, f"{tmp_path}/my*/day=*01").edges == [(1, 2)]
    with pytest.raises(UserError, match="It may use: src, dst, day"):
        load(spark, str(root), where="dey = 1")


def test_no_file_or_column_of_a_folder_is_passed_over(spark, tmp_path):
    write_parquet(tmp_path / "a.parquet", src=[1], dst=[2])
    write_parquet(tmp_path / "later" / "b c.parquet", src=[3, 5], dst=[4, 6], weight=[1.0, -1.0])
    found = load(spark, str(tmp_path), bad_rows="skip")
    assert found.edges == [(3, 4, 1)]
    assert sorted(row[0] for row in found.rejected) == [
        f"{tmp_path}/a.parquet",
        f"{tmp_path}/later/b c.parquet",
    ]


def test_orc_json_and_sparks_csv(spark, tmp_path):
    edges = frame(spark, dst=[2], src=[1], weight=[0.5])
    edges.write.orc(str(tmp_path / "orc"))
    assert load(spark, str(tmp_path / "orc")).edges == [(1, 2, 0.5)]
    (lines := tmp_path / "e.jsonl").write_text('{"source": 1, "target": 2}\n{"source": 2, "tar\n')
    found = load(spark, str(lines), bad_rows="skip")
    assert (found.edges, found.rejected) == ([(1, 2)], [(str(lines), '{"source": 2, "tar', faults.MALFORMED)])
    (odd := tmp_path / "e.csv").write_text("src::dst\n1::2\n")
    assert load(spark, str(odd), format="csv", option={"sep": "::", "header": "true"}).edges == [(1, 2)]


def test_what_spark_writes_as_csv(spark, tmp_path):
    rows = [('say "hi", Bo', 'Cy "5"'), ('"Di"', "a\\b"), ("Ed", "Flo")]
    edges = frame(spark, src=[row[0] for row in rows], dst=[row[1] for row in rows])
    edges.repartition(2).write.csv(str(tmp_path / "out"), header=True, compression="gzip")
    assert load(spark, str(tmp_path / "out")).has_edges(rows)


def test_a_table_of_the_catalog(spark):
    session = spark.newSession()
    frame(session, src=[1, 3], dst=[2, 4]).createTempView("follows")
    assert load(session, "table:follows", where="src > 1").edges == [(3, 4)]
    assert input_signature(session, "table:follows", InputOptions()) is None
    assert input_paths("table:follows", InputOptions(vertices="more.csv")) == ["more.csv"]


def test_a_database_and_its_password(spark, tmp_path, caplog):
    spark._jvm.System.setProperty("derby.stream.error.file", str(tmp_path / "derby.log"))
    url = "jdbc:derby:memory:edges;create=true;user=app;password=hunter2-url"
    frame(spark, src=[1], dst=[2]).write.jdbc(url, "follows")
    with caplog.at_level(logging.INFO, "commdet"):
        found = load(spark, url, option=["dbtable=follows", "password=hunter2-flag"])
        with pytest.raises(UserError) as error:
            load(spark, "follows", format="jdbc", option=[f"url={url.replace('derby', 'nothing')}"])
    assert found.edges == [(1, 2)]
    assert "jdbc:derby" in caplog.text
    assert "hunter2" not in caplog.text + str(error.value) + json.dumps(found.description)


def test_what_cannot_be_opened_is_explained(spark, tmp_path):
    write_parquet(whole := tmp_path / "edges.parquet", src=range(99), dst=range(99))
    (tmp_path / "cut.parquet").write_bytes(whole.read_bytes()[:-20])
    write_parquet(tmp_path / "delta" / "a.parquet", src=[1], dst=[2])
    (tmp_path / "delta" / "_delta_log").mkdir()
    (tmp_path / "mixed").mkdir()
    (tmp_path / "mixed" / "edges.csv").write_text("1,2\n")
    (tmp_path / "mixed" / "README.md").write_text("Hello there\n")
    (tmp_path / "none").mkdir()
    for name, flags, said in [
        ("edge.parquet", {}, "does not exist. Did you mean 'edges.parquet'"),
        ("*.orc", {}, "No file matches"),
        ("none", {}, "holds no files"),
        ("mixed", {}, "several kinds"),
        ("cut.parquet", {}, "cut.parquet is cut off"),
        ("delta", {}, "as delta, and this Spark has no such source"),
        ("edges.parquet", {"format": "parket"}, "Did you mean 'parquet'"),
        ("mixed/edges.csv", {"option": ["sep=;"]}, "--format csv"),
    ]:
        with pytest.raises(UserError, match=said):
            load(spark, f"{tmp_path}/{name}", **flags)
    with pytest.raises(UserError, match="Cannot read table:nowhere"):
        load(spark, "table:nowhere")


def test_the_signature_follows_the_files(spark, tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n")
    before = input_signature(spark, str(tmp_path), InputOptions())
    (tmp_path / "_SUCCESS").touch()
    assert input_signature(spark, str(tmp_path), InputOptions()) == before
    (tmp_path / "a.csv").write_text("1,2\n2,3\n")
    assert input_signature(spark, str(tmp_path), InputOptions()) not in (before, None)
