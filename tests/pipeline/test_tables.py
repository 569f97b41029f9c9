"""Every table against NetworkX."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commdet_spark.pipeline import pieces
from tests.pipeline.runs import assert_blocks, assert_communities, assert_statistics
from tests.support import TWO_TRIANGLES, random_graph

COLUMNS = {
    "vertices": "id community degree strength triangles clustering is_cut_vertex separated",
    "communities": "community size internal_weight boundary_weight conductance modularity hub",
    "community_edges": "src dst weight",
    "hierarchy": "id levels",
    "memberships": "id community share",
    "blocks": "block id",
    "edges": "src dst weight",
}
NAMES = {
    "dense": lambda v: v,
    "sparse": lambda v: (v * 0x9E3779B97F4A7C15 + 2**63) % 2**64 - 2**63,
    "string": lambda v: f"{'é0 #'[v % 4]}{v}",
}


def many_graphs(seed, weighted=False, names="dense"):
    """Many random graphs side by side, for the price of one run."""
    union = nx.disjoint_union_all(random_graph(100 * seed + i, weighted=weighted) for i in range(15))
    shuffled = np.random.default_rng(seed).permutation(len(union)).tolist()
    return nx.relabel_nodes(union, {vertex: NAMES[names](shuffled[vertex]) for vertex in union})


def rows_of(graph):
    return list(graph.edges(data="weight") if nx.is_weighted(graph) else graph.edges)


@pytest.mark.parametrize(
    ("seed", "weighted", "names", "algorithm"),
    [(1, False, "dense", "tl"), (2, True, "sparse", "louvain"), (3, True, "string", "leiden")],
)
def test_random_graphs(anywhere, seed, weighted, names, algorithm):
    graph = many_graphs(seed, weighted, names)
    flags = [
        "--vertices",
        anywhere.write_vertices(nx.isolates(graph)),
        "--algorithm",
        algorithm,
        "--passes",
        1,
    ]
    output = anywhere(rows_of(graph), *flags, statistics=True)
    assert_blocks(output, graph)
    assert_statistics(output, graph)
    assert_communities(output, graph)


def test_repeated_rows_do_not_change_where_or_how_a_graph_is_solved(commdet):
    rows = rows_of(many_graphs(5))
    repeated = rows + [(v, u) for u, v in rows[: len(rows) // 3]]
    for flags in (
        ["--driver-edges", len(rows)],
        ["--driver-edges", len(rows) - 1, "--shards", 2, "--passes", 0],
    ):
        once, again = commdet(rows, *flags), commdet(repeated, *flags)
        assert once.tables == again.tables
        assert again.manifest["cleaning"]["repeated_rows"] == len(rows) // 3
        assert once.manifest["fingerprint"] == again.manifest["fingerprint"]


def two_big_blocks():
    graph = nx.disjoint_union(nx.ring_of_cliques(4, 6), nx.ring_of_cliques(3, 6))
    return nx.contracted_nodes(graph, 0, 24)


@pytest.mark.parametrize("graph", [nx.path_graph(9), nx.star_graph(12), two_big_blocks()], ids=len)
def test_plain_shapes(anywhere, graph):
    output = anywhere(list(graph.edges), "--passes", 1)
    assert_blocks(output, graph)
    assert_communities(output, graph)
    assert set(output.column("triangles").values()) == set(output.column("clustering").values()) == {None}


def test_an_input_without_rows_gives_empty_tables_with_their_columns(anywhere):
    output = anywhere([], statistics=True)
    assert {
        name: " ".join(pq.read_table(output.folder / name).column_names) for name in output.tables
    } == COLUMNS
    assert not any(output.tables.values())
    assert [output.manifest[key] for key in ("vertices", "edges", "communities", "modularity")] == [
        0,
        0,
        0,
        0,
    ]


def test_cleaning_keeps_the_vertices_and_counts_the_rows(anywhere):
    output = anywhere([(1, 2, 1.0), (2, 1, 2.0), (3, 3, 1.0), (4, 5, 0.0), (6, 6, 0.0)])
    assert output.column("strength") == {1: 3, 2: 3, 3: 0, 4: 0, 5: 0, 6: 0}
    counts = {"rows": 5, "repeated_rows": 1, "self_loop_rows": 1, "zero_weight_rows": 2, "rejected_rows": 0}
    assert output.manifest["cleaning"] == counts


def test_a_pattern_inside_a_result_reads_the_table_that_it_names(commdet):
    folder = commdet(TWO_TRIANGLES).folder
    assert [commdet(source).manifest["edges"] for source in (folder, folder / "community_e*")] == [7, 1]


def test_ids_keep_their_type(commdet):
    src, dst = (pa.array(ends, pa.int32()) for ends in zip(*TWO_TRIANGLES, strict=True))
    pq.write_table(pa.table({"src": src, "dst": dst}), path := commdet.path(".parquet"))
    assert pq.read_table(commdet(path).folder / "vertices").schema.field("id").type == pa.int32()


@pytest.mark.parametrize("engine", ["certificate", "graphframes"])
@pytest.mark.parametrize(("command", "check"), [("stats", assert_statistics), ("blocks", assert_blocks)])
def test_one_stage_alone(on_spark, command, check, engine):
    graph = nx.relabel_nodes(nx.karate_club_graph(), str)
    rows = [*rows_of(graph), ("0", "0", 1), ("1", "2", 0)]
    output = on_spark(rows, "--blocks-engine", engine, command=command)
    check(output, graph)
    assert (output.manifest["vertices"], output.manifest["edges"], output.manifest["total_weight"]) == (
        34,
        78,
        231,
    )
    assert list(output.manifest["cleaning"].values()) == [80, 0, 1, 1, 0]


def test_both_engines_give_a_run_the_same_tables(commdet, on_spark):
    source = commdet.write(rows_of(many_graphs(6, weighted=True)))
    assert on_spark(source, "--blocks-engine", "graphframes").tables == commdet(source).tables


def test_graphframes_takes_over_where_the_driver_is_too_small(on_spark, monkeypatch, capsys):
    monkeypatch.setattr("commdet_spark.spark.runtime.memory.machine_memory", lambda: 1 << 20)
    assert_statistics(on_spark(TWO_TRIANGLES, command="stats"), nx.Graph(TWO_TRIANGLES))
    assert "GraphFrames takes over" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("graph", "needs_certificate"),
    [
        (nx.lollipop_graph(4, 20), False),
        (nx.lollipop_graph(12, 3), False),
        (nx.barbell_graph(12, 1), True),
    ],
    ids=["sparse", "a core", "no core"],
)
def test_graphframes_takes_only_the_blocks_that_need_a_certificate(
    on_spark, monkeypatch, capsys, graph, needs_certificate
):
    monkeypatch.setattr("commdet_spark.spark.runtime.memory._CERTIFICATE_VERTEX", 1 << 50)
    monkeypatch.setattr("commdet_spark.algorithms.connectivity.blocks.VERTICES_WORTH_A_CORE", 0)
    monkeypatch.delattr("commdet_spark.algorithms.connectivity.blocks._by_certificate")
    graph = nx.relabel_nodes(graph, str)
    assert_blocks(on_spark(list(graph.edges), command="blocks"), graph)
    assert ("GraphFrames takes over" in capsys.readouterr().err) == needs_certificate


def test_a_light_edge_between_heavy_communities_is_their_boundary(anywhere):
    output = anywhere([("a", "b", 1e9), ("c", "d", 1e9), ("b", "c", 1e-9)])
    figures = [(row["boundary_weight"], row["conductance"]) for row in output.rows("communities")]
    assert figures == [(1e-9, 1e-9 / 2e9)] * 2


@pytest.mark.parametrize("kind", [str, str.encode], ids=["text", "bytes"])
def test_a_long_id_in_many_rows_makes_no_big_piece(anywhere, monkeypatch, kind):
    hub, leaves = kind("h" * 2000), [kind(f"{leaf:0200}") for leaf in range(300)]
    rows = [(hub, leaf) for leaf in leaves]
    whole = anywhere(rows, "--max-community-size", 2)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20_000)
    output = anywhere(rows, "--max-community-size", 2)
    assert output.tables == whole.tables and len(output.rows("blocks")) == 600
    assert max(pq.read_table(file).nbytes for file in output.folder.glob("*/*.parquet")) < 24_000
