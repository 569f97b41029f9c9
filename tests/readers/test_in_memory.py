"""What `detect_local` makes of data frames, lists and NetworkX graphs."""

import logging
from datetime import date

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from sklearn import datasets

from commdet_spark import UserError, detect_local
from commdet_spark.options import Options
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.readers import InputOptions
from tests.readers.reading import load

RING = nx.ring_of_cliques(4, 5)
CLIQUES = [set(range(first, first + 5)) for first in range(0, 20, 5)]
MATRIX = nx.to_pandas_adjacency(RING, nodelist=range(20))
EDGES = pd.DataFrame(list(RING.edges), columns=["source", "target"])


@pytest.mark.parametrize(
    "graph",
    [
        MATRIX,
        MATRIX.values.tolist(),
        MATRIX.values,
        MATRIX.iloc[::-1],
        MATRIX.rename(columns=str),
        EDGES.reset_index(names="id"),
        EDGES.assign(weight=2)[["weight", "target", "source"]],
        EDGES.set_axis(["who", "whom"], axis=1).assign(how=7),
        EDGES.set_axis(["unique_id_l", "unique_id_r"], axis=1).reset_index(names="match_key"),
    ],
)
def test_the_ring_in_every_form(graph):
    result = detect_local(graph)
    assert result.communities == CLIQUES
    assert result.modularity == pytest.approx(0.659091, abs=1e-6)


@pytest.mark.parametrize("graph", [MATRIX.iloc[:, :12], MATRIX.values[:12].tolist()])
def test_columns_that_cannot_be_the_edges_are_refused(graph):
    with pytest.raises(UserError, match="give only the columns"):
        detect_local(graph)


def test_rows_that_begin_with_their_number_are_doubted(caplog):
    rows = [(at, *edge) for at, edge in enumerate(RING.edges)]
    detect_local(rows)
    assert "column 1 and column 2 were taken as the ends" in caplog.text
    with pytest.raises(UserError, match="were taken as the ends"):
        detect_local(rows, strict=True)


def test_weights_in_the_dictionaries_of_networkx(caplog):
    caplog.set_level(logging.INFO, "commdet")
    karate = nx.karate_club_graph()
    assert detect_local(list(karate.edges(data=True))).modularity == pytest.approx(0.4449, abs=1e-4)
    assert "Weights: the edge attribute 'weight'" in caplog.text
    for ignored in (None, "none"):
        result = detect_local(list(karate.edges(data=True)), weight=ignored)
        assert result.modularity == pytest.approx(nx.community.modularity(karate, result.communities, None))
    assert "Weights: none" in caplog.text


def test_parallel_edges_count():
    graph = nx.MultiGraph([*RING.edges, *[(0, 1)] * 3])
    result = detect_local(graph)
    assert result.modularity == pytest.approx(nx.community.modularity(graph, result.communities))


def test_ids_may_be_tuples():
    graph = nx.relabel_nodes(RING, lambda vertex: divmod(vertex, 5))
    for edges in (list(graph.edges), list(graph.edges(data=True))):
        assert detect_local(edges).communities == [{(at, n) for n in range(5)} for at in range(4)]


def test_a_frame_s_column_of_dictionaries_hides_neither_its_ends_nor_its_weights():
    edges = pd.DataFrame(nx.karate_club_graph().edges(data="weight"), columns=["source", "target", "weight"])
    edges = edges.reset_index(names="id").assign(properties=[{"kind": "met"}] * len(edges))
    assert detect_local(edges).modularity == pytest.approx(0.4449, abs=1e-4)


def duck(table):
    return duckdb.connect().from_arrow(table)


class Stream:
    def __init__(self, table):
        self._table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


def as_pandas(table):
    return table.to_pandas()


every_table = pytest.mark.parametrize("form", [pa.table, pl.from_arrow, duck, Stream, as_pandas])


@every_table
def test_names_count_in_every_table(form):
    table = pa.table({"day": [7, 7], "src": [1, 3], "dst": [2, 4]})
    assert detect_local(form(table), strict=True).communities == [{1, 2}, {3, 4}]
    network = nx.relabel_nodes(nx.karate_club_graph(), "m{}".format)
    src, dst, weight = zip(*network.edges(data="weight"), strict=True)
    table = pa.table({"weight": weight, "dst": pa.array(dst).dictionary_encode(), "src": src})
    result = detect_local(form(table))
    assert result.modularity == pytest.approx(nx.community.modularity(network, result.communities))


@every_table
@pytest.mark.parametrize(("first", "kind"), [(2**60, pa.int64()), (2**63, pa.uint64())])
def test_big_ids_stay_apart_beside_a_fraction(form, first, kind):
    ids = pa.array(range(first, first + 4), kind)
    table = pa.table({"src": ids[:2], "dst": ids[2:], "weight": [0.5, 1.5]})
    assert detect_local(form(table)).communities == [{first, first + 2}, {first + 1, first + 3}]


TABLES = [
    {"buyerId": [1, 1, 2, 3], "Id": [1, 3, 1, 2], "score": [4.5, 5.0, 3.5, 4.0]},
    {"src": ["a", "b", "c"], "dst": ["", "", "d"]},
    {"src": [1, 2, 3], "dst": [2, None, 4], "weight": [1.0, 1.0, -1.0]},
    {"src": [1.0, 2.5], "dst": [2.0, 3.0]},
    {"step": [1, 1, 2], "type": ["PAY", "OUT", "PAY"], "amount": [10.5, 99.25, 7.75], "isFraud": [0, 1, 0]},
    {"from": ["a@x.org", "b@x.org"], "to": ["b@x.org; c@x.org", "a@x.org"]},
]


@every_table
@pytest.mark.parametrize("columns", TABLES)
@pytest.mark.parametrize("keywords", [{}, {"strict": True}, {"bad_rows": "skip"}, {"id_type": "string"}])
def test_a_table_in_memory_is_read_as_a_file_is(tmp_path, form, columns, keywords):
    def in_memory():
        result = detect_local(form(pa.table(columns)), **keywords)
        return result.ids, len(result.warnings)

    def from_file():
        with load_graph(None, str(tmp_path), InputOptions(**keywords), Options()) as loaded:
            return loaded.vertices.ids.to_pylist(), len(loaded.warnings)

    def outcome(read):
        try:
            return read()
        except UserError as error:
            return str(error).splitlines()[0]

    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert outcome(in_memory) == outcome(from_file)


def test_two_kinds_of_thing_are_doubted_until_a_keyword_settles_it():
    table = pd.DataFrame(TABLES[0])
    assert "--bipartite" in " ".join(detect_local(table).warnings)
    ends = {"source": "buyerId", "target": "Id", "strict": True}
    assert len(detect_local(table, bipartite=True, **ends).ids) == 6
    assert detect_local(table, one_mode=True, where="score > 4", **ends).ids == [1, 3]


@pytest.mark.parametrize("measured", [datasets.load_digits, datasets.load_iris, datasets.load_wine])
@pytest.mark.parametrize(
    "form", [pd.DataFrame, pl.from_pandas, np.array, lambda frame: frame.values.tolist()]
)
def test_a_table_of_measurements_is_refused(measured, form):
    with pytest.raises(UserError):
        detect_local(form(measured(as_frame=True).data))


def test_a_matrix_that_is_symmetric_but_for_rounding_holds_each_edge_once():
    cells = np.array([[1, 0.3, 0], [0.1 + 0.2, 1, 0.9], [0, 0.9, 1]])
    exact = nx.Graph([(0, 1, {"weight": 0.3}), (1, 2, {"weight": 0.9})])
    cpm = {"objective": "cpm", "resolution": 0.25}
    labelled = pd.DataFrame(cells, list("abc"), list("abc"))
    for matrix in (sparse.csr_array(cells), labelled):
        assert detect_local(matrix, **cpm).quality == pytest.approx(detect_local(exact, **cpm).quality)
    noisy = MATRIX.values * np.random.default_rng(0).uniform(1, 1 + 1e-12, MATRIX.shape)
    assert detect_local(noisy, **cpm).quality == pytest.approx(detect_local(RING, **cpm).quality)


def test_ends_in_the_index_of_a_pandas_frame():
    counted = EDGES.assign(weight=2).groupby(["source", "target"]).sum()
    assert detect_local(counted).communities == CLIQUES


def test_an_edge_of_networkx_without_a_weight_weighs_one():
    graph = RING.copy()
    graph[0][1]["weight"] = 9
    result = detect_local(graph)
    assert result.modularity == pytest.approx(nx.community.modularity(graph, result.communities))


@every_table
def test_labels_and_vertices_may_be_tables(form):
    labels = pa.table({"note": list("xyz"), "label": [7, None, 8], "id": [0, 1, 4]})
    result = detect_local(EDGES, fixed=form(labels))
    assert {label: result.communities[at] & {0, 4} for at, label in result.fixed_labels.items()} == {
        7: {0},
        8: {4},
    }
    people = pa.table({"id": range(20), "people": [10] * 20})
    result = detect_local(EDGES, vertices=form(people), vertex_weight="people", max_community_size=30)
    assert max(map(len, result.communities)) == 3


def test_a_label_that_usually_means_none_is_doubted():
    labels = pd.DataFrame({"label": [0, -1, -1, 1]}, [0, 1, 19, 18])
    assert "label -1" in detect_local(EDGES, fixed=labels).warnings[0]
    with pytest.raises(UserError, match="label -1"):
        detect_local(EDGES, initial=labels["label"], strict=True)


@pytest.mark.parametrize(
    "ids", [[10**30, 10**30 + 1], [0.5, 1.5], [1, "1"], [date(2024, 5, 1), date(2024, 5, 2)]]
)
def test_a_list_may_have_any_ids(ids):
    assert detect_local([(ids[0], ids[1]), (ids[1], ids[0])]).communities == [set(ids)]


def test_a_table_without_rows_is_an_empty_graph():
    for empty in ([], EDGES[:0], pl.from_pandas(EDGES[:0]), pd.DataFrame(columns=["src", "dst", "weight"])):
        assert detect_local(empty).ids == []


def test_a_file_of_polars_is_read_or_the_cause_is_named(tmp_path):
    """Its strings are views, which pyarrow converts from version 18 on."""
    frame = pl.DataFrame({"src": ["a"], "dst": pl.Series(["b"], dtype=pl.Categorical)})
    frame.write_ipc(path := tmp_path / "a.arrow")
    if int(pa.__version__.split(".")[0]) >= 18:
        assert load(None, str(path)).edges == [("a", "b")]
    else:
        with pytest.raises(UserError, match="pyarrow 18"):
            load(None, str(path))
