"""The same files give the same rows, whichever reader runs. COMMDET_SEEDS=50 tries more made-up cases."""

import os
import random
import time
from collections import Counter
from urllib.parse import quote

import pyarrow as pa
import pytest
from pyarrow import feather, orc, parquet
from pyspark.sql import functions as F

from commdet_spark.errors import UserError
from commdet_spark.readers.filters.conditions import Condition
from commdet_spark.readers.filters.on_spark import without_lossy_casts
from commdet_spark.readers.rows import faults
from commdet_spark.spark.arrow import to_frame
from tests.readers.conditions import ROWS, made_up
from tests.readers.reading import load
from tests.readers.test_lake import write_text
from tests.readers.test_tables import write_parquet

SEEDS = range(int(os.environ.get("COMMDET_SEEDS", 1)))
in_utc = pytest.mark.skipif(bool(time.timezone), reason="times are compared only in UTC")


def session_with(spark, **settings):
    session = spark.newSession()
    for name, value in settings.items():
        session.conf.set(f"spark.sql.{name.replace('_', '.')}", value)
    return session


def kept_by_arrow(where):
    try:
        cells = dict(enumerate(ROWS.to_batches()[0].columns))
        return Condition(where, ROWS.schema).test(cells, len(ROWS)).to_pylist()
    except UserError:
        return None


def kept_by_spark(frame, conditions):
    """Try all in one job, and by halves if that fails. One alone is a true filter, which is lazier."""
    try:
        if len(conditions) == 1:
            rows = frame.coalesce(1).withColumn("row", F.monotonically_increasing_id()).where(conditions[0])
            kept = {one.row for one in rows.select("row").collect()}
            return [[at in kept for at in range(frame.count())]]
        rows = frame.select([F.expr(f"if({one}, true, false)") for one in conditions]).collect()
        return [[row[at] for row in rows] for at in range(len(conditions))]
    except Exception as error:
        if (half := len(conditions) // 2) == 0:
            return [str(error)[:150]]
        return kept_by_spark(frame, conditions[:half]) + kept_by_spark(frame, conditions[half:])


@in_utc
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("ansi", "count"), [("true", 400), ("false", 150)])
def test_made_up_conditions_keep_the_rows_that_spark_keeps(spark, seed, ansi, count):
    rng = random.Random(f"{seed} {ansi}")
    frame = to_frame(session_with(spark, ansi_enabled=ansi), ROWS)
    tried = {one: kept_by_arrow(one) for one in (made_up(rng) for _ in range(count))}
    ours = {one: kept for one, kept in tried.items() if kept is not None}
    assert len(ours) > 0.7 * len(tried)
    asked = [one if ansi == "true" else without_lossy_casts(frame, one) for one in ours]
    theirs = dict(zip(ours, kept_by_spark(frame, asked), strict=True))
    assert not {one: (kept, theirs[one]) for one, kept in ours.items() if kept != theirs[one]}


@in_utc
def test_usual_conditions_are_not_refused(spark):
    conditions = [
        *("n <> 0 AND big / n > 1", "n = 0 OR big % n = 1", "NOT (n <> 0 AND big / n > 1)"),
        *(
            "coalesce(n, 1 / (big - 7)) > 1",
            "try_cast(amount AS DOUBLE) > 0",
            "try_cast(code AS TINYINT) > 0",
        ),
        *(
            "at > '2024-05-02T10:00:00Z'",
            "at < '2024-05-02T01:00:00+02:00'",
            "local = '2024-05-02T10:00:00Z'",
        ),
        *("try_cast(stamp AS TIMESTAMP) <= at", "f + g > 0.30000001", r"s RLIKE '\d'", r"s RLIKE '\\d'"),
        *("s RLIKE 'ß$'", "s RLIKE 'a.b'", r"s RLIKE '\\sn'", "s RLIKE '(?i)ANN'", "endswith(s, 'n')"),
    ]
    frame = to_frame(session_with(spark, ansi_enabled="true"), ROWS)
    assert list(map(kept_by_arrow, conditions)) == kept_by_spark(frame, conditions)


@pytest.mark.parametrize(
    "where", ["n * n > 0", "tiny + tiny > 0", "big / n > 1", "ok = n > 1", "s = 'it''s'"]
)
def test_what_fails_on_spark_or_differs_among_its_versions_is_refused(where):
    assert kept_by_arrow(where) is None


def test_text_is_not_cut_down_to_an_integer_outside_ansi_mode(spark, tmp_path):
    amounts = ["0.5", "1.5", "NA", "0.25", "2"]
    write_parquet(tmp_path / "a.parquet", src=range(5), dst=[9] * 5, amount=amounts)
    write_text(
        tmp_path / "a.csv", "src,dst,amount\n" + "".join(f"{n},9,{a}\n" for n, a in enumerate(amounts))
    )
    session = session_with(spark, ansi_enabled="false")
    for name in ("a.parquet", "a.csv"):
        assert load(session, f"{tmp_path}/{name}", where="amount > 0").vertices == {0, 1, 3, 4, 9}
    where = r"trim(amount) IN (1, 2) OR exists(array(1), v -> v = src) AND 'a\'' LIKE '%\''"
    assert load(session, f"{tmp_path}/a.csv", where=where).vertices == {1, 4, 9}


FOLDERS = [
    ["1", "02", "-3", "10", "3000000000"],
    ["7d", "30d", "1f", "2D", "7"],
    ["1.5", "2", "1e3", "3000000000", ".5"],
    ["NaN", "Infinity", "1", "0x1p3", " 7"],
    ["Zoë", "東京", "a b", "50%", "a/b=c", "a+b", "é"],
    ["2024-05-01", "2024-05-02", "2024-5-3", "2024-02-30"],
    ["2024-05-01", "2024-05-01 10:00:00", "2024-05-02 00:00:00.5", "2024-05-01T10:00:00Z"],
    ["1", "99999999999999999999", "+7"],
]


@in_utc
@pytest.mark.parametrize("seed", SEEDS)
def test_made_up_folders_give_the_same_columns(spark, tmp_path, seed):
    """Spark's side reads the folders once, and tries all conditions on that frame."""
    from commdet_spark.readers import InputOptions
    from commdet_spark.readers.sources.opening import Role, open_source

    rng, count = random.Random(seed), 6
    pools = [[*rng.sample(pool, rng.randint(1, 3)), "__HIVE_DEFAULT_PARTITION__"] for pool in FOLDERS]
    for number in range(count):
        path = "/".join(f"k{at}={quote(rng.choice(pool), '+')}" for at, pool in enumerate(pools))
        write_parquet(tmp_path / path / f"{number}.parquet", src=[number], dst=[99])
    ours = {}
    for at, pool in enumerate(FOLDERS):
        tests = [f"k{at} {sign} '{value}'" for value in pool for sign in "=<"]
        for where in [*tests, f"k{at} > 2", f"k{at} IS NULL", f"k{at} LIKE '%d'", f"length(k{at}) = 3"]:
            try:
                kept = load(None, str(tmp_path), where=where).vertices
            except UserError as error:
                if "No folder" not in str(error):
                    continue
                kept = set()
            ours[where] = [number in kept for number in range(count)]
    assert len(ours) > 50
    session = session_with(spark, ansi_enabled="true")
    frame = open_source(session, str(tmp_path), InputOptions(where="true"), Role.EDGES)._frame
    frame = frame.toDF("src", "dst", *(f"k{at}" for at in range(len(FOLDERS)))).sort("src")
    theirs = dict(zip(ours, kept_by_spark(frame, list(ours)), strict=True))
    assert not {one: (kept, theirs[one]) for one, kept in ours.items() if kept != theirs[one]}


def test_folders_are_read_as_they_were_meant(spark_or_none, tmp_path):
    for folders in ("src=Zo%C3%AB/win=7d", "src=Zo%EB2/win=1f", "src=Noël/win=30d"):
        write_parquet(tmp_path / folders / "a.parquet", dst=["x"])
    assert load(spark_or_none, str(tmp_path), where="true").vertices == {"Zoë", "Zoë2", "Noël", "x"}
    assert load(spark_or_none, str(tmp_path), where="win LIKE '%d' AND src = 'Zoë'").edges == [("Zoë", "x")]


def test_a_number_among_strings_keeps_its_spelling(spark_or_none, tmp_path):
    if spark_or_none and spark_or_none.version < "4":
        pytest.skip("Spark 3 prints the number anew")
    write_text(tmp_path / "a.jsonl", '{"src": 1.50, "dst": "a"}\n{"src": "b", "dst": 1e3}\n')
    assert load(spark_or_none, str(tmp_path)).edges == [("1.50", "a"), ("b", "1e3")]


def test_an_empty_string_among_numbers_is_no_id(spark_or_none, tmp_path):
    write_text(tmp_path / "a.jsonl", '{"src": 1, "dst": 2, "tags": [1]}\n{"src": 3, "dst": ""}\n')
    found = load(spark_or_none, str(tmp_path), bad_rows="skip", where="tags IS NOT NULL OR src = 3")
    assert (found.edges, len(found.rejected)) == ([(1, 2)], 1)


@pytest.mark.parametrize("where", [None, "true"])
def test_binary_is_text_if_spark_is_told_so(spark, tmp_path, where):
    write_parquet(tmp_path / "a.parquet", src=[b"ann"], dst=[b"bo"])
    session = session_with(spark, parquet_binaryAsString="true")
    assert load(session, str(tmp_path), where=where).edges == [("ann", "bo")]


@pytest.mark.parametrize("write", [parquet.write_table, orc.write_table])
def test_files_of_narrow_and_wide_ids_are_filtered(spark_or_none, tmp_path, write):
    for at, (ids, kind) in enumerate([([1, 2**30], pa.int32()), ([2**40, 0], pa.int64())]):
        write(pa.table({"src": pa.array(ids, kind), "dst": pa.array([7, 8], kind)}), tmp_path / f"part-{at}")
    assert load(spark_or_none, str(tmp_path), where="src * 4 > 4").has_edges([(2**30, 8), (2**40, 7)])


def test_an_empty_id_links_nothing(spark_or_none, tmp_path):
    write_parquet(tmp_path / "a.parquet", src=["a", "b", "c", "d"], dst=["", "", "  ", " 555"])
    for where in (None, "true"):
        found = load(spark_or_none, str(tmp_path), where=where, bad_rows="skip")
        assert found.edges == [("d", " 555")]
        assert Counter(row[2] for row in found.rejected) == {faults.EMPTY_ID: 3}


@pytest.mark.parametrize("place", ["no spark", "spark", "remote"])
def test_arrow_files_and_streams(request, tmp_path, place):
    spark, root = (None, str(tmp_path)) if place == "no spark" else request.getfixturevalue("remote")
    table = pa.table({"day": [7, 7, 8], "dst": pa.array(list("bcd")).dictionary_encode(), "src": list("abc")})
    feather.write_feather(table, tmp_path / "file.arrow", chunksize=2)
    with pa.ipc.new_stream(str(tmp_path / "stream.arrow"), table.schema) as stream:
        stream.write_table(table, 2)
    found = load(spark, root if place == "remote" else str(tmp_path), where="src > 'a'")
    assert found.has_edges([("b", "c"), ("c", "d")] * 2)
    assert found.description["format"] == "arrow"


def test_an_arrow_file_that_is_cut_off_is_refused(tmp_path):
    feather.write_feather(pa.table({"src": range(99), "dst": range(99)}), path := tmp_path / "a.arrow")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(UserError, match="cut off or damaged"):
        load(None, str(path))
