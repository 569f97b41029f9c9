"""Faults that users met in other graph tools, on the driver and on the executors."""

import gc
import json
import random
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark import SparkFiles
from pyspark.sql import functions as F

from commdet_spark import UserError, detect_communities
from commdet_spark.algorithms.multilevel.moving import move_vertices
from commdet_spark.algorithms.multilevel.search import Search
from commdet_spark.cli import main
from commdet_spark.options import Options
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.readers import InputOptions
from tests.spark.test_engine import copies
from tests.support import TWO_TRIANGLES, random_graph

TRIANGLES = [{0, 1, 2}, {3, 4, 5}]
in_both_places = pytest.mark.parametrize(
    "place",
    [{}, {"driver_edges": 0, "shards": 2}, {"driver_edges": 0, "shards": 2, "engine": "spark"}],
    ids=["driver", "threads", "executors"],
)


@contextmanager
def setting(spark, key, value):
    before = spark.conf.get(key)
    spark.conf.set(key, value)
    try:
        yield
    finally:
        spark.conf.set(key, before)


def evaluated(runner, capsys, rows, labels, *flags):
    pq.write_table(
        pa.table({"id": list(labels), "community": list(labels.values())}), path := runner.path(".parquet")
    )
    source = runner.write(rows)
    assert main(["evaluate", str(source), "--communities", str(path), "--json", *runner.flags, *flags]) == 0
    return json.loads(capsys.readouterr().out)["modularity"]


@pytest.mark.parametrize("rows", [[(0, 1)], [(0, 1), (1, 2), (0, 2)]], ids=["edge", "triangle"])
def test_neighbours_do_not_swap_for_ever(anywhere, rows):
    assert anywhere(rows, "--algorithm", "louvain").manifest["communities"] == 1


def test_equal_float_weights_end(anywhere):
    cycle = [(v, (v + 1) % 6, 0.1) for v in range(6)]
    assert anywhere(cycle, "--passes", 1).manifest["modularity"] == pytest.approx(1 / 6)


def test_separate_triangles_started_under_one_label_come_apart(anywhere):
    together = anywhere(TWO_TRIANGLES, "--groups", 1, "--passes", 0)
    assert together.manifest["communities"] == 1
    apart = [edge for edge in TWO_TRIANGLES if edge != (2, 3)]
    assert anywhere(apart, "--previous", together.folder).groups == TRIANGLES


def test_row_order_and_file_split_change_nothing(anywhere):
    draw = random.Random(1)
    rows = [(u, v, draw.random()) for u, v in random_graph(3, 300).edges for _ in range(3)]
    shuffled = [(v, u, weight) for u, v, weight in draw.sample(rows, len(rows))]
    one, other = anywhere(rows, "--passes", 1), anywhere(anywhere.write(shuffled, files=7), "--passes", 1)
    assert one.tables == other.tables and one.manifest["modularity"] == other.manifest["modularity"]


def test_a_new_pair_gets_an_unused_id(anywhere):
    before = anywhere(TWO_TRIANGLES, "--passes", 0)
    after = anywhere([*TWO_TRIANGLES, (6, 7)], "--previous", before.folder)
    assert after.column("community") == before.column("community") | {6: 2, 7: 2}


def test_a_kept_loop_counts_twice(anywhere, capsys):
    rows = [(1, 1), (1, 2), (1, 3), (1, 4), (2, 4), (3, 5)]
    labels = {1: 0, 2: 0, 4: 0, 3: 1, 5: 1}
    assert evaluated(anywhere, capsys, rows, labels, "--self-loops", "keep") == pytest.approx(5 / 24)
    output = anywhere(rows, "--self-loops", "keep", "--passes", 1)
    assert output.column("strength")[1] == 5 and output.manifest["edges"] == len(output.rows("edges")) == 6
    assert output.manifest["modularity"] == pytest.approx(
        nx.community.modularity(nx.Graph(rows), output.groups)
    )


def test_modularity_of_singletons_and_of_the_collapsed_graph(anywhere, capsys):
    assert evaluated(anywhere, capsys, TWO_TRIANGLES, {v: v for v in range(6)}) == pytest.approx(-17 / 98)
    collapsed = [(0, 0, 3.0), (1, 1, 3.0), (0, 1, 1.0)]
    assert evaluated(anywhere, capsys, collapsed, {0: 0, 1: 1}, "--self-loops", "keep") == pytest.approx(
        5 / 14
    )


def test_repeated_rows_weigh_as_one_heavy_edge(anywhere):
    repeated = [(u, v, 1.0) for u, v in [*TWO_TRIANGLES, (2, 3), (3, 2)]]
    heavy = [(u, v, 3.0 if (u, v) == (2, 3) else 1.0) for u, v in TWO_TRIANGLES]
    assert anywhere(repeated, "--passes", 0).tables == anywhere(heavy, "--passes", 0).tables


@pytest.mark.parametrize("weight", [-1.0, float("nan"), float("inf"), None])
def test_a_bad_weight_is_shown_and_nothing_is_written(anywhere, capsys, weight):
    code, output = anywhere.attempt([(1, 2, 1.0), (4711, 4712, weight)])
    message = capsys.readouterr().err
    assert code == 2 and "4711" in message and "Traceback" not in message and not output.exists()


def test_a_vertex_without_edges_stands_alone(anywhere):
    output = anywhere(TWO_TRIANGLES, "--vertices", anywhere.write_vertices([9]), "--passes", 0)
    assert output.groups == [*TRIANGLES, {9}]


@in_both_places
@pytest.mark.parametrize("ansi", ["true", "false"])
def test_string_ids_in_either_ansi_mode(spark, place, ansi):
    names = ["007", "7", "x", "7.0", " 7", "1e3"]
    with setting(spark, "spark.sql.ansi.enabled", ansi):
        edges = spark.createDataFrame([(names[u], names[v]) for u, v in TWO_TRIANGLES], ["src", "dst"])
        rows = detect_communities(edges, passes=0, **place).vertices.collect()
    assert {row.id: (row.community, row.triangles) for row in rows} == {
        name: (int(vertex < 3), 1) for vertex, name in enumerate(names)
    }


@in_both_places
@pytest.mark.parametrize("adaptive", ["true", "false"])
def test_random_ids_upstream_make_one_graph(spark, place, adaptive):
    corners = spark.range(0, 20, 1, 3).select(*(F.concat(F.expr("uuid()"), F.rand()).alias(n) for n in "abc"))
    sides = (
        "inline(array(struct(a as src, b as dst), struct(b as src, c as dst), struct(c as src, a as dst)))"
    )
    with setting(spark, "spark.sql.adaptive.enabled", adaptive):
        result = detect_communities(
            corners.selectExpr(sides).repartition(2), passes=0, statistics=False, **place
        )
        ids = {row.id for row in result.vertices.collect()}
        assert (
            ids
            == {row.id for row in result.blocks.collect()}
            == {v for r in result.edges.collect() for v in r[:2]}
        )
    assert (len(ids), result.manifest["communities"]) == (60, 20)


def test_a_long_path(anywhere):
    manifest = anywhere([(v, v + 1) for v in range(49_999)], "--passes", 0).manifest
    assert (manifest["blocks"], manifest["cut_vertices"]) == (49_999, 49_998)


@pytest.mark.slow
def test_a_hub_of_a_million_neighbours(anywhere):
    output = anywhere([(1, 2), *((0, leaf) for leaf in range(1, 1_000_001))], statistics=True)
    assert (output.manifest["triangles"], output.manifest["blocks"]) == (1, 999_999)
    assert output.column("separated")[0] == 999_998


def test_supersteps_build_up_nothing(spark):
    """Each is a job of one stage and a task a core, and the hosts drop what earlier phases were sent."""
    context, ring = spark.sparkContext, nx.ring_of_cliques(30, 4)
    edges = spark.createDataFrame(list(ring.edges), ["src", "dst"])
    with load_graph(
        spark, edges, InputOptions(), Options(engine="spark", driver_edges=0, shards=5)
    ) as loaded:
        search, engine, files = Search(loaded.graph, Options()), loaded.engine, []
        context.setJobGroup("supersteps", "")
        steps = engine.usage.steps
        for _ in range(4):
            labels = move_vertices(loaded.graph, search.attributes, None, search.how.phase("moving"))
            assert len(set(labels.tolist())) < len(ring)
            files.append(len(copies(engine)[1]))
        tracker, steps = context.statusTracker(), engine.usage.steps - steps
        stages = [tracker.getJobInfo(job).stageIds for job in tracker.getJobIdsForGroup("supersteps")]
    assert len(set(files)) == 1 and steps - 1 <= len(stages) <= steps and set(map(len, stages)) == {1}
    assert max(tracker.getStageInfo(stage[0]).numTasks for stage in stages) == 2


@in_both_places
def test_three_runs_leave_nothing_behind_though_one_fails(spark, place):
    context = spark.sparkContext

    def state():
        cached = set(context._jsc.getPersistentRDDs().keys())
        broadcasts = {
            *Path(context._temp_dir).iterdir(),
            *Path(SparkFiles.getRootDirectory()).glob("commdet-*"),
        }
        return cached, broadcasts, spark.sql("set").collect(), context.getCheckpointDir()

    edges = spark.createDataFrame(TWO_TRIANGLES, ["src", "dst"])
    gc.collect()
    before = state()
    first = detect_communities(edges, passes=1, **place)
    with pytest.raises(UserError, match="groups"):
        detect_communities(edges, passes=0, groups=5, statistics=False, **place)
    detect_communities(edges, passes=0, statistics=False, **place)
    after = state()
    assert after[0] <= before[0] and after[1] <= before[1] and after[2:] == before[2:]
    assert first.vertices.count() == 6 and first.modularity == pytest.approx(5 / 14)
