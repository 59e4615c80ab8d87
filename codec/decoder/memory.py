"""Checking, before anything is allocated, that a group will fit in memory."""

import os
from collections.abc import Callable

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.settings import AUTO, Settings
from mcwv.codec.runtime.workers import available_cores
from mcwv.sequences.errors import McwvError
from mcwv.sequences.format import VideoFormat
from mcwv.sequences.video import Video

_MIB = 1 << 20
# Python, numpy, numba and the compiled kernels.
_RUNTIME = 250 * _MIB
# Measured peaks, in bytes a sample: for each frame of a group, and for each thread's scratch.
_ENCODER_FRAME, _ENCODER_THREAD = 7.2, 12
_DECODER_FRAME, _DECODER_THREAD = 4.6, 10
# What a frame takes on top: for an 8-bit copy of deep samples, for the lifted luma of a rehearsal,
# and for an anchoring's dense fields.
_DEEP, _REHEARSAL, _DENSE = 5.0, 5.4, 4.0
# The decoder holds only the frames that those being shown depend on.
_HELD_FOR_A_LEVEL, _HELD_FOR_A_THREAD = 6, 4
_SPARSE_ANCHORINGS = {AnchoringMode.NONE, AnchoringMode.TARGET}


def check_encoder_memory(video: Video, settings: Settings) -> None:
    """Refuse a group length that will not fit, and name one that will."""
    preset = PRESETS[settings.preset]
    tried = settings.anchoring != AUTO or preset.tries_all or settings.regions == "off"
    each = _ENCODER_FRAME + _DEEP * (video.format.bit_depth > 8) + _REHEARSAL * preset.rehearses
    each += _DENSE * (tried and not _SPARSE_ANCHORINGS.issuperset(settings.anchorings))
    each += _DECODER_FRAME * (settings.target_psnr is not None)

    def needed(frames: int) -> float:
        busy = min(settings.threads or available_cores(), frames)
        return _RUNTIME + video.format.samples * (frames * each + busy * _ENCODER_THREAD)

    limit, frames = _limit(settings.max_memory), min(settings.gop, video.length or settings.gop)
    if needed(frames) > limit:
        fitting = _longest(needed, settings.gop, limit)
        advice = f"--gop {fitting} would fit" if fitting else "no --gop would fit"
        raise McwvError(f"{_too_much(needed(frames), limit)}; {advice}")


def check_decoder_memory(
    working: VideoFormat, frames: int, threads: int, max_memory: int | None
) -> None:
    """Refuse a group of `frames` frames, synthesised in the `working` format, that will not fit."""
    busy = min(threads, frames)
    held = min(frames, _HELD_FOR_A_LEVEL * frames.bit_length() + _HELD_FOR_A_THREAD * busy)
    needed = _RUNTIME + working.samples * (held * _DECODER_FRAME + busy * _DECODER_THREAD)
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
