"""From the encoder's rate-distortion points to layers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.layers import (
    MAX_UNIT_BYTES,
    OCTAVE,
    SPACING,
    THRESHOLDS,
    LayeredGroup,
    clamped,
    grid_length,
    log_slope,
    step_above,
)
from mcwv.bitstream.model import MAX_MOTION_UNITS, GroupPlan
from mcwv.bitstream.pieces import gather, starts_of
from mcwv.sequences.base.errors import McwvError

# The distance between the thresholds built here. The writer keeps only some, but cuts between all.
_FINE_SPACING = OCTAVE // 4

# Side information, in bits, for a unit that has bytes, for each step of the grid that it takes,
# and for a length off the grid.
_ENTRY_BITS = 7.0
_STEP_BITS = 0.5
_EXACT_BITS = 8.0

# A whole group's last layer takes at least this share of its bytes, however low their slopes.
_LAST_LAYER_SHARE = 0.02


@dataclass(frozen=True)
class RatedUnits:
    """A batch of code-blocks, and what each prefix of each is worth.

    Block `units[i]` of the layout has `planes[i]` bit planes and bytes from `data[starts[i]]`
    on. Its first `lengths[i, p]` bytes lower the squared error of the decoded group, at 8-bit
    scale, by `gains[i, p]`, and gain is linear in between. Lengths never fall; a row with fewer
    points repeats its last one.
    """

    units: np.ndarray
    data: np.ndarray | bytes
    starts: np.ndarray
    lengths: np.ndarray
    gains: np.ndarray
    planes: np.ndarray


class RatedMotion(NamedTuple):
    """A motion unit, the squared error that it saves, and the steepest slope that keeps it.

    A layer takes all of it or none, since a part would serve only the first of its frames.
    """

    data: bytes
    gain: float
    slope: float


@dataclass(frozen=True)
class _Hulls:
    """The steps worth stopping at, for all units in turn, and the slope that leads up to each."""

    owners: np.ndarray
    steps: np.ndarray
    bits: np.ndarray
    slopes: np.ndarray


def build_layers(
    plan: GroupPlan,
    motion: Sequence[RatedMotion],
    blocks: Iterable[RatedUnits],
    least_slope: float,
) -> LayeredGroup:
    """Layer a group's units down to `least_slope`, or to their very end if that is 0."""
    group, hulls = _collect(plan, motion, blocks)
    if len(motion) > MAX_MOTION_UNITS or group.totals.max(initial=0) > MAX_UNIT_BYTES:
        raise McwvError("a group's motion is past the format's limits: use a shorter group")

    reached = OCTAVE * np.log2(np.maximum(hulls.slopes, 2.0 ** (THRESHOLDS.start / OCTAVE)))
    if least_slope > 0:
        last = clamped(log_slope(least_slope))
        group = group.noting_cut(last)
    else:
        last = _last_threshold(reached, hulls.bits)
        reached = np.maximum(reached, last)
    highest = reached.max(initial=last) + SPACING  # so that the first layer is empty
    fine = [threshold for threshold in THRESHOLDS[::_FINE_SPACING] if last < threshold <= highest]
    thresholds = np.array([*reversed(fine), last])

    steps = np.zeros((len(thresholds) + 1, len(group.units)), np.int16)
    np.maximum.at(steps, (np.searchsorted(-thresholds, -reached), hulls.owners), hulls.steps)
    group = group.relayered(thresholds, np.maximum.accumulate(steps[:-1]))
    group = group.only(np.argsort(group.units))
    data = gather(group.data, group.starts, group.totals)
    return replace(group, data=data, starts=starts_of(group.totals))


def _collect(
    plan: GroupPlan, motion: Sequence[RatedMotion], batches: Iterable[RatedUnits]
) -> tuple[LayeredGroup, _Hulls]:
    """The units that have bytes, in no layer yet, and their hulls."""
    sizes = np.array([len(unit.data) for unit in motion], np.int64)
    coded = np.flatnonzero(sizes)
    units, planes, totals = [coded], [np.zeros_like(coded)], [sizes[coded]]
    starts, gains = [starts_of(sizes)[coded]], [np.zeros(0)]
    data = bytearray().join(unit.data for unit in motion)
    for batch in batches:
        rows = np.flatnonzero(batch.lengths[:, -1:])
        if len(rows):
            units.append(batch.units[rows] + len(motion))
            planes.append(batch.planes[rows])
            totals.append(batch.lengths[rows, -1])
            starts.append(batch.starts[rows].astype(np.int64) + len(data))
            gains.append(_gains_on_grid(batch.lengths[rows], batch.gains[rows]))
            data += bytes(batch.data)
    lengths = np.concatenate(totals).astype(np.int32)
    group = LayeredGroup(
        plan,
        np.concatenate(units).astype(np.int32),
        np.concatenate(planes).astype(np.int16),
        lengths,
        thresholds=np.zeros(0, np.int64),
        steps=np.zeros((0, len(lengths)), np.int16),
        cut_threshold=None,
        data=bytes(data),
        starts=np.concatenate(starts),
    )
    blocks = _hulls(lengths[len(coded) :], np.concatenate(gains))
    return group, _Hulls(
        np.append(np.arange(len(coded)), blocks.owners + len(coded)),
        np.append(step_above(sizes[coded]), blocks.steps),
        np.append(8.0 * sizes[coded], blocks.bits),
        np.append([motion[unit].slope for unit in coded.tolist()], blocks.slopes),
    )


def _grid_points(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The owner, step and length of every point of the grid in every unit, from step 1 on."""
    counts = step_above(totals).astype(np.int64)
    owners = np.repeat(np.arange(len(totals)), counts)
    steps = (np.arange(len(owners)) + 1 - starts_of(counts)[owners]).astype(np.int16)
    return owners, steps, np.minimum(grid_length(steps), totals[owners])


def _gains_on_grid(lengths: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The gain at each of `_grid_points`, by one interpolation with the rows laid end to end."""
    totals = lengths[:, -1].astype(np.int64)
    origins = starts_of(totals + 1)
    known = origins[:, None] + np.pad(lengths, ((0, 0), (1, 0)))
    owners, _, wanted = _grid_points(totals)
    values = np.pad(gains, ((0, 0), (1, 0)))
    return np.interp(origins[owners] + wanted, known.ravel(), values.ravel())


def _hulls(totals: np.ndarray, gains: np.ndarray) -> _Hulls:
    """Drop points, in all units at once, until each unit's slopes fall."""
    owners, steps, lengths = _grid_points(totals)
    costs = 8.0 * lengths + _ENTRY_BITS + _STEP_BITS * steps
    costs += _EXACT_BITS * (lengths < grid_length(steps))
    while True:
        first = np.diff(owners, prepend=-1) > 0
        bits = np.where(first, costs, np.diff(costs, prepend=0))
        slopes = np.where(first, gains, np.diff(gains, prepend=0)) / bits
        kept = np.ones(len(owners), bool)
        kept[:-1] = first[1:] | (slopes[:-1] > slopes[1:])
        if kept.all():
            return _Hulls(owners, steps, bits, slopes)
        owners, steps, costs, gains = owners[kept], steps[kept], costs[kept], gains[kept]


def _last_threshold(reached: np.ndarray, bits: np.ndarray) -> int:
    """The threshold of a whole group's last layer, which also takes every lower slope."""
    useful = reached > THRESHOLDS.start
    if not useful.any():
        return 0
    order = np.argsort(reached[useful])
    spent = np.cumsum(bits[useful][order])
    return clamped(reached[useful][order[np.searchsorted(spent, _LAST_LAYER_SHARE * spent[-1])]])
