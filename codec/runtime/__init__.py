"""Compiling kernels, their vector type, and threads."""

from collections.abc import Callable

# Each is told the name of any kernel that is not in the cache. Listening needs no numba.
MISS_LISTENERS: list[Callable[[str], None]] = []
