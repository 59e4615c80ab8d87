"""A group's table of quality: a model of every frame's error, corrected by decoding a few frames.

The model follows how errors differ between frames and slopes, which a few frames cannot show. The
decodes find what it leaves out: the post-filter, clipping, the true cost of lost motion, and how
far a reduced size or frame rate is from the source at best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcwv.bitstream.geometry import LARGE_PICTURE
from mcwv.bitstream.layers import OCTAVE, LayeredGroup
from mcwv.bitstream.quality import MAX_DB, RATE_GRID, SIZE_GRIDS, Grid, QualityTable, Row
from mcwv.codec.encoder.rate.error_model import ErrorModel, FrameErrors
from mcwv.codec.encoder.rate.spot_check import SpotCheck, SpotChecker, rounding_error
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.format import Frame
from mcwv.sequences.metrics import PLANE_WEIGHTS

# Shares are of a group's bytes at this threshold, which is about transparent, or of all if fewer.
_TRANSPARENT = 4 * OCTAVE
# The table reaches down to this share and this many dB. Less is of no use, and would take bytes.
_LEAST_SHARE, _POOR_PSNR = 0.04, 30
# Frames are decoded at these shares, or where time matters more, at the fewer.
_SHARES, _FEWER_SHARES = (0.7, 0.22, 0.08), (0.55, 0.09)
# The model grows optimistic as the rate falls, so a quick check is made in the middle of the rates.
_QUICK_SHARES = (0.28, 0.09)
# A lossless group loses its fine motion over a wider range. It is also decoded at these
# thresholds, where the rounding in its transforms shows.
_LOSSLESS_SHARES, _LOSSLESS_THRESHOLDS = (0.7, 0.22, 0.14, 0.1, 0.07), (-20.0, 0.0, 28.0)
# The frames of a quick check are often this many dB from the rest, so a smaller miss of the model
# counts for little.
_QUICK_DOUBT = 0.3
# Lost motion is measured only where it adds at least this much to the error.
_TELLING_LOSS = 0.05
# At these halvings of the size, lifting runs below the full size and leaves an error at any rate.
# That of the first is usually this share of the second's.
_QUARTER, _EIGHTH, _USUAL_QUARTER_FLOOR = 2, 3, 0.1
# The halvings of the frame rate that the table has, and those at which frames are decoded.
_RATE_SHIFTS, _MEASURED_RATE_SHIFT = 4, 2
# The share of the modelled update that its limit usually lets through.
_USUAL_UPDATE = 0.4
# A rise of this many dB from one entry to the next is taken to come all at once.
_CLIFF = 15
# A mean squared error counts as at least this, so an exact plane has 78 dB.
_LEAST_ERROR = 1e-3


def with_quality(
    model: ErrorModel, source: Sequence[Frame], workers: Workers, *, measures: bool
) -> LayeredGroup:
    """The model's group, with its table. `measures` is that of the preset."""
    header, group = model.header, model.group
    if not len(group.units):
        return group
    large = header.source.width * header.source.height > LARGE_PICTURE
    check = SpotChecker(model, source, workers, quick=large)
    corrected = _calibrated(check, sorted(set(_checked_thresholds(check, measures))))
    if measures and not large:
        slower = check(min(corrected.gains), 0, _MEASURED_RATE_SHIFT)
        corrected.update = _ratio(corrected.unexplained(slower), slower.modelled.update).clip(0, 1)

    bottom = int(group.thresholds[-1]) // OCTAVE
    top = max(math.ceil(_at_shares(group, [_LEAST_SHARE])[0] / OCTAVE), bottom + 1)
    while OCTAVE * top < group.top_threshold and corrected.psnr(OCTAVE * top, 0, 0) > _POOR_PSNR:
        top += 1
    return replace(group, quality=_table(corrected, top, bottom))


def _checked_thresholds(check: SpotChecker, measures: bool) -> list[float]:
    group = check.model.group
    if check.model.header.lossless:
        finest = [each for each in _LOSSLESS_THRESHOLDS if each > group.thresholds[-1]]
        return finest + _at_shares(group, _LOSSLESS_SHARES)
    if not check.quick:
        near_end = max(int(group.thresholds[-1]), 0) + OCTAVE
        beyond: list[float] = [near_end] if near_end < _TRANSPARENT else []
        return beyond + _at_shares(group, _SHARES if measures else _FEWER_SHARES)
    # A low rate is worth a large picture's time only if it loses motion whose worth was guessed.
    high, low = _at_shares(group, _QUICK_SHARES)
    return [high, low] if not measures and check.model.lost_motion(low).any() else [high]


def _at_shares(group: LayeredGroup, shares: Sequence[float]) -> list[float]:
    """The thresholds at which a group has these shares of its bytes."""
    whole = np.interp(-_TRANSPARENT, -group.thresholds, group.sizes)
    return np.interp(whole * np.array(shares), group.sizes, group.thresholds).tolist()


@dataclass
class _Corrected:
    """A model, and what decodes have shown of each plane's errors.

    `gains[threshold]` multiplies the texture's. `losses[x]` is the true error where the model has x
    for lost motion. `update` multiplies that part, and `floors[size_shift]` is added.
    """

    model: ErrorModel
    gains: dict[float, np.ndarray] = field(default_factory=dict)
    losses: dict[float, np.ndarray] = field(default_factory=dict)
    update: np.ndarray | float = _USUAL_UPDATE
    floors: dict[int, np.ndarray] = field(default_factory=dict)

    def learn(self, threshold: float, found: SpotCheck, doubt: float) -> None:
        """Follow a check at a higher threshold than any before, which may be `doubt` dB off.

        Once motion is being lost, it takes the blame for all that the texture does not explain.
        """
        (texture, motion, _), measured = found
        if doubt:
            expected = (_between(threshold, self.gains) if self.gains else 1) * texture + motion
            miss = 10 * np.log10(ratio := _ratio(measured, expected))
            measured = expected * ratio ** (miss**2 / (miss**2 + doubt**2))
        if self.gains and motion[0] > _TELLING_LOSS * texture[0]:
            explained = np.minimum(_between(threshold, self.gains) * texture, measured)
            lost = float(self.model.lost_motion(threshold).mean())
            self.losses[lost] = lost * (measured - explained) / motion
            self.gains[threshold] = _ratio(explained, texture)
        else:
            self.gains[threshold] = _ratio(measured, texture + motion)

    def unexplained(self, found: SpotCheck, size_shift: int = 0) -> np.ndarray:
        """What texture and motion do not explain of a check at the lowest threshold."""
        parts = found.modelled._replace(update=np.zeros(1))
        return np.maximum(found.measured - self.errors(parts, min(self.gains), size_shift), 0)

    def errors(self, parts: FrameErrors, threshold: float, size_shift: int = 0) -> np.ndarray:
        """The sum of the parts."""
        errors = _between(threshold, self.gains) * parts.texture + self.update * parts.update
        motion = parts.motion
        if self.losses and (lost := float(self.model.lost_motion(threshold, size_shift).mean())):
            nearest = min(max(lost, min(self.losses)), max(self.losses))
            motion = motion * _between(nearest, self.losses) / nearest
        return errors + motion + self.floors.get(size_shift, 0)

    def psnr(self, threshold: float, size_shift: int, rate_shift: int) -> float:
        """The mean over the frames that the frame rate keeps."""
        parts = self.model.errors(threshold, size_shift, rate_shift)
        errors = self.errors(parts, threshold, size_shift)[self.model.kept(rate_shift)]
        errors += np.minimum(errors, rounding_error(self.model.header))
        planes = 10 * np.log10(255**2 / errors.clip(_LEAST_ERROR)).mean(axis=0)
        return float(np.average(planes, weights=PLANE_WEIGHTS[: len(planes)]))


def _calibrated(check: SpotChecker, thresholds: list[float]) -> _Corrected:
    """The model, made to agree with decodes at rising `thresholds`, and at the small sizes."""
    corrected = _Corrected(check.model)
    for threshold in thresholds:
        corrected.learn(threshold, check(threshold), _QUICK_DOUBT if check.quick else 0)
    for shift in (_EIGHTH,) if check.quick else (_QUARTER, _EIGHTH):
        corrected.floors[shift] = corrected.unexplained(check(thresholds[0], shift), shift)
    corrected.floors.setdefault(_QUARTER, _USUAL_QUARTER_FLOOR * corrected.floors[_EIGHTH])
    return corrected


def _between(x: float, points: dict[float, np.ndarray]) -> np.ndarray:
    """Each plane's value at `x`, interpolated between rising points."""
    return np.array([np.interp(x, list(points), y) for y in np.transpose(list(points.values()))])


def _ratio(measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    return (measured + _LEAST_ERROR) / (modelled + _LEAST_ERROR)


def _table(corrected: _Corrected, top: int, bottom: int) -> QualityTable:
    """The rows from the slope 2^`top` down to 2^`bottom`."""
    model = corrected.model
    # A whole group's last layer takes all that is left, so the table follows the curve before it.
    last = int(model.group.thresholds[-1]) + 2 * (model.group.cut_threshold is None)

    def curve(grid: Grid, size_shift: int = 0, rate_shift: int = 0) -> np.ndarray:
        wanted = OCTAVE * (top - grid.octaves * np.arange(grid.entries(top - bottom)))
        values = [corrected.psnr(t, size_shift, rate_shift) for t in wanted.clip(last).tolist()]
        # The last entry may lie past the group's end. It is set so that the line to it is right.
        reached = (wanted[-2] - max(wanted[-1], last)) / (wanted[-2] - wanted[-1])
        values[-1] = values[-2] + (values[-1] - values[-2]) / max(reached, 0.25)
        # A line across a cliff would promise a quality that no cut has.
        return np.where(np.diff(values, prepend=values[0]) > _CLIFF, np.roll(values, 1), values)

    by_size = {s: _row(curve(grid, s), grid) for s, grid in enumerate(SIZE_GRIDS)}
    halvings = range(1, min(_RATE_SHIFTS, (model.group.plan.frames - 1).bit_length()) + 1)
    full = curve(RATE_GRID)
    by_rate = {r: _row(curve(RATE_GRID, 0, r) - full, RATE_GRID) for r in halvings}
    return QualityTable(top, bottom, by_size, by_rate)


def _row(decibels: np.ndarray, grid: Grid) -> Row:
    return tuple(np.rint(decibels.clip(-MAX_DB, MAX_DB) / grid.decibels).astype(int).tolist())
