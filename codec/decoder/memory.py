"""Checking, before anything is allocated, that decoding a group will fit in memory."""

import os

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import VideoFormat

_MIB = 1 << 20
# Python, numpy, numba and the compiled kernels.
RUNTIME_BYTES = 250 * _MIB
# Measured peaks, in bytes a sample: for each frame held, and for each thread's scratch.
DECODER_FRAME, _DECODER_THREAD = 4.6, 10
# The decoder holds only the frames that those being shown depend on, and one for each thread.
_HELD_FOR_A_LEVEL = 6
# Given the memory, it works ahead by up to this many frames for each further thread.
_SPARE_FOR_A_THREAD = 4


def affordable_spare(
    working: VideoFormat, frames: int, threads: int, max_memory: int | None, more: int = 0
) -> int:
    """The frames by which threads may work ahead in a group of `frames`, of the `working` format.

    `more` bytes are needed besides. A group that does not fit at all is refused.
    """
    busy, frame = min(threads, frames), working.samples * DECODER_FRAME
    held = min(frames, _HELD_FOR_A_LEVEL * frames.bit_length() + busy)
    needed = RUNTIME_BYTES + more + held * frame + busy * working.samples * _DECODER_THREAD
    if needed > (limit := memory_limit(max_memory)):
        advice = "a lower --fps or --scale needs less, as does a stream with a shorter --gop"
        raise McwvError(f"{too_much(needed, limit)}; {advice}")
    return int(min(_SPARE_FOR_A_THREAD * (busy - 1), busy - 1 + (limit - needed) / frame))


def too_much(needed: float, limit: float) -> str:
    """The start of a refusal."""
    return (
        f"a group needs about {needed / _MIB:.0f} MiB, and --max-memory is {limit / _MIB:.0f} MiB"
    )


def memory_limit(max_memory: int | None) -> float:
    """What was asked for, or half the machine's memory where that can be found out."""
    if max_memory is not None:
        return max_memory
    if not hasattr(os, "sysconf"):
        return float("inf")
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
