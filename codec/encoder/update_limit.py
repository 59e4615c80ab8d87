"""Choosing where the update step fades out, by lifting, quantising and rebuilding a few frames.

The update averages noise away and keeps the transform near orthogonal. Where prediction fails, it
plants ghosts in the references instead. Which counts for more depends on the clip and the rate.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from mcwv.bitstream.model import UPDATE_LIMITS, GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import temporal_filter
from mcwv.codec.encoder.search.rate_model import simulate_coding
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction, Predictions, Sampling
from mcwv.codec.temporal.subbands import Subbands

# The excerpt runs from one frame of a coarser level to the next, this many strides on. Prediction
# seldom fails at the finest levels, so it leaves them out if the group is long enough.
_SPAN, _STRIDE = 8, 4
# The spatial levels of its residuals and of its two ends.
_RESIDUAL_DEPTH, _PICTURE_DEPTH = 2, 4


def with_best_limit(
    header: StreamHeader,
    plan: GroupPlan,
    predictions: Predictions,
    luma: Sequence[np.ndarray],
    slope: float,
    workers: Workers,
) -> GroupPlan:
    """`plan` with the limit at which the middle of the group's 8-bit `luma` codes best."""
    stride = min(_STRIDE, 1 << max((plan.frames - 1) // _SPAN, 1).bit_length() - 1)
    start = max(plan.frames - 2, 0) // (2 * _SPAN * stride) * _SPAN * stride
    numbers = range(start, plan.frames, stride)[: _SPAN + 1]
    unpredicted = {place for place, frame in enumerate(numbers) if frame in plan.unpredicted}
    excerpt = replace(plan, frames=len(numbers), unpredicted=frozenset(unpredicted | {_SPAN}))
    frames, slope = [luma[frame] for frame in numbers], slope / stride

    @cache
    def shifted(target: Target) -> Prediction:
        right = None if target.right is None else numbers[target.right]
        level = target.level + stride.bit_length() - 1
        return predictions(Target(numbers[target.frame], level, numbers[target.left], right))

    @cache
    def cost(limit: int) -> float:
        return _cost(header, replace(excerpt, update_limit=limit), shifted, frames, slope, workers)

    best = plan.update_limit
    for factor in 2, 1 / 2:
        while (other := int(best * factor)) in UPDATE_LIMITS and cost(other) < cost(best):
            best = other
    return replace(plan, update_limit=best)


def _cost(
    header: StreamHeader,
    plan: GroupPlan,
    predictions: Predictions,
    luma: Sequence[np.ndarray],
    slope: float,
    workers: Workers,
) -> float:
    """The bits, plus the error of the rebuilt frames in bits' worth."""
    lifting = temporal_filter(header, plan, predictions)
    planes = {frame: [plane.copy()] for frame, plane in enumerate(luma)}
    lifting.analyse(subbands := Subbands(planes, Sampling(), reversible=False), workers)
    gains = lifting.responses().sum(axis=0)

    def quantise(frame: int) -> float:
        depth = _RESIDUAL_DEPTH if frame % _SPAN else _PICTURE_DEPTH
        return simulate_coding(planes[frame][0], depth, slope / gains[frame])

    bits = sum(workers.map(quantise, planes))
    for level in range((len(luma) - 1).bit_length(), 0, -1):
        Schedule(lifting.synthesis(subbands, level), workers).run_all()
    error = sum(
        cv2.norm(planes[frame][0], plane, cv2.NORM_L2SQR) for frame, plane in enumerate(luma)
    )
    return bits + error / slope
