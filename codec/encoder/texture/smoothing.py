"""Choosing how much the decoder smooths a group's frames, by decoding a few of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mcwv.bitstream.geometry import LARGE_PICTURE
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import SMOOTHINGS, StreamHeader
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.decoder.postfilter import smoothed
from mcwv.codec.encoder.search.ladder import least_costly
from mcwv.codec.encoder.tuning import Tuning
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.planes import sampling_of
from mcwv.sequences.base.format import Frame
from mcwv.sequences.metrics import PLANE_WEIGHTS

# About this many frames are decoded, at an odd step so that they are of different levels.
_FRAMES = 4


def best_smoothing(
    header: StreamHeader,
    group: LayeredGroup,
    source: Sequence[Frame],
    slope: float,
    tuning: Tuning,
    workers: Workers,
) -> float:
    """The smoothing that suits `group` when it is cut at `slope`.

    Large pictures get none, since it would take as long as the rest of their decoding.
    """
    if source[0][0].size > LARGE_PICTURE or not len(group.units):
        return 0.0
    # A cut is dithered by its group's position, which must not change the choice: ranges that are
    # encoded apart and joined then give the video of one encode.
    group = replace(group, plan=replace(group.plan, position=0))
    cut, shown = group.at(slope).unpack(), group.plan.shown[:: len(source) // _FRAMES | 1]
    cut = replace(cut, plan=replace(cut.plan, shown=shown))
    frames = decode_group(header, cut, workers, postfilter=True, fast=False).frames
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
    return SMOOTHINGS[max(SMOOTHINGS.index(best) - tuning.sharpness, 0)]
