"""The job that serves a local master's steps."""

import os
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from uuid import uuid4

import pytest

from commdet_spark.errors import RunError
from commdet_spark.spark import standing_job
from commdet_spark.spark.local_engine import LocalEngine
from commdet_spark.spark.runtime.session import spark_session
from tests.engine.conformance import listed, splits
from tests.processes import run
from tests.support import ROOT

TASKS = [[number] for number in range(5)]


@pytest.fixture
def group(spark):
    spark.sparkContext.setJobGroup(name := uuid4().hex, "")
    yield name
    spark.sparkContext._jsc.clearJobGroup()


@pytest.fixture
def engine(spark, group, monkeypatch):
    monkeypatch.setattr(standing_job, "LONGEST_WAIT", 600)
    eventually(lambda: no_job_is_active(spark))
    with LocalEngine(spark) as engine:
        assert engine.run(splits(*TASKS), listed) == TASKS
        yield engine


def eventually(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def no_job_is_active(spark):
    return not spark.sparkContext.statusTracker().getActiveJobsIds()


def after_a_file(paths):
    (path,) = paths
    eventually(path.exists)
    return path.name


def dying(values):
    os._exit(1)


def dividing(values):
    return 1 / sum(values)


def test_many_steps_are_one_job_of_the_caller_s_group_which_ends_with_the_engine(spark, group, engine):
    for _ in range(20):
        assert engine.run(splits(*TASKS), listed) == TASKS
    engine.close()
    eventually(lambda: no_job_is_active(spark))
    assert len(spark.sparkContext.statusTracker().getJobIdsForGroup(group)) == 1


def test_a_result_is_consumed_while_later_tasks_run(engine, tmp_path):
    def consume(name):
        (tmp_path / f"{name}+").touch()

    (tmp_path / "a").touch()
    engine.feed(splits(*([tmp_path / name] for name in ("a", "a+", "a++"))), consume, after_a_file)
    assert (tmp_path / "a+++").exists()


def test_another_job_gets_the_cores(spark, engine):
    assert spark.range(0, 9, 1, 4).count() == 9
    assert engine.run(splits(*TASKS), listed) == TASKS


def test_two_engines_take_turns(spark, engine):
    def steps(each):
        return [each.run(splits(*TASKS), listed) for _ in range(10)]

    with LocalEngine(spark) as other, ThreadPoolExecutor(2) as pool:
        assert list(pool.map(steps, [engine, other])) == [[TASKS] * 10] * 2


def test_the_job_ends_when_no_step_follows(spark, engine, monkeypatch):
    monkeypatch.setattr(standing_job, "LONGEST_WAIT", 0.1)
    eventually(lambda: no_job_is_active(spark))
    assert engine.run(splits(*TASKS), listed) == TASKS


def test_cancelling_the_group_fails_the_step(spark, group, engine, tmp_path):
    (tmp_path / "there").touch()
    tasks = splits([tmp_path / "there"], [tmp_path / "late"])
    with pytest.raises(Exception, match="cancelled"):
        engine.feed(tasks, lambda _: spark.sparkContext.cancelJobGroup(group), after_a_file)
    (tmp_path / "late").touch()
    assert engine.run(splits(*TASKS), listed) == TASKS


@pytest.mark.parametrize(
    ("task", "error", "words"),
    [(dying, RunError, "Python worker was killed"), (dividing, Exception, "ZeroDivisionError")],
)
def test_a_worker_s_failure_fails_its_step_and_no_other(engine, task, error, words):
    with pytest.raises(error, match=words):
        engine.run(splits(*TASKS), task)
    assert engine.run(splits(*TASKS), listed) == TASKS


def test_a_connection_without_the_secret_is_given_no_task(engine):
    with socket.create_connection(engine._job._listener.getsockname(), timeout=60) as stranger:
        stranger.sendall(bytes(16))
        for _ in range(3):
            assert engine.run(splits(*TASKS), listed) == TASKS
        assert stranger.recv(1) == b""


def dying_once(paths):
    (path,) = paths
    if not path.exists():
        path.touch()
        os._exit(1)
    return path.name


def lose_a_worker(folder):
    with spark_session("local[2,2]", {}) as spark, LocalEngine(spark) as engine:
        print(engine.run(splits([Path(folder)], [Path(folder, "lost")], [Path(folder)]), dying_once)[1])


@pytest.mark.slow
def test_a_lost_task_is_done_again_where_the_master_allows_retries(tmp_path):
    program = f"from {__name__} import lose_a_worker; lose_a_worker({str(tmp_path)!r})"
    code, said = run([sys.executable, "-c", program], cwd=ROOT)
    assert code == 0 and "lost" in said.splitlines(), said
