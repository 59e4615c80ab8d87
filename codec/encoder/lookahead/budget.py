"""Sharing a bit rate among groups before they are coded, from the look-ahead's rate curves.

The stream will be cut at one slope. A busy group among still ones then takes many times its share
of the rate, and both its motion and its depth must be ready for that.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from mcwv.codec.encoder.lookahead.lookahead_model import rough_curve
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.search.rate_model import NOTHING, RateCurve
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import Workers

Extra = TypeVar("Extra")

# The quality of a stream for which nothing is asked.
TRANSPARENT_PSNR = 42.0
# Motion serves cuts to these shares of the top rate.
_SERVED = np.array([1, 1 / 2, 1 / 4, 1 / 8])
# A group that takes this many times its share of a bit rate is what that rate is spent on, and its
# motion serves only the first two.
_DOMINANT = 4
# Block matching leaves more than the real search does, so the model's slopes are up to this many
# times too steep.
_MODEL_BIAS = 2
# Motion for a steeper slope than this would serve only cuts that are too poor to watch.
_STEEPEST_SERVED = 300.0
# A stream for which nothing is asked is a master to cut from, and its motion suits the usual rungs
# of a ladder. This is the mean slope, as in `_motion_slope`, of x264's rates at CRF 21 to 36.
_LADDER_SLOPE = 150.0
# Below this slope, finer motion only follows noise, and lossless streams use it.
_LEAST_MOTION_SLOPE = 3.0
# Groups are coded to this multiple of the rate, which covers the errors of the model.
_HEADROOM = 1.8
# Frames that have not been seen yet may leave all their bits to the others. Groups are ready for up
# to this multiple of the rate on that account, but only as far as transparency.
_MOST_INHERITED = 8
# The look-ahead reads on until it holds so many bytes of frames, or so many frames.
_WINDOW_BYTES, _WINDOW_FRAMES = 1 << 30, 4096


@dataclass(frozen=True)
class Budget:
    """The slope at which to choose a group's motion, and how deep a bit rate needs it coded.

    It is expected to take `bits` of that rate, and is coded to `most_bits` and to `least_slope`.
    """

    motion_slope: float = _LEAST_MOTION_SLOPE
    bits: float = 0
    most_bits: float = 0
    least_slope: float = 0


def allowed_error(source: SourceGroup, psnr: float | None) -> float:
    """The squared error in a group's luma, at 8-bit scale, at a PSNR or else at transparency."""
    samples = len(source.frames) * source.video.width * source.video.height
    return samples * 255**2 / 10 ** ((psnr or TRANSPARENT_PSNR) / 10)


def with_budgets(
    groups: Iterable[tuple[SourceGroup, Extra]],
    settings: Settings,
    length: int | None,
    workers: Workers,
) -> Iterator[tuple[SourceGroup, Extra, Budget]]:
    """Each group with its budget. The video is expected to have `length` frames, if known."""
    window: deque[tuple[SourceGroup, Extra, RateCurve]] = deque()
    seen, frames = NOTHING, 0
    for source, extra in groups:
        if settings.lossless:
            yield source, extra, Budget()
            continue
        curve = _capped(rough_curve(source, settings, workers), source, settings)
        if settings.bitrate is None:
            top = curve.bits_at(curve.slope_for_error(allowed_error(source, settings.target_psnr)))
            least = 0 if settings.target_psnr else _LADDER_SLOPE
            yield source, extra, Budget(max(_motion_slope(curve, top), least))
            continue
        window.append((source, extra, curve))
        seen, frames = seen + curve, source.position + len(source.frames)
        while window and _is_full(source, frames - window[0][0].position) and frames != length:
            first, extra, own = window.popleft()
            inherited = min(length / frames, _MOST_INHERITED) if length else _MOST_INHERITED
            yield first, extra, _share(first, settings, own, seen, frames, inherited)
    for source, extra, own in window:
        yield source, extra, _share(source, settings, own, seen, frames, 1)


def _is_full(source: SourceGroup, frames: int) -> bool:
    size = frames * source.video.samples * np.dtype(source.video.dtype).itemsize
    return size >= _WINDOW_BYTES or frames >= _WINDOW_FRAMES


def _bits(source: SourceGroup, settings: Settings, frames: int) -> float:
    return float((settings.bitrate or 0) * frames / source.video.fps)


def _capped(curve: RateCurve, source: SourceGroup, settings: Settings) -> RateCurve:
    """A curve that stops at the peak rate."""
    if settings.max_bitrate is None:
        return curve
    most = float(settings.max_bitrate * len(source.frames) / source.video.fps)
    return replace(curve, bits=np.minimum(curve.bits, most))


def _share(
    source: SourceGroup,
    settings: Settings,
    own: RateCurve,
    seen: RateCurve,
    frames: int,
    inherited: float,
) -> Budget:
    """The budget of a group with the curve `own`, when so many `frames` have been `seen`."""
    bits, own_share = (_bits(source, settings, count) for count in (frames, len(source.frames)))
    transparent = own.slope_for_error(allowed_error(source, None))
    deepest = max(seen.slope_for_bits(inherited * bits), transparent)
    least = min(seen.slope_for_bits(_HEADROOM * bits), deepest)
    expected = own.bits_at(seen.slope_for_bits(bits))
    most = max(own.bits_at(least), _HEADROOM * expected)
    served = _SERVED[:2] if expected > _DOMINANT * own_share else _SERVED
    return Budget(_motion_slope(own, expected, served), expected, most, least)


def _motion_slope(curve: RateCurve, bits: float, served: np.ndarray = _SERVED) -> float:
    """The slope that is best on average over the cuts of a group that takes `bits`.

    A bit is a larger share of a lower rate, and error is worth fewer bits at a steeper slope.
    """
    slopes = [max(curve.slope_for_bits(part * bits), curve.least_slope) for part in served]
    mean = float(1 / np.average(np.reciprocal(slopes), weights=1 / served))
    return max(min(mean, _STEEPEST_SERVED), slopes[0] / _MODEL_BIAS, _LEAST_MOTION_SLOPE)
