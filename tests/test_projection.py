"""The sizing guide's projection, on stages whose times can be worked out by hand."""

from argparse import Namespace

import pytest

from benchmarks.project import projected_seconds, serial_seconds


def manifest_of(*stages):
    keys = ("seconds", "startup_seconds", "task_seconds", "driver_seconds")
    quiet = {"steps": 0, "bytes_sent": 0, "bytes_collected": 0}
    return {"edges": 10**9, "stages": [dict(zip(keys, stage, strict=True)) | quiet for stage in stages]}


def test_the_drivers_work_is_serial_even_where_tasks_hid_it():
    assert serial_seconds(manifest_of((100, 0, 99, 20))) == 20


def test_time_without_a_task_is_serial_even_where_the_driver_only_waited():
    assert serial_seconds(manifest_of((100, 2, 90, 1))) == 8


def test_cores_divide_the_tasks_time_and_no_other():
    run = Namespace(cores=2, bandwidth=1e9, delay=0.5)
    manifest = manifest_of((810, 0, 800, 10))
    assert projected_seconds(manifest, 16, 1, run) == pytest.approx(110)
    assert projected_seconds(manifest, 64, 10, run) == pytest.approx(350)
