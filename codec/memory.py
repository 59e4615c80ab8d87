"""Checking, before anything is allocated, that a group will fit in memory."""

import os
from collections.abc import Callable

from mcwv.codec.settings import Settings
from mcwv.sequences.errors import McwvError
from mcwv.sequences.format import VideoFormat
from mcwv.sequences.video import Video

_MIB = 1 << 20
# Python, numpy, numba and the compiled kernels.
_RUNTIME = 250 * _MIB
# Measured peaks, in bytes a sample: for each frame of a group, and for each thread's scratch.
_ENCODER_FRAME, _ENCODER_THREAD = 7.0, 24
_DECODER_FRAME, _DECODER_THREAD = 4.4, 16


def check_encoder_memory(video: Video, settings: Settings) -> None:
    """Refuse a group length that will not fit, and name one that will."""
    deep = 5 * (video.format.bit_depth > 8)

    def needed(frames: int) -> float:
        return _RUNTIME + video.format.samples * (
            frames * (_ENCODER_FRAME + deep) + 2 * _ENCODER_THREAD
        )

    limit, frames = _limit(settings.max_memory), min(settings.gop, video.length or settings.gop)
    if needed(frames) > limit:
        fitting = _longest(needed, settings.gop, limit)
        advice = f"--gop {fitting} would fit" if fitting else "no --gop would fit"
        raise McwvError(f"{_too_much(needed(frames), limit)}; {advice}")


def check_decoder_memory(working: VideoFormat, frames: int, max_memory: int | None) -> None:
    """Refuse a group of `frames` frames, synthesised in the `working` format, that will not fit."""
    needed = _RUNTIME + working.samples * (frames * _DECODER_FRAME + 2 * _DECODER_THREAD)
    if needed > (limit := _limit(max_memory)):
        advice = "a lower --fps or --scale needs less, as does a stream with a shorter --gop"
        raise McwvError(f"{_too_much(needed, limit)}; {advice}")


def _longest(needed: Callable[[int], float], gop: int, limit: float) -> int:
    while gop and needed(gop) > limit:
        gop //= 2
    return gop


def _too_much(needed: float, limit: float) -> str:
    return (
        f"a group needs about {needed / _MIB:.0f} MiB, and --max-memory is {limit / _MIB:.0f} MiB"
    )


def _limit(max_memory: int | None) -> float:
    """What was asked for, or half the machine's memory where that can be found out."""
    if max_memory is not None:
        return max_memory
    if not hasattr(os, "sysconf"):
        return float("inf")
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
