"""A group as embedded units and their length at each layer, and the arithmetic of cutting it.

A slope is the squared error at 8-bit scale that one bit removes. Each layer has a log-slope
*threshold*, 16 log2 of its least slope, so thresholds count sixteenths of an octave.
Lengths lie on a grid: *step* k is k(k + 1)/2 bytes, or the whole unit if that is shorter.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mcwv.bitstream.model import Gap, Group, GroupPlan
from mcwv.bitstream.pieces import gather, starts_of
from mcwv.bitstream.quality import QualityTable

OCTAVE = 16
THRESHOLDS = range(-24 * OCTAVE, 38 * OCTAVE)
MAX_LAYERS = 128
MAX_STEP = 5792
MAX_UNIT_BYTES = MAX_STEP * (MAX_STEP + 1) // 2

# The distance between thresholds in an encoder's stream, and in a cut to a lower rate.
# Closer layers bring further cuts nearer to the ideal allocation, and cost more side information.
SPACING = OCTAVE // 2
SPARSE_SPACING = OCTAVE

# Above its first layer, a group shrinks to nothing over this range of thresholds.
FADE = 4 * OCTAVE

# A stream's first layer is the last with fewer bytes than this. It must also be above the threshold
# of any useful cut, or a small group, such as black frames, would fade to grey.
_FIRST_LAYER_BYTES, _FIRST_LAYER_THRESHOLD = 128, 18 * OCTAVE


def log_slope(slope: float) -> float:
    """A slope on the scale of thresholds. That of 0 is below every layer."""
    return OCTAVE * math.log2(slope) if slope > 0 else -math.inf


def cut_slope(threshold: int | None) -> float:
    """The slope of a cut at `threshold`, or 0 if there was no cut."""
    return 0.0 if threshold is None else 2.0 ** (threshold / OCTAVE)


def clamped(threshold: float) -> int:
    """A threshold rounded down, and brought within the format's range."""
    return math.floor(min(max(threshold, THRESHOLDS.start), THRESHOLDS[-1]))


def grid_length(steps: np.ndarray) -> np.ndarray:
    """The bytes at each step of the grid."""
    steps = steps.astype(np.int32)
    return steps * (steps + 1) >> 1


def step_below(lengths: np.ndarray) -> np.ndarray:
    """The last step of the grid that is not past each length."""
    return ((np.sqrt(8.0 * lengths + 1) - 1) / 2).astype(np.int16)


def step_above(lengths: np.ndarray) -> np.ndarray:
    """The first step of the grid that is not short of each length."""
    below = step_below(lengths)
    return below + (grid_length(below) < lengths)


@dataclass(frozen=True)
class LayeredGroup:
    """A group with what it takes to cut it.

    `units` numbers, in rising order, the units that have bytes: motion units first, then the
    layout's blocks. Unit `units[i]` has `planes[i]` bit planes (0 for motion) and `totals[i]`
    bytes from `data[starts[i]]` on. Layer `l` lies at `thresholds[l]`, which fall, and takes the
    unit up to step `steps[l, i]`. `cut_threshold` is where the group was cut, or None if it is
    whole. A group that was cut to nothing has the highest threshold. `quality` is the encoder's
    estimate for its cuts. With `merges_first_layers`, a cut merges small ones at any threshold.
    """

    plan: GroupPlan
    units: np.ndarray
    planes: np.ndarray
    totals: np.ndarray
    thresholds: np.ndarray
    steps: np.ndarray
    cut_threshold: int | None
    data: bytes
    starts: np.ndarray
    quality: QualityTable | None = None
    merges_first_layers: bool = False

    @property
    def position(self) -> int:
        """The frames that the stream shows before this group."""
        return self.plan.position

    @property
    def end(self) -> int:
        """The position of the next group."""
        return self.plan.end

    @property
    def slope(self) -> float:
        """The slope at which the group was cut, or 0."""
        return cut_slope(self.cut_threshold)

    @property
    def motion_count(self) -> int:
        """How many of `units` are motion."""
        return int(self.units.searchsorted(len(self.plan.motion_levels)))

    @property
    def top_threshold(self) -> int:
        """The threshold at and above which a cut keeps nothing."""
        return int(self.thresholds[0]) + FADE if len(self.thresholds) else THRESHOLDS.start

    @cached_property
    def sizes(self) -> list[int]:
        """The bytes of all units at each layer."""
        return [int(self.lengths(steps).sum()) for steps in self.steps]

    def lengths(self, steps: np.ndarray) -> np.ndarray:
        """The bytes of each unit at `steps`."""
        return np.minimum(grid_length(steps), self.totals)

    def steps_at(self, threshold: float) -> np.ndarray:
        """Each unit's step at any threshold, interpolated between the layers on either side."""
        whole = int(np.count_nonzero(self.thresholds >= threshold))
        low = self.steps[whole - 1] if whole else np.zeros(len(self.units), np.int16)
        above = int(self.thresholds[whole - 1]) if whole else self.top_threshold
        if whole == len(self.thresholds) or threshold >= above:
            return low
        high, below = self.steps[whole], int(self.thresholds[whole])
        fullness = (above - threshold) / (above - below)
        dither = _dither(self.units, self.plan.position + below)
        steps = low + (fullness * (high - low) + dither).astype(np.int16)
        motion = self.motion_count
        steps[:motion] = _fill_in_order(low[:motion], high[:motion], fullness)
        return steps

    def at(self, slope: float) -> Self:
        """The group cut at a slope."""
        return self.cut(log_slope(slope))

    def cut(self, threshold: float = -math.inf, final: np.ndarray | None = None) -> Self:
        """The group as a stream holds it: whole layers above `threshold`, and a last one at it.

        `final` gives the last layer's steps, if they are to go further than `threshold` does.
        """
        if not len(self.thresholds):
            return self
        last = clamped(max(threshold, self.thresholds[-1]))
        whole = np.flatnonzero((self.thresholds > last) & (self.thresholds % SPACING == 0))
        steps = np.vstack([self.steps[whole], self.steps_at(threshold) if final is None else final])
        first, thresholds = 0, np.append(self.thresholds[whole], last)
        while first < len(whole) and self._merges(steps[first + 1], thresholds[first + 1]):
            first += 1
        cut = self.relayered(thresholds[first:], steps[first:])
        return cut.noting_cut(last) if threshold > self.thresholds[-1] else cut

    def _merges(self, steps: np.ndarray, threshold: int) -> bool:
        """Whether a layer may take in all those above it."""
        harmless = (
            self.merges_first_layers or threshold >= _FIRST_LAYER_THRESHOLD or not steps.any()
        )
        return harmless and self.lengths(steps).sum() < _FIRST_LAYER_BYTES

    def thinned(self, highest: float = math.inf) -> Self:
        """The same bytes in fewer layers, from the threshold `highest` down."""
        kept = (self.thresholds % SPARSE_SPACING == 0) | (self.thresholds > highest)
        kept[:1] = kept[-1:] = True
        return replace(self, thresholds=self.thresholds[kept], steps=self.steps[kept])

    def noting_cut(self, threshold: int) -> Self:
        """The same, noting that it was cut at `threshold` unless it was cut higher before."""
        if self.cut_threshold is not None:
            threshold = max(threshold, self.cut_threshold)
        return replace(self, cut_threshold=threshold if len(self.units) else THRESHOLDS[-1])

    def relayered(self, thresholds: np.ndarray, steps: np.ndarray) -> Self:
        """The same bytes in other layers, without the units that these leave empty."""
        final = steps[-1] if len(steps) else np.zeros(len(self.units), np.int16)
        group = replace(self, thresholds=thresholds, steps=steps, totals=self.lengths(final))
        return group.only(np.flatnonzero(final))

    def only(self, kept: np.ndarray) -> Self:
        """The group with the units at the places `kept`."""
        layers = len(self.thresholds) if len(kept) else 0
        cut_to_nothing = not layers and self.cut_threshold is not None
        return replace(
            self,
            units=self.units[kept],
            planes=self.planes[kept],
            totals=self.totals[kept],
            thresholds=self.thresholds[:layers],
            steps=self.steps[:layers].take(kept, axis=1),
            cut_threshold=THRESHOLDS[-1] if cut_to_nothing else self.cut_threshold,
            starts=self.starts[kept],
        )

    def reweighted(self, shifts: np.ndarray) -> Self:
        """The group with each unit's log-slopes moved by `shifts`, in sixteenths of an octave."""
        if not shifts.any():
            return self
        distinct = sorted(set(shifts.tolist()))
        moved = {threshold + shift for threshold in self.thresholds.tolist() for shift in distinct}
        regular = {each for each in THRESHOLDS[::SPACING] if min(moved) < each < max(moved)}
        falling = sorted(set(map(clamped, moved | regular)), reverse=True)
        steps = np.empty((len(falling), len(self.units)), np.int16)
        for shift in distinct:
            places = np.flatnonzero(shifts == shift)
            part = self.only(places)
            steps[:, places] = [part.steps_at(threshold - shift) for threshold in falling]
        steps[-1] = self.steps[-1]
        return self.relayered(np.array(falling), steps)

    def unpack(self) -> Group:
        """Every byte of the group, as the decoder takes it."""
        count, motion_units = self.motion_count, len(self.plan.motion_levels)
        motion = [b""] * motion_units
        for unit, start, total in zip(self.units[:count], self.starts, self.totals, strict=False):
            motion[unit] = self.data[start : start + total]
        data = gather(self.data, self.starts[count:], self.totals[count:])
        return Group(
            self.plan,
            motion=tuple(motion),
            blocks=(self.units[count:] - motion_units).astype(np.int64),
            planes=self.planes[count:].astype(np.int32),
            offsets=np.concatenate([[0], np.cumsum(self.totals[count:], dtype=np.int64)]),
            data=np.frombuffer(bytearray(data), np.uint8),
            slope=self.slope,
        )


Item = LayeredGroup | Gap


def _dither(units: np.ndarray, salt: int) -> np.ndarray:
    """Evenly spaced numbers in [0, 1), so that units take their next step at different slopes."""
    golden_ratio, root_two = 0x9E3779B9, 0x6A09E667
    hashed = units.astype(np.uint32) * np.uint32(golden_ratio)
    return (hashed + np.uint32(salt * root_two % 2**32)) / 2**32


def _fill_in_order(low: np.ndarray, high: np.ndarray, fullness: float) -> np.ndarray:
    """Steps that spend a share of a layer's bytes on its first units, which later ones need."""
    if not (wanted := grid_length(high) - grid_length(low)).any():
        return low
    granted = (fullness * wanted.sum() - starts_of(wanted)).clip(0, wanted)
    return step_below(grid_length(low) + granted)
