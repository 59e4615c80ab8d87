"""Decoding a few frames of a cut, to check the model of their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.cut.selection import Selection, moved, select
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.codec.encoder.rate.error_model import ErrorModel, FrameErrors
from mcwv.codec.encoder.rate.trial_decode import trial_decode
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.resample import resample
from mcwv.sequences.base.format import Frame

# About this many frames are decoded at the full size and rate, and at the lower ones. A quick
# check takes half as many.
_FRAMES, _REDUCED_FRAMES = 8, 4


class SpotCheck(NamedTuple):
    """Mean squared errors of each plane, averaged over a few frames: modelled and `measured`."""

    modelled: FrameErrors
    measured: np.ndarray


@dataclass(frozen=True)
class SpotChecker:
    """Compares frames of the model's group with `source`.

    They are spread over the group, or if `quick` are neighbours. Those build on the same subbands,
    and take half the time or less, but say less about the rest.
    """

    model: ErrorModel
    source: Sequence[Frame]
    workers: Workers
    quick: bool

    def __call__(self, threshold: float, size_shift: int = 0, rate_shift: int = 0) -> SpotCheck:
        header, cut = _reduced(self.model, size_shift, rate_shift)
        shown = self._few(cut.plan.shown, _REDUCED_FRAMES if size_shift + rate_shift else _FRAMES)
        frames = trial_decode(header, cut.cut(threshold), shown, self.workers)
        pairs = zip(shown, frames, strict=True)
        errors = np.mean([_errors(header, self.source[n], frame) for n, frame in pairs], axis=0)
        modelled = self.model.errors(threshold, size_shift, rate_shift)
        return SpotCheck(
            FrameErrors(*(part[list(shown)].mean(axis=0) for part in modelled)),
            errors - np.minimum(errors / 2, rounding_error(header)),
        )

    def _few(self, frames: range, count: int) -> range:
        """Either way they are of different levels, since the step is odd."""
        if self.quick:
            return frames[len(frames) // 3 :][: count // 2]
        step = len(frames) // count | 1
        return frames[step // 2 :: step]


def _reduced(
    model: ErrorModel, size_shift: int, rate_shift: int
) -> tuple[StreamHeader, LayeredGroup]:
    """The model's group as a stream of its own, cut to a size and a frame rate."""
    fps = model.header.source.fps / (1 << rate_shift)
    selection = Selection(scale=Fraction(1, 1 << size_shift), fps=fps)
    (group,) = select(model.header, [moved(model.group, 0)], selection)
    assert isinstance(group, LayeredGroup)
    return selection.header(model.header), group


def _errors(header: StreamHeader, source: Frame, decoded: Frame) -> list[float]:
    """Each plane's mean squared error at 8-bit scale, against the source reduced to its size."""
    errors = []
    for ours, theirs in zip(decoded, source, strict=True):
        wanted = theirs.astype(np.float32)
        if header.size_shift:
            wanted = resample(wanted, 0, wanted.shape, ours.shape).clip(0, header.source.peak)
        difference = ours - np.rint(wanted, out=wanted)
        errors.append(float(np.square(difference).mean()) * (255 / header.source.peak) ** 2)
    return errors


def rounding_error(header: StreamHeader) -> float:
    """The mean squared error that rounding adds, unless the error before it is smaller."""
    return (255 / header.source.peak) ** 2 / 12
