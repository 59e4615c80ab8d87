"""Choosing how much the decoder smooths a group's frames, by decoding a few of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from mcwv.bitstream.geometry import is_large
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import SMOOTHINGS
from mcwv.codec.decoder.postfilter import smoothed
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.rate.trial_decode import trial_decode
from mcwv.codec.encoder.search.ladder import least_costly
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.planes import sampling_of
from mcwv.sequences.metrics import PLANE_WEIGHTS

# About this many frames are decoded, at an odd step so that they are of different levels.
_FRAMES = 4


def best_smoothing(task: GroupTask, group: LayeredGroup, workers: Workers) -> float:
    """The smoothing that suits `group` in the middle of its rates.

    Large pictures get none, since it would take as long as the rest of their decoding.
    """
    header, source = task.header, task.source.frames
    if not task.preset.measures or is_large(header.source.plane_shapes[0]) or not len(group.units):
        return 0.0
    # A cut is dithered by its group's position, which must not change the choice: ranges that are
    # encoded apart and joined then give the video of one encode.
    group = replace(group, plan=replace(group.plan, position=0))
    cut, shown = group.at(task.budget.motion_slope), group.plan.shown[:: len(source) // _FRAMES | 1]
    frames = trial_decode(header, cut, shown, workers)
    decoded = [[plane.astype(np.float32) for plane in frame] for frame in frames]

    def error_of(place: int, strength: float) -> float:
        planes = smoothed(decoded[place], strength, cut.slope, sampling_of(header.source))
        errors = [
            np.square(a - b).sum() + 1 for a, b in zip(planes, source[shown[place]], strict=True)
        ]
        return float(np.average(np.log(errors), weights=PLANE_WEIGHTS[: len(planes)]))

    def error(strength: float) -> float:
        return sum(workers.map(partial(error_of, strength=strength), range(len(shown))))

    best = least_costly(SMOOTHINGS, SMOOTHINGS[len(SMOOTHINGS) // 2], error)
    if best == SMOOTHINGS[-1]:  # PSNR would take more, so this is already less than its best
        return best
    return SMOOTHINGS[max(SMOOTHINGS.index(best) - task.tuning.sharpness, 0)]
