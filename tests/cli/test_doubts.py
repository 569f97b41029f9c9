"""A guess is visible: each doubt is a warning, --strict stops at it, and `inspect` prints what settles it."""

import json
import random
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from commdet_spark.cli.dispatch import main
from commdet_spark.pipeline import inspection
from commdet_spark.readers.guessing.record import doubted, recording
from tests.readers.test_every_form import FORMS, random_graph
from tests.support import ROOT, public_data

BUYERS = "buyerId,Id,score/1,1,4.5/1,3,5.0/2,1,3.5/3,2,4.0"
TRIANGLES = "0 1/1 2/0 2/2 3/3 4/4 5/3 5"
SPLINK = "unique_id_l,source_dataset_l,unique_id_r,source_dataset_r/1,crm,1,erp/2,crm,1,erp/3,crm,2,erp"
BANK_ROWS = "/1,A1,2,A2,5.5/2,A2,1,A3,7.25/1,A3,1,A1,3.1/2,A4,2,A5,9.9/2,A5,1,A6,4.2/1,A6,2,A4,8.8"


class Commands:
    def __init__(self, folder, capsys):
        self.folder, self._capsys, self._files = folder, capsys, 0

    def file(self, text):
        self._files += 1
        (path := self.folder / f"{self._files}.txt").write_text(text.replace("/", "\n") + "\n")
        return path

    def call(self, *words):
        code = main(list(map(str, words)))
        self.out, self.err = self._capsys.readouterr()
        return code

    def start(self, source, *flags):
        return self.call("run", source, "--no-spark", "--output", self.folder / "out", "--overwrite", *flags)

    def run(self, source, *flags):
        assert self.start(source, *flags) == 0, self.err
        return json.loads((self.folder / "out/_manifest.json").read_text())

    def inspect(self, source, *flags):
        assert self.call("inspect", source, "--json", *flags) == 0, self.err
        return json.loads(self.out)

    def check_pinned(self, source, *flags):
        """The flags that `inspect` prints give the same graph, with no doubt. Returns the first manifest."""
        loose, found = self.run(source, *flags), self.inspect(source, *flags)
        pinned = self.run(source, *shlex.split(found["flags"]), "--strict")
        assert (pinned["fingerprint"], pinned["inferred"]["doubts"]) == (loose["fingerprint"], [])
        assert (found["vertices"], found["edges"]) == (loose["vertices"], loose["edges"])
        assert sorted(map(str, found["doubts"])) == sorted(map(str, loose["inferred"]["doubts"]))
        return loose

    def check_doubt(self, words, source, *flags):
        manifest = self.run(source, *flags)
        for said in (self.err, " ".join(self.out.split()), " ".join(manifest["warnings"])):
            assert said.count(words) == 1
        assert self.start(source, *flags, "--strict") == 2 and words in self.err
        assert self.call("inspect", source, *flags, "--strict") == 2 and words in self.out
        return self.check_pinned(source, *flags)


@pytest.fixture
def commdet(tmp_path, capsys):
    return Commands(tmp_path, capsys)


TWO_KINDS = """buyerId,Id id,recipient user,item source,movie customer,target_product store,manager
    user1,item2 user_id,rated_movie Chef,Gehilfe"""
ONE_KIND = """src,dst Source,Target from,to user1,user2 follower,followee user_id,friend_id userid,friendid
    u,v x,y caller,callee payer,payee parent,child id,parent_id employee,manager citing,cited node,neighbor
    nameOrig,nameDest Person.id,Person.id Account,Account.1 author,coauthor ego,alter id,target
    sender,receiver FromNodeId,ToNodeId product,related_product"""


@pytest.mark.parametrize("header", TWO_KINDS.split())
def test_names_that_may_be_two_kinds_are_doubted(commdet, header):
    source = commdet.file(f"{header}/1,1/1,3/2,1/3,2")
    assert "--bipartite" in commdet.inspect(source)["warnings"][0]
    assert "--bipartite" in commdet.inspect(source, "--source", 1, "--target", 2)["warnings"][0]
    assert commdet.inspect(source, "--bipartite", "--strict")["vertices"] == 6
    assert commdet.inspect(source, "--one-mode", "--strict")["vertices"] == 3


@pytest.mark.parametrize("header", ONE_KIND.split())
def test_two_roles_of_one_kind_are_not_doubted(commdet, header):
    for text in (f"{header}/1,2/2,3", f"{header},weight/1,2,5/2,3,1", f"{header},year/1,2,2020/2,3,2021"):
        assert commdet.inspect(commdet.file(text), "--strict")["edges"] == 2


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (TRIANGLES, ""),
        ("1 2 5/2 3 1", "--weight 3"),
        (",0,1/0,1,2/1,2,3", ""),
        ("0 1 1 0/1 0 1 0/1 1 0 1/0 0 1 0", "--format matrix"),
        ("% sym positive/1 2 5 1700000000/2 3 1 1700000001", ""),
        ("user1,user2,age1,age2/a,b,30,40/b,c,40,30", ""),
        ("node1,node2,node1_code,node2_code/a,b,1,2/b,c,2,3", ""),
        ('src,dst/"Berg, Ann","Ek, Bo"/"Ek, Bo","Berg, Cy"/"Berg, Cy",Madonna', ""),
        ('src,dst/"0,0","0,1"/"0,1","1,0"/"1,0","1,1"', ""),
        ('src,dst/Washington,"Washington, D.C."/Paris,"Portland, OR"', ""),
        ('src,dst/"ann@x.org <ann@x.org>",bo@x.org', ""),
    ],
)
def test_an_ordinary_input_passes_strict(commdet, text, flags):
    assert commdet.check_pinned(commdet.file(text), "--strict", *flags.split())["warnings"] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BUYERS, "--bipartite"),
        ("1 2 1700000000/2 3 1700000001", "Of 3 columns"),
        ("V1,V2,V3/1,2,7/2,3,9", "Of 3 columns"),
        ("shop,date,buyer/1,2024-05-01,7/2,2024-05-01,8/3,2024-05-02,8", "Of 3 columns"),
        ("src_port,dst_port,src_ip,dst_ip/1,80,a,b/2,80,a,c/3,443,b,c", "Two pairs of columns"),
        ("from_user,to_user,from_city,to_city/a,b,X,X/b,c,X,Y", "Two pairs of columns"),
        ('From,To/ann@x.org,"bo@x.org, cy@x.org"/bo@x.org,ann@x.org', "hold lists"),
        ("From,To/ann@x.org,bo@x.org cy@x.org", "hold lists"),
        ("src,dst/ann,bo;cy/bo,ann/cy,ann", "hold lists"),
        ("src,dst/1,2;3;4/5,6;7/8,9", "hold lists"),
        ('src,dst/1,"[2, 3]"/4,[5]', "hold lists"),
        ("1.1 1.2 3 1700000000/1.2 2.1 4 1700000001/2.1 1.1 4 1700000002", "Of 4 columns"),
        ("boss,since,worker/0,2020,1/1,2021,2/0,2020,3", "Of 3 columns"),
        ("src,dst/p1,a|b|c/p2,b|a/p1,c|d", "hold lists"),
        ("src,dst/p1,\"['a', 'b']\"/p1,\"['c']\"", "hold lists"),
        ("source_dataset_l,source_dataset_r,unique_id_l,unique_id_r/x,y,1,2", "source_dataset is not used"),
    ],
)
def test_a_doubt_is_told_everywhere_and_can_be_settled(commdet, text, words):
    commdet.check_doubt(words, commdet.file(text))


def test_lists_are_seen_among_many_ids(commdet):
    rng = random.Random(1)
    cells = (
        ";".join(f"u{rng.randrange(30_000)}" for _ in range(rng.choice([1, 1, 2, 3]))) for _ in range(60_000)
    )
    source = commdet.file("src,dst/" + "/".join(f"u{at % 30_000},{cell}" for at, cell in enumerate(cells)))
    assert "hold lists" in commdet.inspect(source)["warnings"][0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("From Bank,Account,To Bank,Account,Amount" + BANK_ROWS, "Account (column 2) and Account (column 4)"),
        ("From Bank,Account,To Bank,Account.1,Amount" + BANK_ROWS, "Two pairs"),
        ("sender_bank,sender_account,receiver_bank,receiver_account,amount" + BANK_ROWS, "Two pairs"),
        ("step,type,amount,isFraud/1,PAY,10.5,0/1,OUT,99.25,1/2,PAY,7.75,0", "yes or no"),
        ("tenure,amount,churned/1,10.5,no/7,9.25,yes/22,7.75,no", "yes or no"),
        ("age,has_car,score/31,1,0.5/47,0,0.25", "yes or no"),
    ],
)
def test_it_asks_for_the_ends(commdet, text, words):
    assert commdet.start(commdet.file(text)) == 2
    assert words in commdet.err and "--source and --target" in commdet.err


@pytest.mark.parametrize("name", ["digits", "iris", "wine", "breast_cancer", "diabetes"])
def test_a_table_of_measurements_is_refused(commdet, name):
    frame = getattr(datasets, f"load_{name}")(as_frame=True).data
    bare = pd.DataFrame(frame.to_numpy()).rename(columns="_c{}".format)
    for table in (
        frame,
        bare,
        bare[:100],
        bare.iloc[:, 1:].rename(columns=lambda at: f"_c{int(at[2:]) - 1}"),
    ):
        if table.shape[1] > 3:
            table.to_parquet(source := commdet.folder / "table.parquet")
            assert commdet.call("inspect", source) == 2 and "--source and --target" in commdet.err


def test_edges_with_many_features_are_still_read(commdet):
    rng, graph = np.random.default_rng(0), nx.gnm_random_graph(300, 900, 0)
    rows = ([*edge, *rng.integers(0, 9, 12), *rng.random(6).round(3)] for edge in graph.edges)
    assert commdet.inspect(commdet.file("/".join(" ".join(map(str, row)) for row in rows)))["edges"] == 900


def test_splinks_two_data_sets_are_two_sides(commdet):
    source = commdet.file(SPLINK)
    assert commdet.start(source) == 2 and "--bipartite" in commdet.err
    manifest = commdet.run(source, "--bipartite", "--strict")
    assert (manifest["vertices"], manifest["edges"]) == (5, 3)
    assert "source_dataset" in commdet.run(source, "--source", 1, "--target", 3)["warnings"][0]
    mixed = commdet.file(f"{SPLINK}/1,erp,3,crm")
    assert "not those of two data sets" in commdet.run(mixed, "--bipartite")["warnings"][0]


@pytest.mark.parametrize("flags", ["", "--directed", "--bipartite", "--driver-edges 0 --shards 2"])
def test_vertices_that_share_no_id_with_the_edges(commdet, flags):
    edges, people = commdet.file("ANN,BO/BO,CY"), commdet.file("id,age,title/u-71,30,ANN/u-72,41,CY")
    given = ["--vertices", people, *flags.split()]
    if "--bipartite" in flags:  # which needs the side of a vertex without edges, or says so
        assert commdet.start(edges, *given, "--strict") == 2
    else:
        (warning,) = commdet.run(edges, *given)["warnings"]
        assert "share no id" in warning and "--vertices-column title" in warning
    manifest = commdet.run(edges, *given, "--vertices-column", "title", "--strict")
    assert manifest["vertices"] == 3 + ("--bipartite" in flags)


def test_vertices_that_are_all_or_partly_without_edges(commdet):
    edges = commdet.file(TRIANGLES)
    assert commdet.check_doubt("share no id", edges, "--vertices", commdet.file("id/7/8"))["vertices"] == 8
    assert commdet.run(edges, "--vertices", commdet.file("id/5/8"), "--strict")["vertices"] == 7
    commdet.check_doubt("only a guess", edges, "--vertices", commdet.file("5,30/8,41"))


@pytest.mark.parametrize("mark", ["-1", "-1.0", "unknown", "?"])
def test_a_label_that_may_mean_none(commdet, mark):
    edges = commdet.file(TRIANGLES)
    labels = commdet.file("id,label/" + "/".join(f"{at},{x}" for at, x in enumerate([0, *[mark] * 4, 1])))
    assert commdet.check_doubt(f"--fixed-unlabelled={mark}", edges, "--fixed", labels)["communities"] == 3
    assert commdet.run(edges, "--fixed", labels, f"--fixed-unlabelled={mark}", "--strict")["communities"] == 2


def test_other_doubts_about_a_label_file(commdet):
    edges = commdet.file(TRIANGLES)
    commdet.check_doubt("have no label", edges, "--initial", commdet.file("id,label/0,EU/1,NA/2,EU"))
    commdet.check_doubt("--fixed-columns", edges, "--fixed", commdet.file("0,a,x/1,a,y/5,b,x"))


@pytest.mark.parametrize("command", ["stats", "blocks", "evaluate", "compare", "sweep"])
def test_every_command_is_strict_when_told(commdet, command):
    flags = {
        "evaluate": ["--json", "--communities", commdet.file("id,label/1,a/2,a/3,b")],
        "compare": ["--json", "--algorithms", "louvain"],
        "sweep": ["--json", "--resolutions", "1"],
    }.get(command, ["--output", commdet.folder / "out"])
    words = [command, commdet.file(BUYERS), "--no-spark", *flags]
    assert commdet.call(*words, "--strict") == 2 and not (commdet.folder / "out/_SUCCESS").exists()
    assert commdet.call(*words) == 0 and "--bipartite" in commdet.out


@pytest.mark.slow
def test_dataframes_alone_keep_the_record(spark, commdet):
    words = ["blocks", commdet.file("a,hub/ann,bo;cy/bo,ann/cy,ann"), "--header", "yes"]
    words += ["--output", commdet.folder / "out", "--blocks-engine", "graphframes"]
    assert commdet.call(*words, "--strict") == 2
    assert commdet.call(*words) == 0
    kinds, lists = json.loads((commdet.folder / "out/_manifest.json").read_text())["warnings"]
    assert "--bipartite" in kinds and "hold lists" in lists


def test_the_record_survives_a_resume(commdet):
    source = commdet.file(BUYERS)
    assert commdet.start(source, "--min-modularity", 0.99) == 1
    resumed = commdet.run(source, "--resume")
    assert any(stage.get("resumed") for stage in resumed["stages"]) and "--bipartite" in commdet.err
    assert resumed["inferred"] == commdet.run(source)["inferred"]
    assert {"ends", "separator", "header", "weights"} <= {
        g["subject"] for g in resumed["inferred"]["guesses"]
    }


def test_two_threads_keep_a_record_each():
    both = Barrier(2)

    def read(name):
        with recording() as record:
            both.wait()
            doubted(name)
            both.wait()
        return record.warnings

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(read, "ab")) == [["a"], ["b"]]


@pytest.mark.parametrize("form", FORMS)
def test_the_printed_flags_pin_every_form(commdet, form):
    write, _, numbered = FORMS[form]
    graph = random_graph(random.Random(form), numbered)
    write(graph, source := commdet.folder / form)
    flags = ["--format", "adjlist"] * (form == "lists.txt")  # a short one is not recognised
    assert commdet.check_pinned(source, *flags)["edges"] == graph.size()


def test_the_printed_flags_pin_public_files(commdet):
    files = [file for name in ("wild", "kinds") for file in sorted(public_data(name).iterdir())]
    for file in files:
        if file.name != "expected.tsv":
            commdet.check_pinned(file, *["--signed"] * (file.name == "soc-tribes.edges"))
    assert len(files) > 20


def test_the_printed_flags_survive_a_shell(commdet):
    source = commdet.file("-a b;it's $HOME;weight;x/1;2;0,5;7/2;3;1,5;7")
    flags = ["--source=-a b", "--target", "it's $HOME", "--where", "x > 0", "--no-quotes"]
    commdet.check_pinned(source, *flags)
    line = commdet.inspect(source, *flags)["flags"]
    said = subprocess.run(["sh", "-c", f"printf '%s\\n' {line}"], capture_output=True, text=True, check=True)
    assert said.stdout.splitlines() == shlex.split(line)


def test_an_empty_id_in_a_table_is_a_doubt(commdet):
    source = commdet.folder / "phones.parquet"
    pd.DataFrame({"src": ["a", "b", "c"], "dst": ["", "", "a"]}).to_parquet(source)
    assert commdet.check_doubt("an id is empty", source)["edges"] == 1


def test_inspect_reads_only_the_beginning(commdet, monkeypatch):
    monkeypatch.setattr(inspection, "ROWS_READ", 1000)
    rows = "/".join(f"{at} {at + 1}" for at in range(900_000))
    found = commdet.inspect(commdet.file(f"{rows}/a bad last row"))
    assert (found["whole"], found["edges"], found["first_edges"][0]) == (False, 1000, {"src": 0, "dst": 1})
    assert "--id-type" not in found["flags"]  # a later 007 would become 7


def test_inspect_starts_spark_only_for_what_needs_it(spark, commdet, monkeypatch):
    from commdet_spark.cli.sessions import Sessions

    starts, get = [], Sessions.get
    monkeypatch.setattr(Sessions, "get", lambda self: starts.append(1) or get(self))
    for name in ("HADOOP_CONF_DIR", "YARN_CONF_DIR", "PYSPARK_GATEWAY_PORT"):
        monkeypatch.delenv(name, raising=False)
    source = commdet.file("src,dst/a,b/b,c")
    assert commdet.inspect(source)["edges"] == 2 and not starts
    found = commdet.inspect(
        source, "--format", "csv", "--option", "header=true", "--option", "password=hunter2"
    )
    assert found["edges"] == 2 and starts and "hunter2" not in commdet.out


def test_inspect_takes_the_job_file_of_a_run(commdet):
    assert commdet.call("inspect", commdet.file(BUYERS), "--config", ROOT / "conf/job.toml") == 2
    assert "--one-mode" in commdet.out.splitlines()[-1]
