"""Big stages, which are saved while the run goes on."""

import copy
import threading

import numpy as np
import pytest

from commdet_spark.errors import RunError
from commdet_spark.pipeline import stages
from commdet_spark.storage.filesystem import FileSystem
from commdet_spark.storage.workspace import Workspace
from tests.pipeline.runs import IN_SHARDS
from tests.support import random_graph

EDGES = list(random_graph(1, 300).edges)


@pytest.fixture(autouse=True)
def every_stage_is_big(monkeypatch):
    monkeypatch.setattr(stages, "SAVED_MEANWHILE", 0)


def test_the_run_goes_on_during_a_save_and_a_later_one_resumes_from_it(tmp_path, monkeypatch):
    workspace = Workspace(FileSystem(None), f"file:{tmp_path}", {})
    went_on, save = threading.Event(), workspace.save
    monkeypatch.setattr(workspace, "save", lambda *stage: went_on.wait(60) and save(*stage))
    first = stages.Stages(workspace)
    first.resumable("numbers", "driver", lambda: ({"some": np.arange(3)}, {}))
    assert not workspace.has_stages
    went_on.set()
    first.end_saving(checked=True)
    arrays, _ = stages.Stages(workspace).resumable("numbers", "driver", pytest.fail)
    assert arrays["some"].tolist() == [0, 1, 2]


def test_nothing_changes_a_stage_s_result_while_it_may_be_saved(commdet, monkeypatch):
    saved, start = {}, stages.in_background

    def noted(save):
        saved[save.args[0]] = save.args[1:], copy.deepcopy(save.args[1:])
        return start(save)

    monkeypatch.setattr(stages, "in_background", noted)
    commdet(EDGES, *IN_SHARDS, statistics=True)
    assert len(saved) == 3
    for now, then in saved.values():
        np.testing.assert_equal(now, then)


@pytest.mark.parametrize("failing", ["blocks", "communities"])
def test_a_save_that_fails_fails_the_run(commdet, monkeypatch, capsys, failing):
    def save(workspace, stage, *result):
        if stage.startswith(failing):
            raise RunError("The disk is full.")

    monkeypatch.setattr(Workspace, "save", save)
    code, output = commdet.attempt(EDGES)
    assert code == 1 and not (output / "_manifest.json").exists()
    assert "The disk is full." in capsys.readouterr().err
