"""The yes-or-no decisions that say which units a group holds, and how much of each.

Each is defined once. A writer passes the true values and gets them back; a reader passes zeros
of the same shape and gets what the stream holds.
"""

from itertools import count, pairwise
from typing import SupportsInt

import numpy as np

from mcwv.bitstream.bits import require
from mcwv.bitstream.flags import SCORE_ONE, FlagCoder
from mcwv.bitstream.layers import FINEST_BAND_SHIFT, MAX_STEP, OCTAVE, grid_length
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import MAX_PLANES, GroupPlan, StreamHeader, temporal_level
from mcwv.bitstream.odds import WEIGHT_BITS, WEIGHTS, Weights

Feature = np.ndarray | int

# floor(8 log2(1 + k)), exactly.
_LOG = np.array([((1 + k) ** 8).bit_length() - 1 for k in range(256)], np.int32)

# A count is unary up to here, and the rest of it binary.
_UNARY = 24
_ESCAPE_BITS = 13

# The marks by which one more bit plane raises a block's first slope.
_PLANE = 2 * OCTAVE
_FIRST_WIDTH = 4 * OCTAVE


class Decisions:
    """Codes one group's decisions. Call the methods in the order in which they stand."""

    def __init__(
        self, coder: FlagCoder, header: StreamHeader, plan: GroupPlan, weights: Weights = WEIGHTS
    ) -> None:
        self._coder, self._header, self._plan, self._weights = coder, header, plan, weights
        self._layout = layout = Layout(header, plan)
        self._motion_units = len(plan.motion_levels)
        self.unit_count = self._motion_units + len(layout)

        frames = range(plan.frames)
        self._temporal_level = np.array([temporal_level(frame) for frame in frames], np.int32)
        self._unpredicted = np.array([not f or f in plan.unpredicted for f in frames])
        self._area = _log(layout.rows - 1) + _log(layout.columns - 1)
        self._detail = layout.orientation != Orientation.LL
        k = np.arange(_UNARY)
        self._by_count = self._score("steps.count", k == 1, _log(k), k)
        self._numbers: dict[str, int] = {}

    def units(self, held: np.ndarray) -> np.ndarray:
        """The numbers of the units that have bytes, from a bool for every unit."""
        motion = self._alike("motion", held[: self._motion_units])
        blocks = self._held_blocks(held[self._motion_units :])
        self._motion, self._blocks = int(motion.sum()), np.flatnonzero(blocks)
        self._units = np.flatnonzero(np.concatenate([motion, blocks])).astype(np.int32)
        return self._units

    def _held_blocks(self, held: np.ndarray) -> np.ndarray:
        """Even-numbered blocks first, and then the others between them."""
        layout = self._layout
        levels = np.where(self._unpredicted, 0, self._temporal_level)
        blocks = np.diff(np.searchsorted(layout.frame, np.arange(len(levels) + 1, dtype=np.int32)))
        full = np.bincount(layout.frame[held], minlength=len(levels))
        density = np.zeros(len(levels), np.int32)
        for level in sorted(set(levels[layout.frames].tolist())):
            own = levels == level
            density[own] = self._ratio("density", full[own].sum(), (blocks - full)[own].sum())
        scores = self._score("held.frame", density, levels, self._unpredicted)[layout.frame]
        scores += self._score(
            "held",
            1,
            self._area,
            layout.level,
            layout.level == 1,
            layout.plane > 0,
            self._detail,
            layout.orientation == Orientation.HH,
            self._detail & (layout.level == self._header.size_shift),
        )
        known = np.zeros(len(held) + 1, bool)
        known[:-1:2] = self._flags(scores[::2], held[::2])
        beside = known[:-2:2].astype(np.int32) + known[2::2]
        known[1:-1:2] = self._flags(
            scores[1::2] + self._score("held.beside", 1, beside), held[1::2]
        )
        return known[:-1]

    def steps(self, marks: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """[layer, held unit]: the step of the grid that each layer takes each unit to."""
        traits = self._traits()
        self._entry = self._entry_layers(steps, self._score("earlier", *traits))

        # In order of entry, the units of a layer are a prefix, and the new ones come last.
        order = np.argsort(self._entry, kind="stable")
        ends = np.searchsorted(self._entry[order], np.arange(len(marks)), "right").tolist()
        new_base = self._score("steps.new", *traits)[order]
        old_base = self._score("steps.old", *traits)[order]
        widths = _log(np.concatenate([[_FIRST_WIDTH] * 2, -np.diff(marks)])).tolist()
        now, grown = np.zeros((2, len(order)), np.int32)
        result = np.zeros(steps.shape, np.int16)
        for layer, (old, end) in enumerate(pairwise([0, *ends])):
            units, is_new = order[:end], np.arange(end) >= old
            wanted = steps[layer].take(units) - now[:end] - is_new
            size, last, motion = _log(now[:end]), _log(grown[:end]), units < self._motion
            before, width = widths[layer : layer + 2]
            history = (size, last, last == 0, motion & (last == 0))
            scores = self._score(
                "steps.old.layer", self._pace("old", wanted[:old]), width, before, *history
            )
            scores += old_base[:end]
            scores[old:] = new_base[old:end]
            scores[old:] += self._score(
                "steps.new.layer", self._pace("new", wanted[old:]), width, layer == 0
            )
            later = self._score("steps.later", 1, width, is_new, size, last, motion)
            grown[:end] = self._counts(scores, later, wanted) + is_new
            now[:end] += grown[:end]
            result[layer, units] = now[:end]
        require(now.max() <= MAX_STEP, "a unit is too long")
        return result

    def _traits(self) -> list[Feature]:
        """What is known of each held unit before any layer. Most are 0 for motion."""
        layout, blocks = self._layout, self._blocks
        frame = layout.frame[blocks]
        of_blocks = (
            self._area[blocks],
            layout.level[blocks],
            self._temporal_level[frame],
            self._unpredicted[frame],
            layout.plane[blocks] > 0,
            self._detail[blocks],
            layout.orientation[blocks] == Orientation.HH,
        )
        gaps = self._gaps(self._units)
        motion = np.arange(len(self._units)) < self._motion
        return [1, motion, gaps[:-1], gaps[1:], *(np.pad(t, (self._motion, 0)) for t in of_blocks)]

    def _entry_layers(self, steps: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Each held unit's first layer, by asking from the last one back if it came earlier."""
        entry, inside = np.zeros(len(scores), np.uint8), np.arange(len(scores))
        for layer in range(len(steps) - 1, 0, -1):
            earlier = steps[layer - 1].take(inside) > 0
            share = self._ratio("earlier", np.count_nonzero(earlier), np.count_nonzero(~earlier))
            gaps = self._gaps(self._units[inside])
            layer_scores = self._score("earlier.layer", share, gaps[:-1], gaps[1:])
            entry[inside] = layer
            inside = inside[self._flags(scores[inside] + layer_scores, earlier)]
        entry[inside] = 0
        return entry

    def _gaps(self, units: np.ndarray) -> np.ndarray:
        """The log of the distance before each of some units, and after the last."""
        bounds = np.concatenate([[-1], units, [self.unit_count]])
        return _log(bounds[1:] - bounds[:-1] - 1)

    def _pace(self, name: str, counts: np.ndarray) -> int:
        """About 2 log2(8 times the mean of some counts that are about to be coded)."""
        return self._ratio(name, 8 * counts.sum(), len(counts)) if len(counts) else 0

    def _counts(self, scores: np.ndarray, later: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Numbers from 0 up, by asking of each whether it is more than 0, than 1, and so on."""
        counts = self._flags(scores, values > 0).astype(np.int32)
        open_, scores = np.flatnonzero(counts), scores + later
        for k in range(1, _UNARY):
            if not len(open_):
                return counts
            open_ = open_[self._flags(scores[open_] + self._by_count[k], values[open_] > k)]
            counts[open_] = k + 1
        counts[open_] += self._binary(values[open_] - _UNARY, np.full(len(open_), _ESCAPE_BITS))
        return counts

    def planes(self, marks: np.ndarray, steps: np.ndarray, planes: np.ndarray) -> np.ndarray:
        """Each held unit's bit planes, which follow closely from the slope at which it enters."""
        steps, planes = steps[:, self._motion :], planes[self._motion :].astype(np.int32)
        if not len(planes):
            return np.zeros(self._motion, np.int16)
        entry = self._entry[self._motion :]
        middles = (marks + np.append(marks[0] + OCTAVE, marks[:-1])) >> 1
        mark = middles[entry] - self._weight_marks()
        offset = self._coder.number(int((_PLANE * planes - mark).sum()) // (4 * len(planes)), 3)
        guess, phase = np.divmod(mark + 4 * offset + _PLANE // 2, _PLANE)
        phase -= _PLANE // 2
        first, area = _log(steps[entry, np.arange(len(planes))]), self._area[self._blocks]

        scores = self._score("planes.differ", 1, np.abs(phase), first, area, entry == 0)
        off = np.flatnonzero(self._flags(scores, planes != guess))
        scores = self._score("planes.more", 1, phase[off], first[off], entry[off] == 0)
        signs = np.where(self._flags(scores, (planes > guess)[off]), 1, -1)
        for distance in count(1):
            guess[off] += signs
            further = self._coder.flags(np.full(len(off), -2 * SCORE_ONE), (planes != guess)[off])
            off, signs = off[further], signs[further]
            if not len(off):
                break
            require(distance < 1 << 8, "a block has too many bit planes")
        require(guess.min() >= 1 and guess.max() <= MAX_PLANES, "a block's planes are out of range")
        return np.pad(guess, (self._motion, 0)).astype(np.int16)

    def _weight_marks(self) -> np.ndarray:
        """Roughly what each held block's weight adds to its slopes, where steps do not undo it."""
        layout, blocks = self._layout, self._blocks
        level, orientation = layout.level[blocks], layout.orientation[blocks]
        marks = (level == self._header.size_shift) * FINEST_BAND_SHIFT[orientation]
        if self._header.lossless:
            in_time = self._temporal_level[layout.frame[blocks]]
            in_time = np.where(in_time, in_time, (self._plan.frames - 1).bit_length() + 2)
            marks += OCTAVE * (2 * level + in_time - (orientation + 1 >> 1))
        return marks

    def totals(self, final: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Each held unit's bytes: those of its `final` step, or up to a step fewer."""
        short = grid_length(final) - totals
        kinds = zip(("exact motion", "exact"), np.split(short > 0, [self._motion]), strict=True)
        exact = np.flatnonzero(np.concatenate([self._alike(*kind) for kind in kinds]))
        widths = np.frexp(np.maximum(final[exact] - 2, 0))[1]
        found = np.zeros(len(final), np.int32)
        found[exact] = 1 + self._binary(short[exact] - 1, widths)
        require((found < final).all(), "a unit's length is off its step")
        return grid_length(final) - found

    def _alike(self, name: str, values: np.ndarray) -> np.ndarray:
        """Decisions that all have the same odds."""
        if not len(values):
            return values
        odds = self._ratio(name, values.sum(), (~values).sum())
        return self._coder.flags(np.full(len(values), odds * SCORE_ONE // 2), values)

    def _binary(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Numbers of the given widths, lowest bits first, at even odds."""
        found = np.zeros(len(values), np.int32)
        for bit in range(widths.max(initial=0)):
            wide = np.flatnonzero(widths > bit)
            ones = self._coder.flags(np.zeros(len(wide), np.int32), values[wide] >> bit & 1 > 0)
            found[wide[ones]] += 1 << bit
        return found

    def _ratio(self, name: str, above: SupportsInt, below: SupportsInt) -> int:
        """About 2 log2(above / below), coded as the change from the last of that name."""
        log_above, log_below = (((2 * int(n) + 1) ** 2).bit_length() for n in (above, below))
        last = self._numbers.get(name, 0)
        self._numbers[name] = last + self._coder.number(log_above - log_below - last, 1)
        return self._numbers[name]

    def _score(self, name: str, *features: Feature) -> np.ndarray:
        terms = zip(self._weights[name], features, strict=True)
        return np.asarray(sum(np.multiply(*term, dtype=np.int32) for term in terms))

    def _flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._coder.flags(scores >> WEIGHT_BITS, values)


def _log(values: np.ndarray) -> np.ndarray:
    return _LOG.take(values, mode="clip")
