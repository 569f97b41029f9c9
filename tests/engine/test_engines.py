import threading
import time
import weakref
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pyspark import SparkFiles

from commdet_spark.engine import flat
from commdet_spark.engine.base import Usage
from commdet_spark.engine.machine import usable_cores
from commdet_spark.engine.parallel import in_parallel
from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.errors import UserError
from commdet_spark.spark.engines import engine_for
from tests.engine.conformance import Conformance, keep, listed, splits


class Saving:
    @pytest.mark.parametrize("harm", [None, "flip", "remove"])
    def test_saved_parts_come_back_whole_or_not_at_all(self, engine, tmp_path, harm):
        parts, _ = engine.store(splits([1, "a"], [], [2]), keep)
        with parts:
            saved = engine.save(parts, f"file:{tmp_path}")
        file = min(tmp_path.iterdir())
        if harm == "flip":
            file.write_bytes(file.read_bytes()[:-1] + b"\x01")
        elif harm == "remove":
            file.unlink()
        again = engine.reopen(saved)
        assert again is None if harm else engine.run(again, listed) == [[1, "a"], [], [2]]


class TestThreads(Conformance, Saving):
    @pytest.fixture
    def engine(self):
        return ThreadEngine()


class TestThreadsThatSpill(Conformance, Saving):
    @pytest.fixture
    def engine(self, tmp_path_factory):
        return ThreadEngine(room=-1, folder=str(tmp_path_factory.mktemp("spill")))


class TestThreadsOnALocalMaster(Conformance, Saving):
    @pytest.fixture
    def engine(self, spark):
        with engine_for(spark) as engine:
            assert engine.name == "threads"
            yield engine
        assert not list(Path(SparkFiles.getRootDirectory()).glob("commdet-*"))


def spilled_files(folder):
    return [path for path in Path("/proc/self/fd").iterdir() if str(path.resolve()).startswith(str(folder))]


def test_only_a_step_that_outgrows_the_room_spills_and_its_file_goes_with_its_parts(tmp_path):
    engine, array = ThreadEngine(room=10**7, folder=str(tmp_path)), np.arange(10**6)
    few, _ = engine.store(splits([array]), keep)
    assert engine.run(few, next)[0] is array is engine.share(array) and not spilled_files(tmp_path)
    with engine.store(splits([array, (array + 1, "a")], [array + 2]), keep)[0] as many:
        np.testing.assert_equal(engine.run(many, listed), [[array, (array + 1, "a")], [array + 2]])
        held = len(spilled_files(tmp_path))
    assert len(spilled_files(tmp_path)) < held and not list(tmp_path.iterdir())
    assert not np.shares_memory(engine.share(array), array)


def test_a_step_that_spills_lets_go_of_the_values_that_had_still_fitted(tmp_path):
    alive = []

    def emit_arrays(_, emit):
        for number in range(4):
            emit(array := np.full(10**6, number, np.uint8))
            alive.append(weakref.ref(array))
        del array
        return [reference() is not None for reference in alive]

    engine = ThreadEngine(room=25 * 10**5, folder=str(tmp_path))
    parts, (held,) = engine.store(splits([]), emit_arrays)
    assert held == [False] * 4
    assert [array[-1] for array in engine.run(parts, listed)[0]] == [0, 1, 2, 3]


def test_a_local_master_s_cores_limit_the_threads():
    def slow_thread(values):
        time.sleep(0.02)
        return threading.get_ident()

    assert len(set(ThreadEngine(most_threads=1).run(splits(*[[]] * 6), slow_thread))) == 1


def test_the_spark_engine_needs_spark():
    with pytest.raises(UserError, match="--no-spark"):
        engine_for(None, "spark")


@given(st.lists(arrays(st.sampled_from(["int8", "int32", "uint64", "bool"]), st.integers(0, 200))), st.text())
def test_flat_bytes_hold_any_arrays(values, text):
    found, strings = flat.loads(flat.dumps((values, pa.array([text]))))
    assert strings.to_pylist() == [text]
    for before, after in zip(values, found, strict=True):
        assert before.dtype == after.dtype and np.array_equal(before, after) and after.flags.aligned


def test_parallel_work_within_parallel_work_stays_on_its_thread():
    def outer(_):
        return set(in_parallel(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}

    assert all(in_parallel(outer, range(4)))


@pytest.mark.skipif(usable_cores() < 2, reason="one core has no other thread")
@pytest.mark.parametrize("failing", [0, 1])
def test_work_that_lasts_is_shared_and_either_thread_s_failure_is_raised(failing):
    both = threading.Barrier(2)

    def meet(item):
        both.wait(60)
        return 1 / (item - failing)

    with pytest.raises(ZeroDivisionError):
        in_parallel(meet, [0, 1])
    assert in_parallel(meet, [failing + 1, failing + 2]) == [1, 0.5]


@given(st.lists(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 9)), max_size=6), min_size=1))
def test_usage_counts_the_seconds_with_a_task_and_only_the_first_step_s_others_as_the_start(steps):
    usage = Usage()
    for tasks in steps:
        usage.count_step(40, [(began, began + length) for began, length in tasks])
    busy = [len({began + second for began, length in tasks for second in range(length)}) for tasks in steps]
    assert (usage.steps, usage.task_seconds, usage.startup_seconds) == (len(steps), sum(busy), 40 - busy[0])
