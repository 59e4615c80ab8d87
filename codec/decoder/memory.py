"""Checking, before anything is allocated, that decoding a group will fit in memory."""

import os

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import VideoFormat

_MIB = 1 << 20
# Python, numpy, numba and the compiled kernels.
RUNTIME_BYTES = 250 * _MIB
# Measured peaks, in bytes a sample: for each frame held, and for each thread's scratch.
DECODER_FRAME, _DECODER_THREAD = 4.6, 10
# The decoder holds only the frames that those being shown depend on.
_HELD_FOR_A_LEVEL, _HELD_FOR_A_THREAD = 6, 4


def check_decoder_memory(
    working: VideoFormat, frames: int, threads: int, max_memory: int | None, more: int = 0
) -> None:
    """Refuse a group of `frames` frames, synthesised in the `working` format, that will not fit.

    `more` bytes are needed besides.
    """
    busy = min(threads, frames)
    held = min(frames, _HELD_FOR_A_LEVEL * frames.bit_length() + _HELD_FOR_A_THREAD * busy)
    needed = (
        RUNTIME_BYTES + more + working.samples * (held * DECODER_FRAME + busy * _DECODER_THREAD)
    )
    if needed > (limit := memory_limit(max_memory)):
        advice = "a lower --fps or --scale needs less, as does a stream with a shorter --gop"
        raise McwvError(f"{too_much(needed, limit)}; {advice}")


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
