"""Settings for a process that is commdet's own. A library's caller keeps those that it has."""

import atexit
import ctypes
import gc
import os
import re
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

# glibc's names for them, from malloc.h
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
# Of freed memory that a process keeps: the largest array, and the most at the end of its heap.
LARGEST_KEPT, MOST_KEPT = 32 << 20, 128 << 20

CPU_INFO = Path("/proc/cpuinfo")

_tuned: list[bool] = []


def tune_process() -> None:
    """Spend less time on collecting garbage, on taking fresh memory and, before NumPy loads, on sorting."""
    os.environ.update(for_quick_sorts())
    # Loading numba makes hundreds of thousands of objects, none of which is garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Keep a freed array's memory for the next. The first touch of new pages costs as much as a kernel.
    _tuned.append(_set_malloc({_MMAP_THRESHOLD: LARGEST_KEPT, _TRIM_THRESHOLD: MOST_KEPT, _ARENA_MAX: 1}))


def for_quick_sorts() -> dict[str, str]:
    """Return the variables that keep NumPy from AVX-512 on AMD's Zen 4, where AVX2 sorts 5 times faster."""
    with suppress(OSError), CPU_INFO.open() as file:
        is_zen_4 = re.search(r"AuthenticAMD\ncpu family\s*: 25\n.*\bavx512f\b", file.read(4096), re.DOTALL)
        # Another build than the wheel may need those instructions, and would then refuse to load.
        is_wheel = (spec := find_spec("numpy")) and Path(spec.origin or "").parent.with_suffix(
            ".libs"
        ).is_dir()
        if is_zen_4 and is_wheel and "NPY_ENABLE_CPU_FEATURES" not in os.environ:
            features = (
                "X86_V4 AVX512_SKX AVX512_ICL AVX512_SPR"  # each version passes over the names that it lacks
            )
            return {"NPY_DISABLE_CPU_FEATURES": os.environ.get("NPY_DISABLE_CPU_FEATURES", features)}
    return {}


def release_heap() -> None:
    """Give the system the memory that is free. Arrow, with its own heap, cannot use that."""
    if any(_tuned):
        ctypes.CDLL(None).malloc_trim(0)


def _set_malloc(settings: dict[int, int]) -> bool:
    with suppress(OSError, AttributeError):  # another C library
        return sys.platform == "linux" and all(map(ctypes.CDLL(None).mallopt, settings, settings.values()))
    return False
