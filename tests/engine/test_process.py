import subprocess
import sys

import pytest

from commdet_spark.engine import process


@pytest.mark.parametrize(
    ("vendor", "family", "flags", "is_slow"),
    [
        ("AuthenticAMD", 25, "avx2 avx512f", True),
        ("AuthenticAMD", 25, "avx2", False),
        ("AuthenticAMD", 26, "avx2 avx512f", False),
        ("GenuineIntel", 6, "avx2 avx512f", False),
    ],
)
def test_only_zen_4_sorts_without_avx_512(tmp_path, monkeypatch, vendor, family, flags, is_slow):
    (info := tmp_path / "cpuinfo").write_text(
        f"vendor_id\t: {vendor}\ncpu family\t: {family}\nflags\t: {flags}\n"
    )
    monkeypatch.setattr(process, "CPU_INFO", info)
    monkeypatch.delenv("NPY_DISABLE_CPU_FEATURES", raising=False)
    chosen = process.for_quick_sorts()
    assert bool(chosen) == is_slow
    if is_slow:
        loading = subprocess.run([sys.executable, "-c", "import numpy"], env=chosen, capture_output=True)
        assert (loading.returncode, loading.stderr) == (0, b"")


@pytest.mark.parametrize("module", ["commdet_spark.cli", "commdet_spark.job"])
def test_the_command_can_tune_its_process_before_numpy_loads(module):
    subprocess.run(
        [sys.executable, "-c", f"import sys, {module}; assert 'numpy' not in sys.modules"], check=True
    )
