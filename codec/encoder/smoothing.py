"""Choosing how much the decoder smooths a group's frames, by decoding a few of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import SMOOTHINGS, StreamHeader
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.decoder.postfilter import LARGE_PICTURE, smoothed
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.planes import sampling_of
from mcwv.sequences.format import Frame

# This many frames are decoded, from a third of the way through the group.
_FRAMES = 4


def with_best_smoothing(
    header: StreamHeader,
    group: LayeredGroup,
    source: Sequence[Frame],
    slope: float,
    workers: Workers,
) -> LayeredGroup:
    """`group` with the smoothing that leaves the least error in luma when it is cut at `slope`.

    Large pictures get none, since it would take as long as the rest of their decoding.
    """
    if source[0][0].size > LARGE_PICTURE or not len(group.units):
        return group
    cut, shown = group.at(slope).unpack(), group.plan.shown[len(source) // 3 :][:_FRAMES]
    cut = replace(cut, plan=replace(cut.plan, shown=shown))
    decoded = [
        frame[0].astype(np.float32)
        for frame in decode_group(header, cut, workers, postfilter=True, fast=False).frames
    ]

    def error(strength: float) -> float:
        planes = (
            smoothed([luma], strength, cut.slope, sampling_of(header.source))[0] for luma in decoded
        )
        return sum(
            float(np.square(plane - source[n][0]).sum())
            for n, plane in zip(shown, planes, strict=True)
        )

    errors = workers.map(error, SMOOTHINGS)
    return replace(group, plan=replace(group.plan, smoothing=SMOOTHINGS[int(np.argmin(errors))]))
