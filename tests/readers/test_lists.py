"""Link columns, arrays, lists in cells and baskets give the same rows, whichever reader runs."""

import csv
import json
import random

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc

from commdet_spark.errors import UserError
from commdet_spark.options import Options
from commdet_spark.readers import InputOptions, input_paths, input_signature, load_edges
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.record import recording
from commdet_spark.readers.rows import splits
from commdet_spark.readers.sources import spread
from commdet_spark.readers.sources.memory_tables import MemoryTable
from commdet_spark.readers.text import heads, streams
from tests.readers.reading import Collected, load

TWO_MODE = {"bipartite": True, "weight": "none"}
WITHOUT_SPARK = ["csv", "parquet", "orc", "arrow", "json", "memory", "pandas"]
WITH_SPARK = ["frame", "spark json"]


@pytest.fixture
def stored(request, tmp_path):
    """Put a table where a reader finds it, and return the session and the input."""

    def store(table, how):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{how.split()[-1]}"
        spark = request.getfixturevalue("spark") if how in WITH_SPARK else None
        if how in ("memory", "pandas"):
            return None, MemoryTable.of(table if how == "memory" else table.to_pandas(), Role.EDGES)
        if how == "csv":
            with path.open("w", newline="") as file:
                csv.writer(file).writerows([table.column_names, *(row.values() for row in table.to_pylist())])
        elif how.endswith("json"):
            path.write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
        else:
            {"orc": orc.write_table, "arrow": feather.write_feather}.get(how, pq.write_table)(
                table, str(path)
            )
        return spark, spark.read.parquet(str(path)) if how == "frame" else str(path)

    return store


@pytest.fixture
def text(tmp_path):
    def write(lines, name="input.csv"):
        (tmp_path / name).write_text(lines.replace(" / ", "\n") + "\n")
        return str(tmp_path / name)

    return write


def logins(seed):
    rng = random.Random(seed)
    return pa.table(
        {
            "account": [rng.randrange(40) for _ in range(60)],
            "device": rng.choices([None, "", "  ", "7", " 7", "a:b", "Zoë", "x, y"], k=60),
            "phone": rng.choices([None, None, 7, 5550100, 5550101], k=60),
        }
    )


@pytest.mark.parametrize("how", WITHOUT_SPARK + WITH_SPARK)
def test_each_value_is_tagged_with_its_column(stored, how):
    table = logins(1)
    found = load(*stored(table, how), source="account", link={"phone": 2, "device": 1}, **TWO_MODE)
    meant = [
        (str(row["account"]), f"{place}:{str(row[name]).strip()}")
        for row in table.to_pylist()
        for place, name in enumerate(["phone", "device"])
        if str(row[name] or "").strip()
    ]
    assert found.has_edges(meant) and not found.rejected
    assert {id for id, _ in meant} | found.declared == set(map(str, table["account"].to_pylist()))
    assert found.description["links"] == [{"column": "phone", "weight": 2}, {"column": "device", "weight": 1}]
    assert found.description["end_types"] == [None if how == "csv" else "bigint", "string"]


@pytest.mark.parametrize("how", ["parquet", "memory", "frame"])
def test_other_inputs_bring_values_and_are_not_filtered(stored, text, how):
    main = text("account,phone,day / 1,555,1 / 2,556,2 / 3,,1")
    spark, cards = stored(
        pa.table({"Card": [["c", "d"], []], "account": [2, 4], "phone": [555.0, None]}), how
    )
    found = load(
        spark, main, source="account", link=["card", "phone"], also=[cards], where="day = 1", **TWO_MODE
    )
    assert found.has_edges([("1", "1:555"), ("2", "0:c"), ("2", "0:d"), ("2", "1:555")])
    assert found.declared == {"3", "4"}


def test_the_main_input_may_only_list_the_ids(text):
    also = text("account,card / 1,x", "cards.csv")
    found = load(None, text("account / 1 / 2"), source="account", link="card", also=also, **TWO_MODE)
    assert (found.edges, found.declared) == ([("1", "0:x")], {"1", "2"})


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({"link": "crad"}, "--link crad is no column"),
        ({"link": ["card", "phon"], "also": "account,card / 1,x"}, "--link phon is a column of no input"),
        ({"link": "card", "also": "account,other / 1,x"}, "more.csv has none of the columns of --link"),
        ({"link": "card", "also": "user,card / u,x"}, "more.csv: --source account is no column"),
        ({"link": "2", "also": "account,card / 1,x"}, "found by name"),
        ({"also": "account,card / 1,x"}, "Name those with --link"),
        ({"link": ["card", "CARD=2"]}, "named twice"),
        ({"link": "account"}, "named twice"),
        ({"link": "card=0"}, "above 0"),
        ({"link": "card=nan"}, "above 0"),
        ({"link": {"card": "high"}}, "numbers"),
        ({"link": "card", "target": "phone"}, "Leave out --target"),
        ({"link": "card", "project": "source"}, "Leave out --project"),
        ({"link": "card", "source": None}, "needs --source"),
        ({"link": "card", "format": "adjlist", "source": "1"}, "has no columns"),
    ],
)
def test_links_that_cannot_be_meant_are_refused(text, flags, said):
    flags = flags | ({"also": text(flags["also"], "more.csv")} if "also" in flags else {})
    with pytest.raises(UserError, match=said):
        load(None, text("account,card,phone / 1,x,5"), **{"source": "account"} | flags, **TWO_MODE)


def test_a_row_without_its_id_is_one_bad_row(text):
    source = text("account,a,b / 007,x,y / ,x,y / abc,x,y")
    flags = {"source": "account", "link": ["a", "b"], "id_type": "integer", "bad_rows": "skip"}
    found = load(None, source, **flags, **TWO_MODE)
    assert (found.edges, len(found.rejected), found.declared) == ([("7", "0:x"), ("7", "1:y")], 2, set())


def test_other_inputs_count_for_resuming_and_are_protected(text):
    main, also = text("a,b / 1,2"), text("a,b / 1,2", "more.csv")
    options = InputOptions(source="a", link="b", also=also)
    before = input_signature(None, main, options)
    text("a,b / 1,2 / 3,4", "more.csv")
    assert input_signature(None, main, options) != before and also in input_paths(main, options)


@pytest.mark.parametrize("how", WITHOUT_SPARK[1:] + WITH_SPARK)
@pytest.mark.parametrize("name", [int, "u{}".format], ids=["integers", "strings"])
def test_an_array_gives_an_edge_for_each_item(stored, how, name, monkeypatch):
    monkeypatch.setattr(spread, "_BATCH_ROWS", 7)
    rng = random.Random(2)
    lists = [[name(rng.randrange(30)) for _ in range(rng.randrange(5))] for _ in range(30)] + [None]
    ids, weights = list(map(name, range(31))), [at + 0.5 for at in range(31)]
    meant = [
        (one, item, w) for one, items, w in zip(ids, lists, weights, strict=True) for item in items or ()
    ]
    found = load(*stored(pa.table({"src": ids, "dst": lists, "weight": weights}), how))
    assert found.has_edges(meant) and found.vertices == set(ids)
    turned = load(*stored(pa.table({"src": lists, "dst": ids, "weight": weights}), how))
    assert turned.has_edges([(b, a, w) for a, b, w in meant]) and turned.vertices == set(ids)


@pytest.mark.parametrize("how", ["parquet", "frame"])
def test_two_arrays_give_every_pair(stored, how):
    table = pa.table({"src": [[b"a", b"b"], [], None], "dst": [[b"c", None, b"d"], [b"e"], []]})
    found = load(*stored(table, how), bad_rows="skip")
    assert found.has_edges([("61", "63"), ("61", "64"), ("62", "63"), ("62", "64")])
    assert (found.declared, len(found.rejected), found.description["id_type"]) == ({"65"}, 1, "binary")


def test_an_array_of_measures_is_no_end(stored):
    with pytest.raises(UserError, match=r"array<double>.*\n.*array of ids"):
        load(*stored(pa.table({"src": [1], "dst": [[0.5]]}), "parquet"))


@pytest.mark.parametrize("how", ["csv", "parquet", "memory", "frame"])
def test_split_items_are_trimmed_and_come_back_as_integers(stored, how):
    table = pa.table({"src": [1, 2, 3, 4, 5], "dst": ["2; 3;;", "", None, "[1;2]", "1"]})
    found = load(*stored(table, how), split_values=";")
    assert (found.edges, found.declared) == ([(1, 2), (1, 3), (4, 1), (4, 2), (5, 1)], {2, 3})


def test_a_late_word_turns_the_items_into_strings(text):
    with recording() as record:
        found = load(None, text("src,dst / 1,2;3;4 / 2,07;1"), split_values=";")
    assert found.edges[-2:] == [("2", "07"), ("2", "1")] and "Not all ids" in record.warnings[0]


@pytest.mark.parametrize(
    ("lines", "flags", "meant"),
    [
        ('film,genres / "No, no","a, b" / Yes,a', TWO_MODE, "No, no>a/No, no>b/Yes>a"),
        ('authors,paper / "a, b",p / a,q', TWO_MODE, "a>p/b>p/a>q"),
        ('from,to / "a,b","c,d"', {}, "a>c/a>d/b>c/b>d"),
        ("""src,dst / p,"['a', 'b']" / q,[]""", {}, "p>a/p>b"),
        (
            'id,x,y / "a,b","c,d",e',
            {"source": "id", "link": ["x", "y"], **TWO_MODE},
            "a,b>0:c/a,b>0:d/a,b>1:e",
        ),
    ],
)
def test_the_end_with_the_lists_is_split(text, lines, flags, meant):
    found = load(None, text(lines), split_values=",", header="yes", **flags)
    assert found.edges == [tuple(edge.split(">")) for edge in meant.split("/")]


def test_a_quoted_item_is_never_cut(text):
    with pytest.raises(UserError, match="quoted item"):
        load(None, text("""src,dst / p,"['Lee, Ann', 'b']" """), split_values=",")


def test_lists_with_another_mark_are_still_doubted(text):
    with pytest.raises(UserError, match=r"--split-values '\|'"), recording(strict=True):
        load(None, text("src,dst / a,b|c / b,a / c,a"), split_values=";")


@pytest.mark.parametrize("place", ["driver", "tasks", "remote"])
def test_baskets_are_numbered_alike_wherever_they_are_read(request, tmp_path, monkeypatch, place):
    rng = random.Random(3)
    files = [[rng.sample(range(50), rng.randint(1, 4)) for _ in range(400)] + [[1, 2]] * 2 for _ in range(2)]
    for number, baskets in enumerate(files):
        (tmp_path / f"day {number}.txt").write_text(
            "".join(" ".join(map(str, one)) + "\n" for one in baskets)
        )
    if place != "driver":
        monkeypatch.setattr(heads, "HEAD_BYTES", 1000)
        monkeypatch.setattr(splits, "SMALLEST_TASK", 500)
        monkeypatch.setattr(streams, "PIECE", 700)
    spark, source = request.getfixturevalue("remote") if place == "remote" else (None, str(tmp_path))
    found = load(spark, source, format="baskets")
    assert found.description["sides"] == ["basket", "item"]
    assert found.has_edges(
        [
            (number * 10**10 + line, item)
            for number, baskets in enumerate(files)
            for line, basket in enumerate(baskets, 1)
            for item in basket
        ]
    )


def test_baskets_as_a_spreadsheet_saves_them(text):
    found = load(None, text('Item 1,Item 2,Item 3 / green tea,"figs, dried", / ,, / jam,,'), format="baskets")
    assert (found.edges, found.declared) == ([("1", "green tea"), ("1", "figs, dried"), ("2", "jam")], set())


def test_a_basket_of_hashtags_is_not_lost_as_a_comment(text):
    found = load(None, text("# Tags / #a,#b / #b / c"), format="baskets", strict=True)
    assert [item for _, item in found.edges] == ["#a", "#b", "#b", "c"]
    with pytest.raises(UserError, match="may be a basket"), recording(strict=True):
        load(None, text("a,b / #c,a"), format="baskets")


def test_a_column_that_mixes_lists_and_values_is_refused():
    table = MemoryTable.of(pd.DataFrame({"id": [1, 2], "card": ["x", ["x"]]}), Role.EDGES)
    with pytest.raises(UserError, match="The column card holds"):
        load(None, table, source="id", link="card", **TWO_MODE)


@pytest.mark.parametrize("how", ["parquet", "frame"])
@pytest.mark.parametrize(
    ("source", "kind"),
    [(pa.array([1], pa.int16()), "smallint"), (["1"], "string"), ([b"a"], "binary"), ([1.0], "bigint")],
)
def test_each_end_of_a_projection_has_its_own_type(stored, how, source, kind):
    found = load(*stored(pa.table({"src": source, "dst": ["x"]}), how), project="source", **TWO_MODE)
    assert (found.description["end_types"], found.description["id_type"]) == ([kind, "string"], "string")


@pytest.mark.parametrize("how", ["csv", "frame"])
def test_vertices_are_declared_on_the_kept_side(stored, how):
    spark, edges = stored(pa.table({"src": [1], "dst": [2]}), how)
    vertices = stored(pa.table({"id": [1, 5], "size": [2, 3]}), how)[1]
    flags, frame = ({}, vertices) if spark else ({"vertices": vertices}, None)
    options = InputOptions(project="target", **flags).for_run(Options())
    rows = load_edges(spark, edges, options, lambda rows: Collected(rows, []), frame, "size").rows.rows
    assert [(row["src"], row["side"], row["size"]) for row in rows[1:]] == [
        (1, "target", 2),
        (5, "target", 3),
    ]


def test_lists_in_memory_are_read_as_in_a_file():
    from commdet_spark import detect_local

    lists = {0: [1, 2], 1: [2], 2: [3], 3: [4, 5], 4: [5], 10: []}
    for graph, flags in [
        (list(lists.items()), {}),
        (pd.DataFrame({"src": list(lists), "dst": list(lists.values())}), {}),
        (
            pd.DataFrame({"src": list(lists), "dst": ["|".join(map(str, v)) for v in lists.values()]}),
            {"split_values": "|"},
        ),
    ]:
        assert detect_local(graph, **flags).communities == [{0, 1, 2}, {3, 4, 5}, {10}]
