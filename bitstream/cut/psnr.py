"""The quality of a stream's cuts, from its groups' tables, and the slope that gives a quality."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.layers import OCTAVE, THRESHOLDS, LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.sequences.base.errors import McwvError, warn

# A stream that falls short of a target by less than this many dB is about that good.
_NEAR_ENOUGH = 0.25
# A smaller size aims this many dB above the stream's own, which covers the errors of the figures.
# It stops this far below its best, by size shift: the smallest sizes level off early.
_SHOWABLE_MARGIN, _BELOW_BEST = 0.4, (0, 0.1, 1.0, 1.0)


class QualityCurve:
    """The mean PSNR, at each of `THRESHOLDS`, of groups cut to the size and rate of `header`.

    It is `known` if there are groups, and every one has a table.
    """

    def __init__(self, header: StreamHeader) -> None:
        self._header = header
        self._sums, self._frames, self._complete = np.zeros(len(THRESHOLDS)), 0, True
        self.exact = header.lossless and header.format == header.source

    @property
    def known(self) -> bool:
        """Whether `psnr` can be given."""
        return self._complete and self._frames > 0

    @property
    def psnr(self) -> np.ndarray:
        """In dB. The first is that of everything, and more bytes never count as worse."""
        return np.maximum.accumulate(self._sums[::-1])[::-1] / self._frames

    def add(self, group: LayeredGroup | StoredGroup, frames: int) -> None:
        """Count a group that shows `frames`. One with no bytes does not count."""
        self.exact &= group.cut_threshold is None
        if not len(group.thresholds):
            return
        if group.quality is None:
            self._complete = False
            return
        least = THRESHOLDS.start if group.cut_threshold is None else group.cut_threshold
        thresholds = np.maximum(np.arange(THRESHOLDS.start, THRESHOLDS.stop), least)
        self._sums += frames * group.quality.psnr(self._header, thresholds / OCTAVE)
        self._frames += frames

    def threshold_for(self, psnr: float) -> int | None:
        """The highest threshold that gives `psnr`, if any is known to."""
        enough = np.flatnonzero(self.known and self.psnr >= psnr)
        return THRESHOLDS[enough[-1]] if len(enough) else None


def showable_threshold(group: StoredGroup, cut: StreamHeader) -> float:
    """Where to cut a group for its smaller size to be as good as it is at its own."""
    if cut.size_shift == group.header.size_shift or group.quality is None:
        return -math.inf
    least = THRESHOLDS.start if group.cut_threshold is None else group.cut_threshold
    octaves = np.arange(least, THRESHOLDS.stop) / OCTAVE
    whole = group.quality.psnr(replace(cut, size_shift=group.header.size_shift), octaves).max()
    own = group.quality.psnr(cut, octaves)
    enough = min(whole + _SHOWABLE_MARGIN, own.max() - _BELOW_BEST[cut.size_shift])
    return least + int(np.flatnonzero(own >= enough)[-1])


def require_tables(header: StreamHeader) -> None:
    """Refuse a target for a stream whose format has no figures of quality."""
    if not header.capabilities.directories:
        raise McwvError(
            f"a stream of format version {header.version} has no figures of quality"
            " for --target-psnr: use --bitrate, or encode it again"
        )


def threshold_for_psnr(header: StreamHeader, groups: Iterable[StoredGroup], psnr: float) -> float:
    """Where to cut groups to a mean of `psnr`. If they fall short, all is kept, with a warning."""
    curve = QualityCurve(header)
    for group in groups:
        curve.add(group, len(group.plan.shown))
    if not curve.known:
        warn("the stream has no figures of quality, so --target-psnr cuts nothing")
        return -math.inf
    if (threshold := curve.threshold_for(psnr)) is not None:
        return threshold
    if not curve.exact and (best := curve.psnr[0]) < psnr - _NEAR_ENOUGH:
        warn(f"this cut reaches only about {best:.1f} dB, so --target-psnr {psnr:g} cuts nothing")
    return -math.inf
