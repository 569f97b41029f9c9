"""macOS and Windows, imitated on Linux by their names and by taking away what they lack."""

import json
import os
import sys

import pytest

from commdet_spark.spark.runtime.shipping import ready_workers
from tests import processes
from tests.support import ROOT

ON_WINDOWS = """
import json, os, sys
import networkx, numba, pandas, pyarrow.dataset, pyspark.sql, scipy.sparse
from commdet_spark.kernels.jit import start_compiler
start_compiler()  # other libraries would take Windows at its word

for name in ("sysconf", "getuid", "geteuid", "pwrite", "sched_getaffinity"):
    delattr(os, name)
sys.modules["fcntl"] = sys.modules["resource"] = None
from commdet_spark import detect_communities, detect_local, load_result
from commdet_spark.kernels.cache import read_entry

assert read_entry("absent") is None
assert round(detect_local(networkx.barbell_graph(3, 0)).modularity, 3) == 0.357
sys.platform = "win32"
from commdet_spark.cli import main
print([main(command) for command in json.loads(sys.argv[1])])
"""


def test_on_windows_what_cannot_work_names_wsl(tmp_path):
    karate = str(ROOT / "examples" / "karate.tsv")
    commands = [
        ["run", karate, "--output", "out"],
        ["run", karate, "--output", "out", "--no-spark"],
        ["compare", karate, "--no-spark"],
        ["run", karate, "--output", "out", "--remote", "sc://127.0.0.1:1"],
    ]
    code, said = processes.run(
        [sys.executable, "-c", ON_WINDOWS, json.dumps(commands)], tmp_path, PYTHONPATH=ROOT
    )
    assert code == 0 and f"{[2] * len(commands)}" in said and said.count("in WSL") == len(commands), said
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("system", "expected"), [("darwin", "YES"), ("linux", None)])
def test_on_macos_workers_may_load_libraries_after_their_fork(spark, monkeypatch, system, expected):
    name, context = "OBJC_DISABLE_INITIALIZE_FORK_SAFETY", spark.sparkContext
    before = dict(context.environment)
    monkeypatch.setattr(sys, "platform", system)
    with ready_workers(spark):
        monkeypatch.undo()
        assert context.parallelize([name], 1).map(os.getenv).collect() == [expected]
    assert context.environment == before
