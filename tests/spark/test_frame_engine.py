"""The frame engine, on the suite's local Spark. tests/production has it on a real cluster."""

import io
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyspark.sql import functions as F

from commdet_spark.engine.base import Splits
from commdet_spark.errors import RunError, UserError
from commdet_spark.spark.checkpoints import FolderCheckpoints, LocalCheckpoints, TableCheckpoints, free_rdd
from commdet_spark.spark.frame_engine import FrameEngine, cells, host
from commdet_spark.spark.placement import one_partition_each, spark_hash
from tests.engine.conformance import Conformance, by_remainder, keep, listed, picked, splits, sum_batches


def copies_on_host(values, engine_id):
    folder = host.Host(engine_id).folder
    return str(folder), sorted(path.name for path in folder.iterdir() if path.suffix != ".lock")


def copies(engine):
    folder, names = engine.run(splits([]), copies_on_host, engine._id)[0]
    return Path(folder), names


def stored_rdds(spark):
    return set(spark.sparkContext._jsc.getPersistentRDDs())


def lose_executor(spark, engine, rdds_before):
    """Take away all that a dead executor would."""
    for path in copies(engine)[0].iterdir():
        path.unlink()
    for rdd in stored_rdds(spark) - rdds_before:
        free_rdd(spark, rdd)


def read_file(path):
    return [int(word) for word in Path(path).read_text().split()]


def run_out_of_memory(values):
    return np.empty(1 << 58, np.int8)


def die(values):
    os._exit(9)


class TestWithScratchFolder(Conformance):
    @pytest.fixture
    def engine(self, spark, tmp_path):
        before = stored_rdds(spark), spark.sparkContext.getCheckpointDir()
        with FrameEngine(spark, FolderCheckpoints(f"file:{tmp_path}/scratch [1]")) as engine:
            yield engine
        assert not list(tmp_path.glob("scratch*/*"))
        assert (stored_rdds(spark), spark.sparkContext.getCheckpointDir()) == before

    def test_later_steps_use_the_copies_and_a_miss_is_sent_again(self, engine, tmp_path):
        parts, _ = engine.store(splits([1, 2], [3], [4]), keep)
        assert engine.run(parts, listed) == [[1, 2], [3], [4]]
        folder, names = copies(engine)
        (stored,) = tmp_path.glob("scratch*/*")
        stored.rename(tmp_path / "away")
        assert engine.run(parts, listed) == [[1, 2], [3], [4]] and len(names) == 3
        (tmp_path / "away").rename(stored)
        (folder / names[1]).unlink()
        with engine.store(parts, by_remainder, 2, parts=2)[0] as shuffled:
            assert engine.run(shuffled, listed) == [[2, 4], [1, 3]]
        parts.release()
        assert copies(engine)[1] == []
        engine.close()
        assert not folder.exists()

    @pytest.mark.parametrize("harm", [None, "cut", "remove"])
    def test_saved_parts_come_back_whole_or_not_at_all(self, engine, tmp_path, harm):
        with engine.store(splits([1, "a"], [], [2]), keep)[0] as parts:
            saved = engine.save(parts, f"file:{tmp_path}/saved")
        file = max(tmp_path.glob("saved/*/*.parquet"), key=os.path.getsize)
        if harm == "cut":
            file.write_bytes(file.read_bytes()[:-9])
        elif harm == "remove":
            file.unlink()
        again = engine.reopen(saved)
        assert again is None if harm else engine.run(again, listed) == [[1, "a"], [], [2]]

    @pytest.mark.parametrize(
        ("task", "words"), [(run_out_of_memory, "ran out of memory"), (die, "was killed")]
    )
    def test_a_worker_s_end_is_explained(self, engine, task, words):
        with pytest.raises(RunError, match=words) as raised:
            engine.run(splits([1]), task)
        assert "Traceback" not in str(raised.value)


def by_first_remainder(values, emit, divisors):
    by_remainder(values, emit, divisors[0])


class TestWithLocalCheckpoints:
    @pytest.fixture
    def engine(self, spark):
        before = stored_rdds(spark)
        with FrameEngine(spark, LocalCheckpoints()) as engine:
            yield engine
        assert stored_rdds(spark) == before

    @pytest.mark.parametrize("changes", [False, True])
    def test_lost_parts_are_computed_again_unless_the_input_has_changed(
        self, spark, engine, tmp_path, changes
    ):
        (tmp_path / "input").write_text("5 2 7 4")
        before = stored_rdds(spark)
        read, _ = engine.store(Splits([partial(read_file, tmp_path / "input")]), keep)
        divisors = engine.share(np.full(10**6, 3))
        with read:
            engine.run(read, picked, divisors, 0)
            divisors[0] = 2
            parts, _ = engine.store(read, by_first_remainder, divisors, parts=2)
        divisors[0] = 1  # which the step that is done again must not see
        engine.run(splits([0]), picked, divisors, 0)
        del divisors
        lose_executor(spark, engine, before)
        if changes:
            (tmp_path / "input").write_text("5 2 7 6")
            with pytest.raises(RunError, match="had changed"):
                engine.run(parts, listed)
        else:
            assert engine.run(parts, listed) == [[2, 4], [5, 7]]

    def test_each_partition_of_a_local_frame_has_its_own_task(self, spark, engine):
        frame = spark.sql("SELECT * FROM VALUES (1), (2), (3), (4) AS numbers(id)")
        assert engine.store(frame, sum_batches)[1] == [3, 7]

    def test_a_shared_value_has_one_copy_until_it_is_released(self, engine):
        array = engine.share(np.arange(5_000_000))
        assert engine.run(splits([7], [4_999_999]), picked, array, 0) == [(True, [7]), (True, [4_999_999])]
        assert len(copies(engine)[1]) == 1
        del array
        assert copies(engine)[1] == []


@pytest.mark.slow
class TestWithLocalCheckpointsAndNoCache(Conformance):
    @pytest.fixture
    def engine(self, spark):
        with FrameEngine(spark, LocalCheckpoints(), can_cache=False) as engine:
            yield engine


@pytest.mark.parametrize("name", ["", "a..b", "a.`b", "`a`; DROP TABLE b"])
def test_a_scratch_schema_is_a_name(name):
    with pytest.raises(UserError, match="not the name of a schema"):
        TableCheckpoints(name)


def test_each_group_gets_a_partition_of_its_own(spark):
    keys = [0, 1, 77, 2**31 - 1]
    hashed = spark.range(1).select(*(F.hash(F.lit(key)) for key in keys))
    assert list(hashed.first()) == spark_hash(np.array(keys)).tolist()
    groups = [0, 2, 3, 9, 11]
    placed = one_partition_each(spark.range(12).where(F.col("id").isin(groups)), "id", groups)
    assert dict(placed.select(F.spark_partition_id(), "id").collect()) == dict(enumerate(groups))


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5000)), max_size=5), max_size=3),
    st.randoms(),
)
def test_cells_may_arrive_in_any_order(writers, random):
    batches, digests = [], [0, 0, 0]
    for writer, values in enumerate(writers):
        outbox = cells.Outbox(io.BytesIO(), writer)
        for part, size in values:
            outbox.emit(part, np.arange(size) + writer)
        batches += outbox.rows()
        for part, digest in outbox.digests().items():
            digests[part] = cells.joined_digest(digests[part], digest)
    rows = pa.Table.from_batches(batches, cells.ROWS).select(cells.CELL_COLUMNS)
    rows = rows.take(np.array(random.sample(range(len(rows)), len(rows)), int))
    with tempfile.TemporaryFile() as file:
        inbox = cells.Inbox(file)
        for batch in rows.to_batches(3):
            inbox.add(batch)
        for part in range(3):
            with tempfile.TemporaryFile() as sink:
                assert inbox.copy_part(part, sink) == digests[part]
                sink.flush()
                found = [value.tolist() for value in cells.values_in(sink)]
            sent = [(w, size) for w, values in enumerate(writers) for to, size in values if to == part]
            assert found == [list(range(w, w + size)) for w, size in sent]


def test_two_answers_from_one_task_are_refused():
    rows = pa.Table.from_batches([*cells.answer_rows(0, "one"), *cells.answer_rows(0, "other")])
    with pytest.raises(RunError, match="lost or repeated"):
        cells.answers_in(rows.select(cells.ANSWER_COLUMNS))
