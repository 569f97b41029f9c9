"""pyarrow's reading is held to Spark's, which is the oracle: of types, of JSON, and of --where."""

import datetime
import random
import time
from collections import Counter
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from commdet_spark.errors import UserError
from commdet_spark.readers.filters.conditions import Condition
from commdet_spark.readers.formats import columnar
from commdet_spark.readers.rows import splits
from commdet_spark.spark.arrow import to_frame
from tests.readers.reading import load
from tests.readers.test_tables import write_parquet

NAN, INF = float("nan"), float("inf")
COLUMNS = {
    "small": pa.array([1, -2, None, 127], pa.int8()),
    "unsigned": pa.array([1, 2**32 - 1, 0, None], pa.uint32()),
    "huge": pa.array([1, 2**64 - 1, 2**63 - 1, None], pa.uint64()),
    "single": pa.array([1, 0.1, 2**24, -0.0], pa.float32()),
    "double": pa.array([1e7, -1e-5, NAN, -INF]),
    "cents": pa.array([Decimal("7.00"), Decimal("0.10"), Decimal("-3"), None], pa.decimal128(30, 2)),
    "text": pa.array(["007", "+7.0", " 1e3 ", "9223372036854775808"]),
    "words": pa.array(["1d", "-Infinity", "", "-9223372036854775808"]).dictionary_encode(),
    "day": pa.array([datetime.date(2024, 5, 1), None, datetime.date(1999, 12, 31), None]),
}


def outcome(spark, source, /, **flags):
    try:
        found = load(spark, source, bad_rows="skip", **flags)
    except UserError as error:
        return str(error)
    return Counter(found.edges), Counter(row[1:] for row in found.rejected), found.description["id_type"]


@pytest.mark.parametrize("column", COLUMNS)
def test_each_type_means_what_it_does_to_spark(spark, tmp_path, column):
    write_parquet(tmp_path / "a.parquet", a=range(4), b=range(4), x=COLUMNS[column])
    frame = spark.read.parquet(str(tmp_path))
    uses = [{"source": "x", "id_type": kind} for kind in (None, "integer", "string")]
    for flags in [*uses, {"source": "a", "weight": "x"}]:
        assert outcome(None, str(tmp_path), target="b", **flags) == outcome(spark, frame, target="b", **flags)


@pytest.mark.parametrize(
    "lines",
    [
        [
            '{"src": 1, "dst": 2, "x": {"a": [1]}}',
            "",
            '{"dst": 3.0, "src": 2}',
            '{"src": 2, "ds',
            "[1]",
            '{"src": 5}',
        ],
        [
            '{"src": 1, "dst": "2024-05-01", "weight": 2}',
            '{"src": "a", "dst": "2024-05-02", "weight": "2.5"}',
        ],
        ['{"to": 1, "from": 99999999999999999999}', '{"to": 2, "from": 3}'],
    ],
)
def test_json_lines_mean_what_they_do_to_spark(spark, tmp_path, lines):
    (tmp_path / "a.jsonl").write_text("\n".join(lines))
    (tmp_path / "b.jsonl").write_text(lines[0] + "\n")
    found = outcome(None, str(tmp_path))
    assert found == outcome(spark, str(tmp_path))
    assert found[0]


def test_orc_in_partition_folders(spark_or_none, tmp_path):
    for day in (1, 2):
        (tmp_path / f"day={day}").mkdir()
        orc.write_table(pa.table({"src": [day, 5], "dst": [9, 9]}), tmp_path / f"day={day}" / "a.orc")
    (tmp_path / "day=1" / "empty.orc").touch()
    assert load(spark_or_none, str(tmp_path), where="day > 1 OR src = 1").has_edges([(1, 9), (2, 9), (5, 9)])


def test_row_groups_are_shared_among_tasks_and_files_are_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(splits, "SMALLEST_TASK", 100)
    monkeypatch.setattr(splits, "LARGEST_TASK", 200)
    rng, edges = random.Random(1), []
    for number in range(6):
        rows = [(rng.randrange(99), rng.randrange(99)) for _ in range(rng.randrange(80))]
        kind, names = rng.choice([pa.int8(), pa.int64()]), rng.choice([("src", "dst"), ("SRC", "Dst")])
        table = pa.table([pa.array([row[end] for row in rows], kind) for end in (0, 1)], names)
        pq.write_table(table.select(rng.sample([0, 1], 2)), tmp_path / f"{number}.parquet", row_group_size=7)
        edges += rows
    assert load(None, str(tmp_path)).edges == edges
    write_parquet(tmp_path / "odd.parquet", src=["a"], dst=["b"])
    with pytest.raises(UserError, match="disagree on the column"):
        load(None, str(tmp_path))


def test_wide_rows_come_in_small_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(columnar, "BATCH_BYTES", 1 << 20)
    write_parquet(path := tmp_path / "a.parquet", src=["h" * 2000] * 3000, dst=range(3000))
    with path.open("rb") as file:
        batches = list(columnar.Parquet.read(file, str(path), [0], pq.read_schema(path)))
    assert sum(map(len, batches)) == 3000
    assert max(batch.nbytes for batch in batches) < 1.1 * columnar.BATCH_BYTES


ROWS = pa.table(
    {
        "n": pa.array([1, -7, None, 10, 2**31 - 1], pa.int32()),
        "big": [2**53 + 1, 0, 5, None, -1],
        "x": [0.1, NAN, None, 10.0, -0.0],
        "f": pa.array([0.1, 0.5, 1, None, 2], pa.float32()),
        "price": pa.array([Decimal("0.10"), Decimal("2.50"), None, Decimal(10), Decimal(-1)]),
        "s": ["Ann", "a_b", None, " ß\n", "it's"],
        "code": ["007", "10", "9", None, " +1"],
        "the day": [datetime.date(2024, 5, day) for day in (1, 2, 3, 30)] + [None],
        "at": pa.array(
            [datetime.datetime(2024, 5, 2, hour) for hour in (0, 1, 12, 23)] + [None],
            pa.timestamp("us", "UTC"),
        ),
        "ok": [True, False, None, True, False],
        "nested": [{"kind": "a"}, {"kind": "b"}, None, {"kind": None}, {"kind": "a"}],
    }
)
CONDITIONS = """
n = 1 | N <> 1 | n != 1 | n == 10 | n <=> NULL | NOT n > 0 | n IS NULL | n IS NOT NULL | -n < 0 | abs(n) = 7
n IN (1, 10) | n NOT IN (1, NULL) | n BETWEEN 1 AND 10 | n NOT BETWEEN 1 AND 9 | n % 3 = -1 | n / 2 > 0.4
big + 1 > 5 | big * 2 - 1 = 9 | big = 9007199254740992 | big > 4.5 | big >= 1e0 | n < big | n = '10'
x > 0.1 | x >= 0.1 | x = x | x <= 0 | x < 1e9 | x = '0.1' | f > 0.1 | f = 0.5 | f IN (0.5, 1) | x * 2 > n
price = 0.1 | price > 2 | price > x | price + 1 >= 3.5 | coalesce(n, 5) = 5 | coalesce(s, 'z') = 'z'
s = "Ann" | s < 'a' | s = 'it\\'s' | s LIKE 'a_b' | s LIKE 'a\\_%' | s NOT LIKE '%n' | s ILIKE 'ANN'
s LIKE '_ß_' | trim(code) = '+1' | day(`the day`) = 30 | month(at) = 5
s RLIKE '^[Aa]' | s RLIKE '\\\\w{3}' | lower(s) = 'ann' | upper(s) LIKE '%SS%' | length(s) = 3
startswith(s, 'A') | endswith(s, 's') | contains(s, '_') | code = 7 | code > 8 | code > '8' | code > 8.5
code IN (7, '010') | CAST(code AS INT) = 1 | CAST(n AS STRING) = '10' | CAST(f AS INT) = 0
`the day` = '2024-05-01' | `the day` > DATE '2024-05-02' | `the day` = '2024-05-01 10:00:00'
`the day` BETWEEN '2024-05-02' AND '2024-05-03' | year(at) = 2024 | at > '2024-05-02' | at = `the day`
at >= TIMESTAMP '2024-05-02 12:00:00' | to_date(at) = '2024-05-02' | CAST(at AS DATE) < `the day`
ok | NOT ok | ok = true | ok IS NOT TRUE | ok OR n > 5 | ok AND n > 5 | (ok OR x > 1) AND NOT (n = 1) | true
nested.kind = 'a' | nested IS NULL | n IS DISTINCT FROM 1 | n = NULL
"""


@pytest.mark.skipif(bool(time.timezone), reason="times are compared only in UTC")
def test_conditions_keep_the_rows_that_spark_keeps(spark):
    from pyspark.sql import functions as F

    session = spark.newSession()
    session.conf.set("spark.sql.ansi.enabled", "true")
    conditions = [one for line in CONDITIONS.strip().splitlines() for one in line.split(" | ")]
    rows = to_frame(session, ROWS).select([F.expr(one) for one in conditions]).collect()
    cells = dict(enumerate(ROWS.to_batches()[0].columns))
    ours = {one: Condition(one, ROWS.schema).test(cells, len(ROWS)).to_pylist() for one in conditions}
    assert ours == {one: [bool(row[at]) for row in rows] for at, one in enumerate(conditions)}


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("rand() < 0.5", "needs Spark for"),
        ("n IN (SELECT 1)", "needs Spark for"),
        ("s LIKE 'a' ESCAPE '!'", "needs Spark for"),
        ("s RLIKE '(?<=a)b'", "needs Spark for"),
        ("to_date(s, 'dd.MM.yyyy') > `the day`", "needs Spark for"),
        ("trim(LEADING 'a' FROM s) = ''", "needs Spark for"),
        ("n = ok", "needs Spark for"),
        ("n", "true or false"),
        ("s > 1", "fails"),
        ("n = ", "cannot be parsed"),
        ("n = 1; DROP TABLE t", "cannot be parsed"),
        ("m = 1", "no column m"),
    ],
)
def test_what_cannot_be_matched_is_refused(where, said):
    with pytest.raises(UserError, match=said):
        Condition(where, ROWS.schema).test(dict(enumerate(ROWS.to_batches()[0].columns)), len(ROWS))
