"""Settings for a process that is commdet's own. A library's caller keeps those that it has."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress

# glibc's names for them, from malloc.h
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
# Of freed memory that a process keeps: the largest array, and the most at the end of its heap.
LARGEST_KEPT, MOST_KEPT = 32 << 20, 128 << 20


def tune_process() -> None:
    """Spend less time on collecting garbage, and on taking fresh memory from the system."""
    # Loading numba makes hundreds of thousands of objects, none of which is garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        # Keep a freed array's memory for the next. The first touch of new pages costs as much as a kernel.
        with suppress(OSError, AttributeError):  # another C library
            for name, value in (
                (_MMAP_THRESHOLD, LARGEST_KEPT),
                (_TRIM_THRESHOLD, MOST_KEPT),
                (_ARENA_MAX, 1),
            ):
                ctypes.CDLL(None).mallopt(name, value)
