"""What is known of units as their index is coded, to the writer and the reader alike.

numpy is slow to start on a short array, so several groups are coded side by side. Their units are
numbered through, and no group's bits depend on another's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.bitstream.index.context_model import WEIGHTS, Weights
from mcwv.bitstream.index.symbols import log, score
from mcwv.bitstream.layers import OCTAVE, LayeredGroup
from mcwv.bitstream.layout import Orientation
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import addresses, starts_of
from mcwv.bitstream.units import Units, units_of

# The entry layer of a unit that has no bytes yet.
NOT_YET = 255
# Pictures are one class of frames, and the targets of each temporal level another.
FRAME_CLASSES = 9
# The width, as a difference of thresholds, that the first layer counts as having.
_FIRST_WIDTH = 4 * OCTAVE


class Context:
    """Some groups' layers, and arrays with an entry for each of their units.

    The units of group `g` start at `firsts[g]`. `widths[g, layer + 1]` is the log of how far a
    layer's threshold lies below the one before, and `middles[g, layer]` is half-way between them.

    `entry`, `step`, `growth`, `planes` and `short` hold what has been coded so far: a unit's
    first layer, its step, its growth in the last layer, its bit planes, and the bytes by which it
    ends short of its step.
    """

    def __init__(
        self,
        header: StreamHeader,
        plans: Sequence[GroupPlan],
        thresholds: Sequence[np.ndarray],
        weights: Weights = WEIGHTS,
    ) -> None:
        self.header, self.plans, self._weights = header, plans, weights
        tables = [units_of(header, plan) for plan in plans]
        self.units = units = Units(*map(np.concatenate, zip(*tables, strict=True)))
        self.firsts = np.cumsum([0, *(len(table.kind) for table in tables)])
        self.group_of = np.arange(len(plans), dtype=np.int32).repeat(np.diff(self.firsts))
        self.features = features = {
            "motion": ~units.is_block,
            "area": log(units.last_row) + log(units.last_column),
            "level": units.band,
            "chroma": units.chroma,
            "detail": units.orientation != Orientation.LL.value,
            "diagonal": units.orientation == Orientation.HH.value,
            "temporal_level": units.level * units.is_block,
            "intra": units.intra,
        }
        # The details that a size cut keeps although they are finer than its output.
        self.above_output = features["detail"] & (units.band == header.size_shift)
        self.frame_class = np.where(units.intra, 0, features["temporal_level"])

        layers = np.zeros((len(plans), max(1, *map(len, thresholds))), np.int32)
        for row, own in zip(layers, thresholds, strict=True):
            row[: len(own)] = own
        self.middles = (layers + np.hstack([layers[:, :1] + OCTAVE, layers[:, :-1]])) >> 1
        self.widths = log(np.hstack([np.full((len(plans), 2), _FIRST_WIDTH), -np.diff(layers)]))

        self.entry = np.full(len(units.kind), NOT_YET, np.uint8)
        self.step, self.growth, self.planes, self.short = np.zeros((4, len(units.kind)), np.int32)
        self._row: BlockRow | None = None

    def row(self, members: "Members") -> "BlockRow":
        """The blocks among `members`, which often are those of the layer range before."""
        if self._row is None or self._row.members is not members:
            self._row = BlockRow(self, members)
        return self._row

    @cached_property
    def inclusion_scores(self) -> np.ndarray:
        """Each block's score for having bytes, before its density and its neighbours count."""
        known = dict(self.features, frame_class=self.frame_class, above_output=self.above_output)
        scores = score(self._weights, "included", finest=known["level"] == 1, **known)
        return scores + score(self._weights, "included.frame", density=0, **known)

    def log_weights(self, blocks: np.ndarray | slice) -> np.ndarray:
        """Roughly what each block's weight adds to its log-slopes, beyond what its step undoes."""
        own = {name: values[blocks].astype(np.int32) for name, values in self.features.items()}
        octaves = -(2 + own["diagonal"]) * self.above_output[blocks]
        if self.header.lossless:
            of_root = np.take([plan.levels + 2 for plan in self.plans], self.group_of[blocks])
            in_time = np.where(own["temporal_level"], own["temporal_level"], of_root)
            octaves += 2 * own["level"] + in_time - own["detail"] - own["diagonal"]
        return OCTAVE * octaves


@dataclass(frozen=True)
class Members:
    """The `units` of some packets, in order of their packet and then of their number.

    `packet_of` gives each one's packet, and `groups` each packet's group.
    """

    units: np.ndarray
    packet_of: np.ndarray
    groups: np.ndarray

    def gaps(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """The log of how many members lie between each of `places` and the one before, and after.

        Nothing beyond a packet's own units counts.
        """
        packets, around = self.packet_of[places], np.concatenate([[-1], places, [len(self.units)]])
        before = np.maximum(around[:-2], self._bounds[:-1][packets] - 1)
        after = np.minimum(around[2:], self._bounds[1:][packets])
        return {"gap_before": log(places - before - 1), "gap_after": log(after - places - 1)}

    @cached_property
    def _bounds(self) -> np.ndarray:
        """Where each packet's units start, and where the last packet's end."""
        packets = np.arange(len(self.groups) + 1, dtype=self.packet_of.dtype)
        return self.packet_of.searchsorted(packets)


class BlockRow:
    """The blocks among some `members` in a row of slots, as arrays of [parity, pair of slots].

    Each packet starts at an even slot, and a blank follows it, so that no block has a neighbour in
    another. `places` gives each slot's member. `kinds` tells apart its frame class and its packet.
    """

    def __init__(self, context: Context, members: Members) -> None:
        blocks, packets = np.flatnonzero(context.units.is_block[members.units]), len(members.groups)
        counts = np.bincount(members.packet_of[blocks], minlength=packets)
        slots = np.full((padded := counts + 2 - counts % 2).sum(), -1)
        slots[addresses(starts_of(padded), counts)] = blocks
        self.members, self.places = members, slots.reshape(-1, 2).T.copy()
        self.is_block = self.places >= 0
        self.units = members.units.take(self.places)
        self.packet_of = members.packet_of.take(self.places)
        self.scores = context.inclusion_scores.take(self.units)
        classes = context.frame_class.take(self.units).astype(np.intp)
        self.kinds = classes * packets + self.packet_of
        self.kind_counts = np.bincount(self.kinds[self.is_block], minlength=FRAME_CLASSES * packets)


class SourceValues:
    """What a writer has to code, for any units."""

    def __init__(self, context: Context, groups: Sequence[LayeredGroup]) -> None:
        held = np.concatenate([g.units + n for g, n in zip(groups, context.firsts, strict=False)])
        # Column 0 stands for every unit that has no bytes.
        self._columns = np.zeros(len(context.entry), np.intp)
        self._columns[held] = np.arange(1, len(held) + 1)
        self._steps, start = np.zeros((context.middles.shape[1], len(held) + 1), np.int16), 1
        for group in groups:
            layers, count = group.steps.shape
            self._steps[:layers, start : (start := start + count)] = group.steps
        self._planes = np.concatenate([[0], *(group.planes for group in groups)])
        self._totals = np.concatenate([[0], *(group.totals for group in groups)])
        entries = np.where(self._steps.any(axis=0), (self._steps > 0).argmax(axis=0), NOT_YET)
        self._entries = entries.astype(np.uint8).take(self._columns)

    def entries(self, units: np.ndarray) -> np.ndarray:
        """The first layer in which each has bytes."""
        return self._entries.take(units)

    def steps(self, units: np.ndarray, layers: np.ndarray) -> np.ndarray:
        """Each one's step at its own one of `layers`."""
        return self._steps.take(layers * self._steps.shape[1] + self._columns.take(units))

    def planes(self, units: np.ndarray) -> np.ndarray:
        """Their bit planes."""
        return self._planes[self._columns[units]]

    def totals(self, units: np.ndarray) -> np.ndarray:
        """Their bytes."""
        return self._totals[self._columns[units]]


class NoValues:
    """What a reader has in place of `SourceValues`: zeros, which it ignores."""

    def steps(self, units: np.ndarray, layers: np.ndarray | None = None) -> np.ndarray:
        return np.zeros(units.shape, np.int32)

    entries = planes = totals = steps
