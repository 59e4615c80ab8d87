"""Coding a group as deep as what the user asked for needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from mcwv.bitstream.cut.writer import group_size
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.encoder.lookahead.budget import Budget, allowed_error
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.search.rate_model import RateCurve
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.tuning import TUNINGS
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.format import Frame
from mcwv.sequences.metrics import PLANE_WEIGHTS, psnr

# Coding that falls short is done again at this much less slope, down to a limit.
_DEEPER, _FLATTEST = 8, 1e-5
# The usual mean squared errors of both chroma planes together, beside that of luma.
_CHROMA_ERROR = 2 / 3
# A quality is met once it is overshot by less than this many dB, or after this many decodes.
_CLOSE, _DECODES = 0.1, 5
# The usual loss in dB for each doubling of the slope.
_DB_PER_OCTAVE = 2.0
# A plane counts for at most this many dB above the goal, or blank chroma would excuse any luma.
_MOST_CREDIT = 10

# Codes the group down to a least slope.
Coder = Callable[[float], LayeredGroup]


@dataclass(frozen=True)
class Goal:
    """The goal of the group `source`."""

    settings: Settings
    header: StreamHeader
    source: SourceGroup
    budget: Budget

    def meet(self, curve: RateCurve, code: Coder, workers: Workers) -> LayeredGroup:
        """The group whose planes have `curve`, holding all that the goal can need."""
        if self.settings.lossless:
            return code(0)
        if self.settings.bitrate is not None:
            slope = min(curve.slope_for_bits(self.budget.most_bits), self.budget.least_slope)
            return self._with_enough_bits(slope, code)
        all_planes = 1 + _CHROMA_ERROR * TUNINGS[self.settings.tune].chroma
        slope = curve.slope_for_error(
            all_planes * allowed_error(self.source, self.settings.target_psnr)
        )
        if self.settings.target_psnr is None:
            return code(slope)
        return self._with_quality(self.settings.target_psnr, slope, code, workers)

    def _with_enough_bits(self, slope: float, code: Coder) -> LayeredGroup:
        while 8 * group_size(self.header, group := code(slope), slope) < self.budget.bits:
            if slope < _FLATTEST:
                break
            slope /= _DEEPER
        return group

    def _with_quality(
        self, wanted: float, slope: float, code: Coder, workers: Workers
    ) -> LayeredGroup:
        """Search for the steepest cut whose decoded frames are good enough."""
        code, least = cache(code), slope / 2
        # The nearest tries on either side, each as its slope and its dB above the aim.
        good: tuple[float, float] | None = None
        bad: tuple[float, float] | None = None
        for attempt in count(1):
            while slope < least:
                least /= _DEEPER
            cut = code(least).at(slope)
            surplus = self._quality(cut, wanted + _MOST_CREDIT, workers) - wanted
            miss = surplus - _CLOSE / 2
            if surplus >= 0 or slope < _FLATTEST:
                good, best = (slope, miss), cut
            else:
                bad = slope, miss
            if good and (0 <= surplus < _CLOSE or attempt >= _DECODES or slope < _FLATTEST):
                break
            if good and bad:
                slope = good[0] * (bad[0] / good[0]) ** (good[1] / (good[1] - bad[1]))
            else:
                slope *= 2 ** (miss / _DB_PER_OCTAVE * (1 if good else attempt**0.5))
        return best

    def _quality(self, cut: LayeredGroup, most: float, workers: Workers) -> float:
        """The mean PSNR of the decoded frames."""
        decoded = decode_group(self.header, cut.unpack(), workers, postfilter=True, fast=False)

        def measure(source: Frame, frame: Frame) -> float:
            pairs = zip(source, frame, strict=True)
            planes = [min(psnr(a, b, self.header.source.peak), most) for a, b in pairs]
            return np.average(planes, weights=PLANE_WEIGHTS[: len(planes)])

        return float(np.mean(list(map(measure, self.source.frames, decoded.frames))))
