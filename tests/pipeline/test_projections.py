"""--project, --max-degree, and the tables `shared_values` and `dropped_hubs`."""

import json
from collections import Counter, defaultdict
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from commdet_spark import detect_communities, detect_local
from commdet_spark.cli import main
from commdet_spark.construct import projection
from commdet_spark.pipeline import construction
from commdet_spark.tuning import TUNING
from tests.pipeline.runs import IN_SHARDS

SIMILARITIES = ["share", "count", "cosine", "jaccard"]


def order_lines(seed, baskets=150, products=120, lines=700):
    random = np.random.default_rng(seed)
    basket, product = random.integers(baskets, size=lines), (products * random.random(lines) ** 2).astype(int)
    return list(zip(basket.tolist(), (7 * product - 20).tolist(), strict=True))


def by_scipy(rows, similarity="share", min_shared=1, top_k=None, max_degree=np.inf):
    """Return the edges between the second ends."""
    (_, value), (ids, member) = (np.unique(end, return_inverse=True) for end in zip(*set(rows), strict=True))
    has = sparse.csr_array((np.ones(len(value)), (value, member)))
    has = has[np.flatnonzero(has.sum(axis=1) <= max_degree)]
    count, size = (has.T @ has).todok(), has.sum(axis=0)
    share = (has.T @ sparse.diags(1 / np.maximum(has.sum(axis=1) - 1, 1)) @ has).todok()
    weigh = {
        "share": lambda a, b: share[a, b],
        "count": lambda a, b: count[a, b],
        "cosine": lambda a, b: count[a, b] / np.sqrt(size[a] * size[b]),
        "jaccard": lambda a, b: count[a, b] / (size[a] + size[b] - count[a, b]),
    }[similarity]
    links = defaultdict(list)
    for (a, b), shared in count.items():
        if a != b and shared >= min_shared:
            links[a].append((-weigh(a, b), b))
    return {
        (ids[min(a, b)].item(), ids[max(a, b)].item()): -weight
        for a, others in links.items()
        for weight, b in sorted(others)[:top_k]
    }


def edges_of(output):
    return {(row["src"], row["dst"]): row["weight"] for row in output.rows("edges")}


@pytest.mark.parametrize("seed", range(16))
def test_each_similarity_equals_scipy_s_product_in_any_order_of_rows(anywhere, monkeypatch, seed):
    random, rows = np.random.default_rng(seed), order_lines(seed)
    if seed % 3 == 0:  # many parts, each with several blocks, which are cut again
        monkeypatch.setattr(TUNING, "entries_per_part", 400)
        monkeypatch.setattr(TUNING, "arcs_per_block", 60)
        monkeypatch.setattr(projection, "ENTRIES_DEALT_AT_ONCE", 100)
    rules = [{}, {"top_k": 1 + seed % 5}, {"min_shared": 2, "max_degree": 7}, {"top_k": 3, "min_shared": 2}][
        seed // 4
    ]
    how = {"similarity": SIMILARITIES[seed % 4], **rules}
    flags = [word for name, value in how.items() for word in (f"--{name.replace('_', '-')}", value)]
    found = anywhere(rows, "--project", "target", *flags)
    assert edges_of(found) == pytest.approx(by_scipy(rows, **how), rel=1e-12)
    assert set(found.column("community")) == {product for _, product in rows}
    shuffled = anywhere.write([rows[at] for at in random.permutation(len(rows))], 3)
    assert anywhere(shuffled, "--project", "target", *flags).tables == found.tables
    assert edges_of(anywhere([row[::-1] for row in rows], "--project", "source", *flags)) == edges_of(found)


def test_rows_of_very_many_members_are_tallied_by_hash(commdet):
    rows = [*order_lines(1, 40, 400, 900), *((1000 + at, 5000 + at) for at in range(300_000))]
    rows += [(basket, 5000 + 7001 * basket) for basket in range(40)]
    found = commdet(rows, "--project", "target", "--passes", 0)
    assert edges_of(found) == pytest.approx(by_scipy(rows[:900] + rows[-40:]), rel=1e-12)
    assert found.manifest["vertices"] == len({product for _, product in rows})


@pytest.mark.parametrize("flags", [[], ["--similarity", "count", "--top-k", 2, "--max-degree", 8]], ids=str)
def test_both_engines_give_equal_tables(commdet, on_spark, flags):
    rows = [(f"basket {basket}", f"é{product}") for basket, product in order_lines(2)]
    flags = [
        *flags,
        "--project",
        "target",
        "--shards",
        3,
        "--driver-edges",
        400 if flags else 1000,
        "--passes",
        0,
    ]
    assert on_spark(rows, *flags, "--engine", "spark").tables == commdet(rows, *flags).tables


@pytest.mark.parametrize(
    ("products", "expected"), [(["10", "9", "-3"], [-3, 9, 10]), (["10", "9", "09"], ["09", "10", "9"])]
)
def test_integers_beside_a_column_of_strings_come_back_as_integers(anywhere, products, expected):
    (path := anywhere.path(".csv")).write_text(
        "basket,product\n" + "".join(f"A1,{name}\n" for name in products)
    )
    found = anywhere(path, "--project", "target")
    assert [row["id"] for row in found.rows("vertices")] == expected and not found.manifest["warnings"]
    assert edges_of(found) == dict.fromkeys(
        [(expected[a], expected[b]) for a, b in ((0, 1), (0, 2), (1, 2))], 0.5
    )


@pytest.mark.parametrize("rows", [[(1, 5), (2, 6)], [(1, 1)]])
def test_ids_that_share_nothing_stay_alone(anywhere, rows):
    found = anywhere(rows, "--project", "target", "--top-k", 2, "--max-degree", 5)
    assert found.manifest["communities"] == len(rows) and not found.rows("shared_values") + found.rows(
        "dropped_hubs"
    )


def test_shared_values_are_those_that_most_members_have(anywhere):
    rows = order_lines(3)
    found = anywhere(rows, "--project", "target", "--max-degree", 8)
    community, total = found.column("community"), Counter(basket for basket, _ in set(rows))
    members = Counter((community[product], basket) for basket, product in set(rows) if total[basket] <= 8)
    expected = defaultdict(list)
    for (label, basket), count in sorted(
        members.items(), key=lambda item: (-item[1], total[item[0][1]], item[0][1])
    ):
        if count > 1 and len(expected[label]) < 10:
            expected[label].append((label, "src", str(basket), count, total[basket]))
    listed = [row for label in sorted(expected) for row in expected[label]]
    assert [tuple(row.values()) for row in found.rows("shared_values")] == listed
    dropped = {int(row["id"]): row["degree"] for row in found.rows("dropped_hubs")}
    assert dropped == {basket: count for basket, count in total.items() if count > 8} != {}


@pytest.mark.parametrize("kind", [[], ["--directed"], ["--bipartite"]], ids=str)
def test_max_degree_leaves_out_the_edges_of_hubs_in_any_graph(anywhere, kind):
    rows = [(u, v, 1.0 + u % 3) for u, v in nx.barabasi_albert_graph(120, 2, seed=1).edges]
    side = (lambda end, at: (at, end)) if "--bipartite" in kind else (lambda end, at: end)
    degree = Counter(side(row[at], at) for row in rows for at in (0, 1))
    found = anywhere(rows, "--max-degree", 9, *kind)
    assert edges_of(found) == {
        (u, v): w for u, v, w in rows if max(degree[side(u, 0)], degree[side(v, 1)]) <= 9
    }
    dropped = {
        side(row["id"], int(row.get("side") == "target")): row["degree"] for row in found.rows("dropped_hubs")
    }
    assert dropped == {vertex: count for vertex, count in degree.items() if count > 9} != {}
    assert found.manifest["vertices"] == len(degree) and found.manifest["cleaning"]["dropped_hubs"] == len(
        dropped
    )


def logins(junk, count):
    return [(f"a{at}", f"d{at // 3}") for at in range(900)] + [(f"a{3 * at}", junk) for at in range(count)]


@pytest.mark.parametrize(
    ("flags", "junk", "count", "is_named"),
    [
        (["--project", "source"], "Unknown", 12, True),
        (["--project", "source"], "000-000-0000", 12, True),
        (["--project", "source"], "d-x", 150, True),
        (["--project", "source"], "d-x", 40, False),
        (["--bipartite"], "d-x", 150, True),
        (["--one-mode"], "N/A", 12, True),
        (["--one-mode"], "d-x", 150, False),
    ],
)
def test_values_that_look_like_junk_are_named_until_max_degree_is_given(
    commdet, flags, junk, count, is_named
):
    rows = logins(junk, count)
    warnings = commdet(rows, *flags).manifest["warnings"]
    assert [f"{junk!r} ({count} " in text and f"--max-degree {count - 1}" in text for text in warnings] == [
        True
    ] * is_named
    assert commdet.attempt(rows, *flags, "--strict")[0] == 2 * is_named
    assert not commdet(rows, *flags, "--strict", "--max-degree", 1000).manifest["warnings"]


def test_a_projection_that_cannot_fit_is_refused_with_its_size_its_worst_values_and_the_cure(
    commdet, monkeypatch, capsys
):
    monkeypatch.setattr(construction.shutil, "disk_usage", lambda folder: SimpleNamespace(free=10**6))
    rows = logins("kiosk", 300)
    assert commdet.attempt(rows, "--project", "source")[0] == 2
    said = capsys.readouterr().err
    assert "at least 45,450 edges" in said and "dst 'kiosk': 300 ids" in said and "--max-degree 3 " in said
    assert commdet(rows, "--project", "source", "--max-degree", 3).manifest["edges"] == 900
    assert commdet.attempt(rows, "--project", "source", "--top-k", 5)[0] == 0


def test_a_real_junk_value_is_refused_before_the_work(commdet, capsys):
    assert commdet.attempt([(at, -1) for at in range(400_000)], "--project", "source")[0] == 2
    assert "79,999,800,000 edges" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags",
    [
        "--top-k 3",
        "--project source --weight weight",
        "--project source --directed",
        "--project source --bipartite",
    ],
)
def test_flags_that_would_have_no_effect_are_refused(commdet, flags):
    assert commdet.attempt([(1, 2, 3.0)], *flags.split())[0] == 2


def test_resume_evaluate_and_stats_build_the_same_graph(commdet, capsys):
    source, flags = (
        commdet.write(order_lines(4)),
        ["--project", "target", "--top-k", "4", "--max-degree", "8", *IN_SHARDS],
    )
    whole = commdet(source, *flags)
    code, folder = commdet.attempt(source, *flags, "--min-modularity", 1)
    assert code and commdet.attempt(source, *flags, "--top-k", 5, "--resume", output=folder)[0] == 2
    resumed = commdet(source, *flags, "--resume", output=folder)
    assert resumed.tables == whole.tables and resumed.manifest["stages"][0]["resumed"]
    assert (
        resumed.manifest["input"] == whole.manifest["input"]
        and whole.manifest["input"]["options"]["top_k"] == 4
    )
    assert commdet(source, *flags, command="stats").column("degree") == whole.column("degree")
    capsys.readouterr()
    assert (
        main(["evaluate", str(source), *flags, "--communities", str(whole.folder), "--no-spark", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["modularity"] == pytest.approx(whole.manifest["modularity"])


def test_python_gives_the_same_communities(commdet, spark):
    rows, how = order_lines(5), {"project": "target", "similarity": "cosine", "top_k": 4, "max_degree": 8}
    expected = commdet(rows, "--project", "target", "--similarity", "cosine", "--top-k", 4, "--max-degree", 8)
    local = detect_local(rows, **how)
    assert dict(zip(local.ids, local.labels, strict=True)) == expected.column("community")
    result = detect_communities(spark.createDataFrame(rows, ["src", "dst"]), statistics=False, **how)
    for table in ("shared_values", "dropped_hubs"):
        assert [row.asDict() for row in getattr(result, table).collect()] == expected.rows(table)
