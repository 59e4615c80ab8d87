"""When the frames of a retimed video fall, and where there is nothing to interpolate."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from mcwv.codec.vision.smoothing import smooth
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import Frame

MAX_FACTOR = 1000

# Two frames belong to different shots if, once aligned, they differ by more than so many 8-bit
# steps and their detail correlates less than this.
_CUT_DIFFERENCE = 4.0
_CUT_CORRELATION = 0.55
# Detail is judged on pictures of about this height, where noise and small errors of motion vanish.
_CUT_ROWS = 96


def frame_step(source_fps: Fraction, fps: Fraction) -> Fraction:
    """The source frames that pass in one new frame."""
    if not 0 < fps <= MAX_FACTOR * source_fps:
        raise UsageError(
            f"the frame rate must be above 0 and at most {MAX_FACTOR} times the source's"
        )
    return source_fps / fps


def retimed_length(length: int | None, step: Fraction) -> int | None:
    """How many new frames start within the duration of `length` source frames."""
    return None if length is None else math.ceil(length / step)


def instants(index: int, step: Fraction) -> Iterator[float]:
    """The new frames' times after source frame `index`, from 0 up to but not including 1."""
    frames = range(math.ceil(index / step), math.ceil((index + 1) / step))
    return (float(frame * step - index) for frame in frames)


def luma_of(frame: Frame, bit_depth: int) -> np.ndarray:
    """A frame's luma as float32 at 8-bit scale."""
    return frame[0].astype(np.float32) / (1 << bit_depth - 8)


def is_cut(luma: np.ndarray, aligned: np.ndarray) -> bool:
    """Whether a scene cut parts a luma plane from the next, which motion has `aligned` with it."""
    step = max(min(luma.shape) // _CUT_ROWS, 1)
    first, second = (smooth(plane, step)[::step, ::step] for plane in (luma, aligned))
    if _mean(np.abs(first - second)) <= _CUT_DIFFERENCE:
        return False
    first, second = first - smooth(first, 6), second - smooth(second, 6)
    energy = _mean(first * first) * _mean(second * second)
    return _mean(first * second) <= _CUT_CORRELATION * math.sqrt(energy) + 1 / 256


def _mean(values: np.ndarray) -> float:
    """A mean that is summed in integers, so that the order of the sum cannot matter."""
    return int(np.rint(values * 256).astype(np.int64).sum()) / (256 * values.size)
