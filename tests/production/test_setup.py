"""Installing commdet, and running it where something is missing."""

import json
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from commdet_spark.cli.dispatch import COMMANDS
from commdet_spark.spark.runtime.jars import needed_jars
from tests import processes
from tests.production.support import ON_DRIVER, run_here, tables_of
from tests.support import ROOT


def test_without_a_jar_only_a_run_that_asks_for_graphframes_stops(spark, edges, tmp_path):
    nowhere = {"HOME": tmp_path, "XDG_CACHE_HOME": None, "DEFAULT_ARTIFACT_REPOSITORY": tmp_path.as_uri()}
    command = [*processes.COMMDET, "run", edges, "--output", tmp_path / "out"]
    code, said = processes.run([*command, "--statistics-engine", "graphframes"], **nowhere)
    assert code == 2, said
    assert needed_jars(spark)[0].coordinate in said and "--no-statistics" in said
    assert "started" not in said and "Traceback" not in said
    assert not (tmp_path / "out").exists()


def test_without_java_the_run_says_so(edges, tmp_path):
    command = [*processes.COMMDET, "run", edges, "--output", tmp_path / "out"]
    code, said = processes.run(command, JAVA_HOME=None, PATH=tmp_path)
    assert (code, len(said.splitlines())) == (2, 2) and "Install Java 17" in said


def test_the_lowest_pins_are_the_lower_bounds():
    def versions(lines, operator):
        return {
            canonicalize_name(needed.name): [
                Version(s.version) for s in needed.specifier if s.operator == operator
            ]
            for needed in map(Requirement, lines)
        }

    bounds = versions(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"], ">=")
    lines = (ROOT / "requirements" / "lowest.txt").read_text().splitlines()
    pins = versions([line for line in lines if line and not line.startswith("#")], "==")
    assert {name: pins.get(name) for name in bounds} == bounds


def test_every_command_has_a_job():
    jobs = {job.stem.removesuffix("_input"): job.read_text() for job in (ROOT / "jobs").glob("*.py")}
    assert jobs.keys() == COMMANDS.keys() - {"compile"}  # which needs no Spark
    assert all(f'run_job("{name}")' in text for name, text in jobs.items())
    code, said = processes.run([sys.executable, ROOT / "jobs" / "blocks.py"])
    assert code == 2 and "commdet blocks --help" in said


def test_the_sample_configuration_runs_night_after_night(spark, edges, tmp_path):
    flags = ["--config", ROOT / "conf" / "job.toml", *ON_DRIVER]
    assert run_here(edges, tmp_path, *flags) == 0
    first = tables_of(tmp_path)
    assert run_here(edges, tmp_path, *flags, "--previous", tmp_path) == 0
    second = tables_of(tmp_path)
    assert second["vertices"] == first["vertices"] and second["changes"]


def test_no_secret_reaches_the_log_or_the_output(spark, edges, tmp_path, capsys):
    table = tmp_path / "edges"
    spark.read.csv(str(edges), sep="\t").toDF("src", "dst").write.parquet(str(table))
    assert run_here(table, tmp_path / "out", *ON_DRIVER, "--option", "password=hunter2", "--report") == 0
    assert run_here("nosuch://me:hunter3@bucket/edges", tmp_path / "other") == 2
    assert run_here(edges, "nosuch://me:hunter4@bucket/out") == 2
    assert (
        run_here("jdbc:nosuch://127.0.0.1/db?password=hunter5", tmp_path / "other", "--option", "dbtable=t")
        == 2
    )
    said = "".join(capsys.readouterr())
    assert "hunter" not in said and "me:***@bucket" in said
    assert not [path for path in (tmp_path / "out").rglob("*.*") if b"hunter" in path.read_bytes()]


@pytest.mark.slow
def test_it_runs_from_a_wheel_and_from_a_git_url(spark, dist, edges, tmp_path, undisturbed):
    def succeed(*command):
        code, said = processes.run(command, tmp_path, SPARK_HOME=None, PYSPARK_PYTHON=None, PYTHONPATH=None)
        assert code == 0, said

    succeed(sys.executable, "-m", "venv", "venv")
    pins = [ROOT / "requirements" / f"{name}.txt" for name in ("runtime", f"spark-{spark.version[:3]}")]
    for name, source in {"wheel": next(dist.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}.items():
        succeed("venv/bin/pip", "install", *(f"--constraint={path}" for path in pins), source)
        succeed("venv/bin/commdet", "run", edges, "--output", name, "--passes", "0", "--report")
        assert tables_of(tmp_path / name) == undisturbed("--passes", "0")
        assert (tmp_path / name / "report.html").exists()
        succeed("venv/bin/pip", "uninstall", "--yes", "commdet")


@pytest.mark.slow
def test_the_wheel_without_pyspark_runs_alone_and_on_a_platforms_spark(dist, edges, tmp_path, undisturbed):
    def run(*command, **variables):
        return processes.run(command, tmp_path, **{"PYTHONPATH": None, "SPARK_HOME": None} | variables)

    assert run(sys.executable, "-m", "venv", "venv")[0] == 0
    wheel = next(dist.glob("without-pyspark/*.whl"))
    code, said = run(
        "venv/bin/pip", "install", "--no-compile", f"--constraint={dist}/requirements.txt", wheel
    )
    assert code == 0 and "pyspark" not in run("venv/bin/pip", "list")[1], said
    code, said = run("venv/bin/commdet", "run", edges, "--output", "alone")
    assert code == 2 and "--no-spark" in said and "Traceback" not in said, said
    code, said = run("venv/bin/commdet", "run", edges, "--output", "alone", "--no-spark", *ON_DRIVER)
    assert code == 0, said
    platform = {"SPARK_HOME": processes.SPARK_HOME, "PYSPARK_PYTHON": tmp_path / "venv/bin/python"}
    code, said = run(
        *processes.SPARK_SUBMIT, dist / "jobs/run.py", edges, "--output", "submitted", *ON_DRIVER, **platform
    )
    assert code == 0, said
    assert tables_of(tmp_path / "alone") == tables_of(tmp_path / "submitted") == undisturbed(*ON_DRIVER)


@pytest.mark.slow
def test_the_package_has_every_pin_but_sparks_own(spark, dist):
    pins = (ROOT / "requirements" / f"spark-{spark.version[:3]}.txt").read_text().splitlines()
    left_out = set(pins) - set((dist / "requirements.txt").read_text().splitlines())
    assert {pin.partition("==")[0] for pin in left_out if not pin.startswith("#")} == {"py4j", "pyspark"}
    assert {path.name for path in (dist / "jars").iterdir()} == {jar.file_name for jar in needed_jars(spark)}


@pytest.mark.slow
def test_a_fresh_clone_installs_itself_and_runs(spark, tmp_path):
    clone = tmp_path / "a clone"
    assert processes.run(["git", "clone", ROOT, clone])[0] == 0
    bare = dict.fromkeys(["COMMDET_VENV", "SPARK_HOME", "PYSPARK_PYTHON"]) | {
        "COMMDET_SPARK": spark.version[:3]
    }
    command = ["scripts/commdet", "run", "examples/karate.tsv", "--output", "out/karate"]
    code, said = processes.run(command, clone, **bare)
    assert code == 0 and "Installing" in said and "34 vertices" in said, said
    assert json.loads((clone / "out/karate/_manifest.json").read_text())["versions"]["spark"] == spark.version
    code, said = processes.run(["scripts/commdet", "--version"], clone, **bare)
    assert code == 0 and "Installing" not in said
    assert processes.run(["git", "status", "--short"], clone) == (0, "")
