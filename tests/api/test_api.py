from contextlib import ExitStack

import pandas as pd
import polars as pl
import pytest
from graphframes import GraphFrame

from commdet_spark import UserError, detect_communities, load_result
from commdet_spark.api import detect as api
from commdet_spark.options import Options
from tests.support import TWO_TRIANGLES

TABLES = ("vertices", "communities", "community_edges", "hierarchy", "memberships", "blocks", "edges")


@pytest.fixture
def edges(spark):
    return spark.createDataFrame(TWO_TRIANGLES, "src int, dst int")


def test_a_graphframe_keeps_its_lone_vertices_and_its_result_is_stored_whole(spark, edges, tmp_path):
    vertices = spark.createDataFrame([(v,) for v in (*range(6), 9)], "id int")
    result = detect_communities(GraphFrame(vertices, edges), statistics=False)
    assert result.modularity == pytest.approx(5 / 14)
    assert [row.community for row in result.vertices.sort("id").collect()] == [0, 0, 0, 1, 1, 1, 2]
    result.write(tmp_path / "out")
    stored = load_result(spark, tmp_path / "out")
    for name in TABLES:
        assert sorted(getattr(stored, name).collect()) == sorted(getattr(result, name).collect())
    again = detect_communities(edges, statistics=False, previous=tmp_path / "out")
    assert sorted(row.change for row in again.changes.collect()) == ["continued", "continued", "ended"]


@pytest.mark.parametrize("engine", ["threads", "spark"])
def test_edges_too_many_for_the_driver_outlive_the_shards(edges, monkeypatch, engine):
    monkeypatch.setattr(api, "EDGES_STORED", 1)
    result = detect_communities(
        edges, statistics=False, passes=0, driver_edges=0, store_edges=True, engine=engine
    )
    assert sorted(row[:2] for row in result.edges.collect()) == TWO_TRIANGLES


def test_graphframes_label_propagation_gives_the_usual_tables(edges):
    result = detect_communities(edges.where("src != 2"), algorithm="graphframes-lpa", statistics=False)
    label = {row.id: row.community for row in result.vertices.collect()}
    assert {label[v] for v in (0, 1, 2)}.isdisjoint(label[v] for v in (3, 4, 5)) and len(
        set(label.values())
    ) < 6


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"resolutoin": 2}, "Did you mean 'resolution'"),
        ({"algorithm": "lieden"}, "Did you mean 'leiden'"),
        ({"seed": "1"}, "whole number"),
        ({"weight": "amount"}, "amount"),
        ({"previous": 7}, "a path or a Result, not int"),
        ({"fixed": [1]}, "not list"),
    ],
)
def test_a_wrong_keyword_is_explained(edges, keywords, message):
    with pytest.raises(UserError, match=message):
        detect_communities(edges, **keywords)


def test_a_graph_of_the_wrong_kind_is_pointed_elsewhere():
    with pytest.raises(UserError, match="detect_local"):
        detect_communities(TWO_TRIANGLES)


def test_a_dictionary_fixes_binary_ids(spark):
    edges = spark.createDataFrame(
        [(bytes([255, u]), bytes([255, v])) for u, v in TWO_TRIANGLES], ["src", "dst"]
    )
    result = detect_communities(edges, fixed={b"\xff\x05": "fraud"}, statistics=False)
    assert [row.label for row in result.communities.sort("community").collect()] == [None, "fraud"]


@pytest.mark.parametrize("spell", [int, lambda vertex: bytes([255, vertex])])
def test_an_earlier_result_need_not_be_stored(spark, spell):
    pairs = [(spell(u), spell(v)) for u, v in TWO_TRIANGLES]
    first = detect_communities(spark.createDataFrame(pairs[3:], ["src", "dst"]), statistics=False)
    edges = spark.createDataFrame(pairs, ["src", "dst"])
    again = detect_communities(edges, statistics=False, previous=first)
    assert again.manifest["previous"]["vertices_new"] == 6 - first.vertices.count() > 0
    assert detect_communities(edges, statistics=False, initial=again).modularity == pytest.approx(5 / 14)


def test_labels_and_vertices_may_be_tables_in_memory(edges):
    labels = pd.DataFrame({"id": [0, 1, 5], "label": [3, None, -1]})
    more = pl.DataFrame({"name": ["Ann"], "number": [9]})
    result = detect_communities(
        edges, fixed=labels, vertices=more, vertices_column="number", statistics=False
    )
    found = result.vertices.join(result.communities, "community").sort("id").collect()
    assert [(row.id, row.label) for row in found if row.id in (0, 5, 9)] == [(0, 3), (5, -1), (9, None)]
    assert "label -1" in " ".join(result.manifest["warnings"])
    with pytest.raises(UserError, match="label -1"):
        detect_communities(edges, fixed=labels, strict=True)


def test_a_table_of_much_text_stays_with_spark(spark, monkeypatch):
    monkeypatch.setattr(api, "_TEXT_BYTES_COLLECTED", 10)
    monkeypatch.setattr(api, "to_arrow", None)
    frame = spark.createDataFrame([("a long name", 1), (None, 2)], ["id", "n"])
    assert api._lasting(spark, frame, Options(), ExitStack())().count() == 2
