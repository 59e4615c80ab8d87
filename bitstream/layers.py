"""A group as embedded units and their length at each layer, and the arithmetic of cutting it.

A slope is the squared error at 8-bit scale that one bit removes. Its *mark* is 16 log2 of that.
Lengths lie on a grid: *step* k is k(k + 1)/2 bytes, or the whole unit if that is shorter.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mcwv.bitstream.model import Group, GroupPlan
from mcwv.bitstream.pieces import gather

OCTAVE = 16
MARKS = range(-24 * OCTAVE, 38 * OCTAVE)
MAX_LAYERS = 128
MAX_STEP = 5792
MAX_UNIT_BYTES = MAX_STEP * (MAX_STEP + 1) // 2

# Marks between the layers of an encoder's stream, and between those of a cut to a lower rate.
# Closer layers bring further cuts nearer to the ideal allocation, and cost more side information.
SPACING = OCTAVE // 2
SPARSE_SPACING = OCTAVE

# Above its first layer, a group shrinks to nothing over this many marks.
_FADE = 4 * OCTAVE

# A stream's first layer is the last with fewer bytes than this.
_FIRST_LAYER_BYTES = 128


def mark_of(slope: float) -> float:
    """The mark of a slope; that of 0 is below every layer."""
    return OCTAVE * math.log2(slope) if slope > 0 else -math.inf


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
    bytes from `data[starts[i]]` on. Layer `l` lies at `marks[l]`, which fall, and takes the unit
    up to step `steps[l, i]`. `cut_mark` is where the group was cut, or None if it is whole;
    a group that was cut to nothing has the highest mark.
    """

    plan: GroupPlan
    units: np.ndarray
    planes: np.ndarray
    totals: np.ndarray
    marks: np.ndarray
    steps: np.ndarray
    cut_mark: int | None
    data: bytes
    starts: np.ndarray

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
        return 0.0 if self.cut_mark is None else 2.0 ** (self.cut_mark / OCTAVE)

    @property
    def motion_count(self) -> int:
        """How many of `units` are motion."""
        return int(np.searchsorted(self.units, len(self.plan.motion_levels)))

    @property
    def top_mark(self) -> int:
        """The mark at and above which a cut keeps nothing."""
        return int(self.marks[0]) + _FADE if len(self.marks) else MARKS.start

    @cached_property
    def sizes(self) -> list[int]:
        """The bytes of all units at each layer."""
        return [int(self.lengths(steps).sum()) for steps in self.steps]

    def lengths(self, steps: np.ndarray) -> np.ndarray:
        """The bytes of each unit at `steps`."""
        return np.minimum(grid_length(steps), self.totals)

    def steps_at(self, mark: float) -> np.ndarray:
        """Each unit's step at any mark, interpolated between the layers on either side."""
        whole = int(np.count_nonzero(self.marks >= mark))
        low = self.steps[whole - 1] if whole else np.zeros(len(self.units), np.int16)
        above = int(self.marks[whole - 1]) if whole else self.top_mark
        if whole == len(self.marks) or mark >= above:
            return low
        high, below = self.steps[whole], int(self.marks[whole])
        fullness = (above - mark) / (above - below)
        chance = _dither(self.units, self.plan.position + below)
        steps = low + (fullness * (high - low) + chance).astype(np.int16)
        motion = self.motion_count
        steps[:motion] = _fill_in_order(low[:motion], high[:motion], fullness)
        return steps

    def at(self, slope: float) -> Self:
        """The group cut at a slope."""
        return self.cut(mark_of(slope))

    def cut(self, mark: float = -math.inf, final: np.ndarray | None = None) -> Self:
        """The group as a stream holds it: whole layers above `mark`, and a last one at it.

        `final` gives the last layer's steps, if they are to go further than `mark` does.
        """
        if not len(self.marks):
            return self
        last = math.floor(min(max(mark, self.marks[-1]), MARKS[-1]))
        whole = np.flatnonzero((self.marks > last) & (self.marks % SPACING == 0))
        steps = np.vstack([self.steps[whole], self.steps_at(mark) if final is None else final])
        first = 0
        while first < len(whole) and self.lengths(steps[first + 1]).sum() < _FIRST_LAYER_BYTES:
            first += 1
        cut = self.relayered(np.append(self.marks[whole[first:]], last), steps[first:])
        return cut.marked(last) if mark > self.marks[-1] else cut

    def thinned(self, highest: float = math.inf) -> Self:
        """The same bytes in fewer layers, from the mark `highest` down."""
        kept = (self.marks % SPARSE_SPACING == 0) | (self.marks > highest)
        kept[:1] = kept[-1:] = True
        return replace(self, marks=self.marks[kept], steps=self.steps[kept])

    def marked(self, mark: int) -> Self:
        """The same, noting that it was cut at `mark` unless it was cut higher before."""
        if not len(self.units):
            return replace(self, cut_mark=MARKS[-1])
        return replace(self, cut_mark=mark if self.cut_mark is None else max(mark, self.cut_mark))

    def relayered(self, marks: np.ndarray, steps: np.ndarray) -> Self:
        """The same bytes in other layers, without the units that these leave empty."""
        final = steps[-1] if len(steps) else np.zeros(len(self.units), np.int16)
        group = replace(self, marks=marks, steps=steps, totals=self.lengths(final))
        return group.only(np.flatnonzero(final))

    def only(self, kept: np.ndarray) -> Self:
        """The group with the units at the places `kept`."""
        layers = len(self.marks) if len(kept) else 0
        return replace(
            self,
            units=self.units[kept],
            planes=self.planes[kept],
            totals=self.totals[kept],
            marks=self.marks[:layers],
            steps=self.steps[:layers].take(kept, axis=1),
            cut_mark=self.cut_mark if layers or self.cut_mark is None else MARKS[-1],
            starts=self.starts[kept],
        )

    def reweighted(self, shifts: np.ndarray) -> Self:
        """The group with each unit's slopes moved by its number of marks in `shifts`."""
        if not shifts.any():
            return self
        distinct = sorted(set(shifts.tolist()))
        ends = {int(self.marks[-1]) + shift for shift in distinct}
        marks = {mark + shift for mark in self.marks.tolist() for shift in distinct}
        marks.update(mark for mark in MARKS[::SPACING] if min(ends) < mark < max(marks))
        falling = sorted({min(max(mark, MARKS.start), MARKS[-1]) for mark in marks}, reverse=True)
        steps = np.empty((len(falling), len(self.units)), np.int16)
        for shift in distinct:
            places = np.flatnonzero(shifts == shift)
            part = self.only(places)
            steps[:, places] = [part.steps_at(mark - shift) for mark in falling]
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


def empty_group(plan: GroupPlan) -> LayeredGroup:
    """A group with no bytes."""
    none = np.zeros(0, np.int32)
    return LayeredGroup(plan, none, none, none, none, np.zeros((0, 0), np.int16), None, b"", none)


def _dither(units: np.ndarray, salt: int) -> np.ndarray:
    """Evenly spread numbers in [0, 1), so that units take their next step at different marks."""
    golden_ratio, root_two = 0x9E3779B9, 0x6A09E667
    spread = units.astype(np.uint32) * np.uint32(golden_ratio)
    return (spread + np.uint32(salt * root_two % 2**32)) / 2**32


def _fill_in_order(low: np.ndarray, high: np.ndarray, fullness: float) -> np.ndarray:
    """Steps that spend a share of a layer's bytes on its first units, which later ones need."""
    wanted = grid_length(high) - grid_length(low)
    granted = np.clip(fullness * wanted.sum() - (np.cumsum(wanted) - wanted), 0, wanted)
    return step_below(grid_length(low) + granted)
