"""How deep a group must be coded for what the user asked, and where it is then cut."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mcwv.bitstream.cut.writer import group_size
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.codec.encoder.lookahead.budget import allowed_error
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.rate.trial_decode import trial_decode
from mcwv.codec.encoder.search.rate_model import RateCurve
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


class Goal(Protocol):
    """A group is coded down to `least_slope`, and then offered to `cut`."""

    least_slope: float

    def cut(self, group: LayeredGroup) -> LayeredGroup | None:
        """As much of the group as the goal needs; or None, after lowering `least_slope`."""


def goal_of(task: GroupTask, curve: RateCurve, workers: Workers) -> Goal:
    """That of a group whose subbands are expected to have `curve`."""
    settings, budget = task.settings, task.budget
    if settings.lossless:
        return _Depth(0)
    if settings.bitrate is not None:
        slope = min(curve.slope_for_bits(budget.most_bits), budget.least_slope)
        return _Bits(slope, task.header, budget.bits)
    all_planes = 1 + _CHROMA_ERROR * task.tuning.chroma
    slope = curve.slope_for_error(all_planes * allowed_error(task.source, settings.target_psnr))
    if settings.target_psnr is None:
        return _Depth(slope)
    return _Quality(task, settings.target_psnr, slope, workers)


@dataclass
class _Depth:
    """Whatever that slope gives."""

    least_slope: float

    def cut(self, group: LayeredGroup) -> LayeredGroup:
        return group


@dataclass
class _Bits:
    """At least so many `bits`. The stream is cut to its rate once all groups are coded."""

    least_slope: float
    header: StreamHeader
    bits: float

    def cut(self, group: LayeredGroup) -> LayeredGroup | None:
        size = group_size(self.header, group, self.least_slope)
        if 8 * size >= self.bits or self.least_slope < _FLATTEST:
            return group
        self.least_slope /= _DEEPER
        return None


class _Try(NamedTuple):
    """A cut, its slope, and the dB by which it lies above the aim."""

    cut: LayeredGroup
    slope: float
    miss: float


class _Quality:
    """The steepest cut whose decoded frames have the `wanted` PSNR, sought from `slope` on."""

    def __init__(self, task: GroupTask, wanted: float, slope: float, workers: Workers) -> None:
        self.least_slope = slope / 2
        self._task, self._wanted, self._workers = task, wanted, workers
        self._slope, self._decodes = slope, 0
        # The nearest tries on either side.
        self._good: _Try | None = None
        self._bad: _Try | None = None

    def cut(self, group: LayeredGroup) -> LayeredGroup | None:
        while self._slope >= self.least_slope:
            cut, exhausted = group.at(self._slope), self._slope < _FLATTEST
            surplus = self._psnr(cut) - self._wanted
            latest = _Try(cut, self._slope, surplus - _CLOSE / 2)
            if surplus >= 0 or exhausted:
                self._good = latest
            else:
                self._bad = latest
            self._decodes += 1
            if self._good and (0 <= surplus < _CLOSE or self._decodes >= _DECODES or exhausted):
                return self._good.cut
            self._slope = self._next_slope(latest)
        while self._slope < self.least_slope:
            self.least_slope /= _DEEPER
        return None

    def _next_slope(self, latest: _Try) -> float:
        """Between the tries on both sides, or else onwards, in strides that grow."""
        if (good := self._good) and (bad := self._bad):
            return good.slope * (bad.slope / good.slope) ** (good.miss / (good.miss - bad.miss))
        stride = 1 if self._good else self._decodes**0.5
        return latest.slope * 2 ** (latest.miss / _DB_PER_OCTAVE * stride)

    def _psnr(self, cut: LayeredGroup) -> float:
        """The mean over the decoded frames."""
        header, most = self._task.header, self._wanted + _MOST_CREDIT

        def measure(source: Frame, frame: Frame) -> float:
            pairs = zip(source, frame, strict=True)
            planes = [min(psnr(a, b, header.source.peak), most) for a, b in pairs]
            return np.average(planes, weights=PLANE_WEIGHTS[: len(planes)])

        decoded = trial_decode(header, cut, cut.plan.shown, self._workers)
        return float(np.mean(list(map(measure, self._task.source.frames, decoded))))
