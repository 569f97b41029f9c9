"""Running commands in this process, and holding what they wrote against NetworkX."""

import json
from collections import Counter, defaultdict
from itertools import count
from uuid import UUID

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commdet_spark.cli import main
from commdet_spark.storage.id_types import as_stored
from tests.support import blocks_in_order, groups_of, separated_by_removal

IN_SHARDS = ["--driver-edges", "0", "--shards", "3"]


class Output:
    def __init__(self, folder):
        self.folder = folder
        self.manifest = json.loads((folder / "_manifest.json").read_text())

    def rows(self, table):
        return pq.read_table(self.folder / table).to_pylist()

    def column(self, name):
        table = pq.read_table(self.folder / "vertices").to_pydict()
        return dict(zip(table["id"], table[name], strict=True))

    @property
    def groups(self):
        labels = self.column("community")
        return groups_of(labels, labels.values())

    @property
    def tables(self):
        return {name: sorted(self.rows(name), key=str) for name in self.manifest["tables"]}


class Runner:
    def __init__(self, folder, flags=()):
        self.folder, self.flags, self._numbers = folder, list(flags), count()

    def path(self, suffix=""):
        return self.folder / f"{next(self._numbers)}{suffix}"

    def write(self, rows, files=1):
        """Store pairs, or pairs with weights, as Parquet."""
        names = ["src", "dst", "weight"][: len(rows[0]) if rows else 2]
        columns = {name: [row[i] for row in rows] for i, name in enumerate(names)}
        if rows and isinstance(rows[0][0], UUID) and not hasattr(pa, "uuid"):  # before pyarrow 18
            columns = {name: pa.array([v.bytes for v in ids], pa.binary(16)) for name, ids in columns.items()}
            table = as_stored(pa.table(columns))
        else:
            table = pa.table({name: pa.array(v, None if rows else pa.int64()) for name, v in columns.items()})
        (folder := self.path()).mkdir()
        for part in range(files):
            pq.write_table(
                table.take(pa.array(range(part, len(rows), files), pa.int64())), folder / f"{part}.parquet"
            )
        return folder

    def write_columns(self, **columns):
        pq.write_table(
            pa.table({name: list(values) for name, values in columns.items()}), path := self.path(".parquet")
        )
        return path

    def write_vertices(self, ids):
        return self.write_columns(id=ids)

    def attempt(self, source, *flags, command="run", statistics=False, output=None):
        """Return the exit code and the output folder."""
        source = self.write(source) if isinstance(source, list) else source
        flags = [*self.flags, *flags, *(["--no-statistics"] if command == "run" and not statistics else [])]
        output = output or self.path()
        return main([command, str(source), "--output", str(output), *map(str, flags)]), output

    def __call__(self, source, *flags, **how):
        code, output = self.attempt(source, *flags, **how)
        assert code == 0
        return Output(output)


def assert_blocks(output, graph):
    members = defaultdict(list)
    for row in output.rows("blocks"):
        members[row["block"]].append(row["id"])
    assert {block: sorted(ids) for block, ids in members.items()} == dict(enumerate(blocks_in_order(graph)))
    cut_vertices = set(nx.articulation_points(graph))
    assert output.column("is_cut_vertex") == {vertex: vertex in cut_vertices for vertex in graph}
    assert output.column("separated") == separated_by_removal(graph)
    assert (output.manifest["blocks"], output.manifest["cut_vertices"]) == (len(members), len(cut_vertices))


def assert_statistics(output, graph):
    assert output.column("degree") == dict(graph.degree)
    assert output.column("strength") == pytest.approx(dict(graph.degree(weight="weight")))
    assert output.column("triangles") == nx.triangles(graph)
    assert output.column("clustering") == pytest.approx(nx.clustering(graph))
    assert output.manifest["triangles"] == sum(nx.triangles(graph).values()) // 3


def assert_communities(output, graph):
    label, groups = output.column("community"), output.groups
    assert sorted(label) == sorted(graph) and len(output.rows("vertices")) == len(graph)
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups)
    assert output.manifest["modularity"] == pytest.approx(nx.community.modularity(graph, groups), abs=1e-12)
    assert output.manifest["performance"] == pytest.approx(nx.community.partition_quality(graph, groups)[1])

    rows = {row["community"]: row for row in output.rows("communities")}
    assert len(rows) == len(groups) == output.manifest["communities"]
    assert sum(row["modularity"] for row in rows.values()) == pytest.approx(output.manifest["modularity"])
    for place, group in enumerate(sorted(groups, key=len, reverse=True)):
        row = rows[label[min(group)]]
        assert row["community"] == place or output.manifest["previous"]
        assert (row["size"], row["hub"]) == (len(group), max(sorted(group), key=graph.degree))
        assert row["internal_weight"] == pytest.approx(graph.subgraph(group).size("weight"))
        assert row["boundary_weight"] == pytest.approx(nx.cut_size(graph, group, weight="weight"))

    between = Counter()
    for u, v, weight in graph.edges(data="weight", default=1):
        if label[u] != label[v]:
            between[tuple(sorted((label[u], label[v])))] += weight
    assert {(r["src"], r["dst"]): r["weight"] for r in output.rows("community_edges")} == pytest.approx(
        between
    )
    edges = {(min(u, v), max(u, v)): weight for u, v, weight in graph.edges(data="weight", default=1)}
    assert {(row["src"], row["dst"]): row["weight"] for row in output.rows("edges")} == pytest.approx(edges)

    levels = {row["id"]: row["levels"] for row in output.rows("hierarchy")}
    assert {vertex: path[-1] for vertex, path in levels.items()} == label
    for depth, total in enumerate(output.manifest["levels"]):
        assert len({tuple(path[depth:]) for path in levels.values()}) == total

    shares = defaultdict(dict)
    for row in output.rows("memberships"):
        shares[row["id"]][row["community"]] = row["share"]
    assert all(label[v] in shares[v] and sum(shares[v].values()) == pytest.approx(1) for v in graph)
