"""Settings of the whole process, which the program may choose and a library may not."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

# New objects between garbage collections. At Python's 700, they take a third of numba's start.
_COLLECT_AFTER = 400_000
# glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX. At these values it keeps freed planes
# for any thread to use again, where it would hand each back to the kernel to be cleared.
_MALLOC_OPTIONS = {-1: 2**31 - 1, -3: 32 << 20, -8: 1}


def tune_runtime() -> None:
    """Call this first, before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin as numpy loads
    gc.set_threshold(_COLLECT_AFTER)
    if sys.platform == "linux":
        with suppress(AttributeError):  # not every C library has it
            for option, value in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, value)
