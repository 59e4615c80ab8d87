"""A group's table of quality: where its cuts are checked by decoding, and the rows that follow."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcwv.bitstream.geometry import is_large
from mcwv.bitstream.layers import OCTAVE, LayeredGroup
from mcwv.bitstream.quality import MAX_DB, RATE_GRID, SIZE_GRIDS, Grid, QualityTable, Row
from mcwv.codec.encoder.rate.calibration import Calibrated, calibrate
from mcwv.codec.encoder.rate.error_model import ErrorModel
from mcwv.codec.encoder.rate.spot_check import SpotChecker
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.format import Frame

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
_LOSSLESS_SHARES, _LOSSLESS_THRESHOLDS = (0.7, 0.3, 0.18, 0.1, 0.05), (-20.0, 0.0, 28.0)
# The halvings of the frame rate that the table has.
_RATE_SHIFTS = 4
# A rise of this many dB from one entry to the next is taken to come all at once.
_CLIFF = 15


def with_quality(
    model: ErrorModel, source: Sequence[Frame], workers: Workers, *, measures: bool
) -> LayeredGroup:
    """The model's group, with its table. `measures` is that of the preset."""
    header, group = model.header, model.group
    if not len(group.units):
        return group
    check = SpotChecker(model, source, workers, quick=is_large(header.source.plane_shapes[0]))
    found = calibrate(check, sorted(set(_checked_thresholds(check, measures))), measures=measures)

    bottom = int(group.thresholds[-1]) // OCTAVE
    top = max(math.ceil(_at_shares(group, [_LEAST_SHARE])[0] / OCTAVE), bottom + 1)
    while OCTAVE * top < group.top_threshold and found.psnr(OCTAVE * top, 0, 0) > _POOR_PSNR:
        top += 1
    return replace(group, quality=_table(found, top, bottom))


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


def _table(found: Calibrated, top: int, bottom: int) -> QualityTable:
    """The rows from the slope 2^`top` down to 2^`bottom`."""
    model = found.model
    # A whole group's last layer takes all that is left, so the table follows the curve before it.
    last = int(model.group.thresholds[-1]) + 2 * (model.group.cut_threshold is None)

    def curve(grid: Grid, size_shift: int = 0, rate_shift: int = 0) -> np.ndarray:
        wanted = OCTAVE * (top - grid.octaves * np.arange(grid.entries(top - bottom)))
        values = [found.psnr(t, size_shift, rate_shift) for t in wanted.clip(last).tolist()]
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
