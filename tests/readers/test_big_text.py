"""Text on the executors. The sizes are scaled down, so that a few kilobytes are read as gigabytes are."""

import bz2
import gzip

import pytest

from commdet_spark.errors import UserError
from commdet_spark.readers.rows import faults, splits
from commdet_spark.readers.sources import delimited
from commdet_spark.readers.text import heads
from tests.readers.reading import load
from tests.readers.test_dialects import zipped

EDGES = [(at, at + 1) for at in range(3000)]
ROWS = "".join(f"{a},{b}\n" for a, b in EDGES)


@pytest.fixture(params=["no spark", "remote"])
def place(request, tmp_path, monkeypatch):
    """A session, and the address of `tmp_path`."""
    monkeypatch.setattr(heads, "HEAD_BYTES", 2000)
    monkeypatch.setattr(splits, "SMALLEST_TASK", 4000)
    monkeypatch.setattr(splits, "LARGEST_TASK", 12000)
    monkeypatch.setattr(delimited, "SPLIT_ABOVE", 1000)
    if request.param == "no spark":
        return None, str(tmp_path)
    session, uri = request.getfixturevalue("remote")
    session.conf.set("spark.sql.files.maxPartitionBytes", "12000")
    session.conf.set("spark.sql.files.openCostInBytes", "1")
    session.conf.set("spark.sql.files.ignoreCorruptFiles", "true")
    return session, uri


def test_every_packing_and_encoding_in_one_folder(place, tmp_path):
    spark, root = place
    text = "Who knows whom\n\nsource,target\n" + ROWS
    (folder := tmp_path / "my edges, [1] 5%").mkdir()
    files = {
        "plain.csv": text.encode("utf-8-sig"),
        "mac.csv": text.replace("\n", "\r").encode(),
        "windows.csv": text.replace("\n", "\r\n").encode("utf-16"),
        "headless.csv": ROWS.encode(),
        "a.csv.gz": gzip.compress(text.encode()),
        "misnamed.csv": gzip.compress(text.encode()),
        "a.csv.bz2": bz2.compress(text.encode()),
        "a.csv.zip": zipped({"a.csv": text}),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)
    (folder / "empty.csv").touch()
    passes = []
    assert load(spark, f"{root}/{folder.name}", passes=passes).has_edges(EDGES * len(files))
    assert len(passes) == 1


def test_a_late_string_makes_all_ids_strings(place, tmp_path, caplog):
    spark, root = place
    (tmp_path / "e.csv").write_text(ROWS + "7,007\n")
    passes = []
    found = load(spark, f"{root}/e.csv", passes=passes)
    assert found.has_edges([(str(a), str(b)) for a, b in EDGES] + [("7", "007")])
    assert found.description["id_type"] == "string"
    assert [one.released for one in passes] == [True, False]
    assert "e.csv: 7,007" in caplog.text


def test_late_bad_rows(place, tmp_path):
    spark, root = place
    (tmp_path / "e.csv").write_text(ROWS + "5\n" + ROWS + "6\n#tag,4\n3,NA\n")
    with pytest.raises(UserError, match=r"(?s)4 bad rows.*In 2 of them.*e\.csv: [56]\n"):
        load(spark, f"{root}/e.csv")
    found = load(spark, f"{root}/e.csv", bad_rows="skip")
    assert found.has_edges(EDGES * 2)
    assert sorted(row[1:] for row in found.rejected) == [
        ("#tag,4", faults.UNCLEAR_COMMENT),
        ("3,NA", faults.NOT_AN_ID),
        ("5", faults.FIELD_COUNT),
        ("6", faults.FIELD_COUNT),
    ]
    assert {row[0] for row in found.rejected} == {f"{root}/e.csv"}


def test_rows_within_a_quoted_field_are_not_edges(place, tmp_path):
    spark, root = place
    (tmp_path / "e.csv").write_text("src,dst,note\n" + "1,2,x\n" * 500 + '3,4,"' + "8,9,y\n" * 4000 + '"\n')
    assert load(spark, f"{root}/e.csv").has_edges([(1, 2)] * 500 + [(3, 4)])


def test_a_gzip_that_is_cut_off_late(place, tmp_path):
    spark, root = place
    (tmp_path / "e.csv.gz").write_bytes(gzip.compress(ROWS.encode() * 9)[:-300])
    with pytest.raises(UserError, match=r"e\.csv\.gz is cut off"):
        load(spark, f"{root}/e.csv.gz", bad_rows="skip")


def test_a_line_that_is_too_long_after_the_head(remote, tmp_path):
    spark, uri = remote
    (tmp_path / "e.csv").write_text(ROWS * 100 + "x" * 40_000_000 + ",1\n" + ROWS)
    for root in (tmp_path, uri):
        with pytest.raises(UserError, match="has a line of more than"):
            load(spark, f"{root}/e.csv", where="_c0 < 0")


@pytest.mark.parametrize("head_bytes", [500, heads.HEAD_BYTES])
def test_a_matrix_is_held_to_its_size_line(spark, tmp_path, monkeypatch, head_bytes):
    monkeypatch.setattr(heads, "HEAD_BYTES", head_bytes)
    top = "%%MatrixMarket matrix coordinate pattern general\n400 400 300\n"
    entries = [f"{at} {at + 1}\n" for at in range(1, 301)]
    (path := tmp_path / "g.mtx").write_text(top + "".join(entries))
    found = load(spark, str(path))
    assert (len(found.edges), found.vertices) == (300, set(range(1, 401)))
    path.write_text(top + "".join(entries[:-1]))
    with pytest.raises(UserError, match="declares 300 entries and holds 299"):
        load(spark, str(path))


@pytest.mark.parametrize("head_bytes", [60, heads.HEAD_BYTES])
def test_where_compares_numbers_as_numbers(spark_or_none, tmp_path, monkeypatch, head_bytes):
    monkeypatch.setattr(heads, "HEAD_BYTES", head_bytes)
    spark = spark_or_none
    text = "src;dst;weight;the kind\n1;2;1,5;a\n2;3;-1;a\n3;4;10;b\n4;5;0,5;a\n5;6;10;a\n"
    (path := tmp_path / "e.csv").write_text(text)
    assert load(spark, str(path), where="weight > 1 AND `the kind` = 'a'").edges == [(1, 2, 1.5), (5, 6, 10)]
    with pytest.raises(UserError, match="It may use: src, dst, weight, the kind"):
        load(spark, str(path), where="kinds = 'a'")


def test_where_chooses_among_folders_of_text(spark_or_none, tmp_path):
    spark = spark_or_none
    for day, text in (("01", "src,dst\n1,2\n"), ("02", "src,dst\n3,4\nthe broken day\n")):
        (tmp_path / f"day=2024-05-{day}").mkdir()
        (tmp_path / f"day=2024-05-{day}" / "part.csv").write_text(text)
    assert load(spark, str(tmp_path), where="day = '2024-05-01'").edges == [(1, 2)]
    with pytest.raises(UserError, match="No folder"):
        load(spark, str(tmp_path), where="day = '2024-05-03'")


def test_a_graph_format_on_a_remote_store(remote, tmp_path):
    spark, uri = remote
    (tmp_path / "g.zip").write_bytes(zipped({"g.net": '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2 4\n'}))
    found = load(spark, f"{uri}/g.zip")
    assert (found.edges, found.vertices) == ([("a", "b", 4)], {"a", "b", "c"})
