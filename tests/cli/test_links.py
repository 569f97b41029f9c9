"""--link, --also, --split-values and baskets, from the flags to the communities."""

import json
import random
import shlex
from collections import Counter, defaultdict
from itertools import combinations

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commdet_spark import detect_communities, detect_local
from tests.cli.test_doubts import Commands

WEIGHTS = {"device": 1, "card": 2.5}


@pytest.fixture
def commdet(tmp_path, capsys):
    return Commands(tmp_path, capsys)


@pytest.fixture
def accounts(tmp_path):
    """Devices in Parquet and cards in CSV, with the same numbers for values, and the edges that they mean."""
    rng, tables, edges = random.Random(5), {}, Counter()
    for column, weight in WEIGHTS.items():
        rows = [(rng.randrange(120), rng.choice([None, *range(60)])) for _ in range(150)]
        tables[column] = pa.table(list(zip(*rows, strict=True)), ["account", column])
        holders = defaultdict(set)
        for account, value in rows:
            holders[value].add(account)
        for ids in (ids for value, ids in holders.items() if value is not None):
            edges.update(dict.fromkeys(combinations(sorted(ids), 2), weight))
    pq.write_table(tables["device"], tmp_path / "devices.parquet")
    tables["card"].to_pandas().astype("Int64").to_csv(tmp_path / "cards.csv", index=False)
    return tables, edges


def table(commdet, name):
    return pq.read_table(commdet.folder / "out" / name).to_pylist()


def run_links(commdet, *flags):
    also = ["--also", commdet.folder / "cards.csv"]
    flags = flags or ("--source", "account", "--link", "device", "--link", "card=2.5", *also)
    return commdet.run(commdet.folder / "devices.parquet", "--similarity", "count", *flags)


def test_links_of_two_inputs_give_one_graph_everywhere(commdet, accounts, spark):
    tables, edges = accounts
    run_links(commdet)
    assert {(row["src"], row["dst"]): row["weight"] for row in table(commdet, "edges")} == edges
    found = {row["id"]: row["community"] for row in table(commdet, "vertices")}
    assert found.keys() == {id for one in tables.values() for id in one["account"].to_pylist()}
    keywords = {"source": "account", "link": WEIGHTS, "similarity": "count"}
    local = detect_local(tables["device"].to_pandas(), also=[commdet.folder / "cards.csv"], **keywords)
    assert dict(zip(local.ids, local.labels.tolist(), strict=True)) == found
    devices = spark.read.parquet(str(commdet.folder / "devices.parquet"))
    result = detect_communities(devices, also=tables["card"].to_pandas(), statistics=False, **keywords)
    assert {row.id: row.community for row in result.vertices.collect()} == found


@pytest.mark.parametrize("link", ['["device", "card=2.5"]', "{device = 1, card = 2.5}"])
def test_a_job_file_has_links_and_the_command_line_replaces_them(commdet, accounts, link):
    job = commdet.folder / "job.toml"
    job.write_text(
        f'source = "account"\nlink = {link}\nalso = {json.dumps(str(commdet.folder / "cards.csv"))}'
    )
    assert run_links(commdet, "--config", job)["fingerprint"] == run_links(commdet)["fingerprint"]
    links = run_links(commdet, "--config", job, "--link", "card")["input"]["links"]
    assert links == [{"column": "card", "weight": 1}]


def test_the_flags_that_inspect_prints_keep_the_ids_integers(commdet):
    source, also = commdet.file("account,device/10,a/9,a/8,"), commdet.file("account,card/8,x/7,x")
    found = commdet.inspect(
        source, "--source", "account", "--link", "device", "--link", "card", "--also", also
    )
    assert found["first_edges"][0] == {"src": "10", "dst": "device=a"}
    commdet.run(source, *shlex.split(found["flags"]), "--strict")
    assert [row["id"] for row in table(commdet, "vertices")] == [7, 8, 9, 10]


def test_the_output_may_not_replace_another_input(commdet):
    source = commdet.file("id,community/1,5/2,5")
    commdet.run(source, "--bipartite")
    flags = ["--source", "id", "--link", "community", "--also", commdet.folder / "out/vertices"]
    assert commdet.start(source, *flags) == 2 and "input" in commdet.err


@pytest.mark.parametrize("flags", [[], ["--source", "src", "--link", "dst"]])
def test_the_doubt_about_lists_outlasts_pinned_flags(commdet, flags):
    pinned = shlex.split(commdet.inspect(commdet.file("src,dst/ann,bo/bo,cy"), *flags)["flags"])
    later = commdet.file("src,dst/ann,bo;cy/bo,cy/cy,bo")
    assert commdet.start(later, *pinned, "--strict") == 2 and "--split-values ';'" in commdet.err
    assert commdet.run(later, *pinned, "--strict", "--split-values", "none")["cleaning"]["rows"] == 3
    assert commdet.run(later, *pinned, "--strict", "--split-values", ";")["cleaning"]["rows"] == 4


@pytest.mark.parametrize("name", [int, "item {}".format], ids=["integers", "strings"])
def test_baskets_project_to_their_items(commdet, name):
    rng = random.Random(6)
    baskets = [sorted(map(name, rng.sample(range(12), rng.randint(1, 4)))) for _ in range(80)]
    meant = Counter(pair for basket in baskets for pair in combinations(basket, 2))
    source = commdet.file("/".join(",".join(map(str, basket)) for basket in baskets))
    commdet.run(source, "--format", "baskets", "--project", "target", "--similarity", "count")
    assert {(row["src"], row["dst"]): row["weight"] for row in table(commdet, "edges")} == meant
    found = {row["id"]: row["community"] for row in table(commdet, "vertices")}
    frame = pd.DataFrame({"basket": range(len(baskets)), "items": baskets})
    local = detect_local(frame, project="target", similarity="count")
    assert dict(zip(local.ids, local.labels.tolist(), strict=True)) == found
    assert commdet.run(source, "--format", "baskets")["vertices"] == 80 + 12
