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
from mcwv.codec.decoder.motion import hierarchy_of, temporal_filter
from mcwv.codec.encoder.search.ladder import least_costly
from mcwv.codec.encoder.search.rate_model import simulate_coding
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.filters import analyse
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
    numbers = hierarchy_of(header, plan).excerpt(_SPAN, _STRIDE)
    pictures = {place for place, frame in enumerate(numbers) if frame in plan.unpredicted}
    excerpt = replace(
        plan, frames=len(numbers), unpredicted=frozenset(pictures | {_SPAN}), root=0, first_update=1
    )
    frames, slope = [luma[frame] for frame in numbers], slope / abs(numbers.step)

    @cache
    def shifted(target: Target) -> Prediction:
        right = None if target.right is None else numbers[target.right]
        level = target.level + numbers.step.bit_length() - 1
        frame, left = numbers[target.frame], numbers[target.left]
        return predictions(Target(frame, level, left, right, plan.root))

    def cost(limit: int) -> float:
        return _cost(header, replace(excerpt, update_limit=limit), shifted, frames, slope, workers)

    return replace(plan, update_limit=least_costly(UPDATE_LIMITS, plan.update_limit, cost))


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
    analyse(lifting, subbands := Subbands(planes, Sampling(), reversible=False), workers)
    gains = lifting.responses(lambda target: predictions(target).shares()).sum(axis=0)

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
