"""What is known of a group's units as its index is coded, to the writer and the reader alike."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mcwv.bitstream.index.context_model import WEIGHTS, Weights
from mcwv.bitstream.index.symbols import log, score
from mcwv.bitstream.layers import OCTAVE, LayeredGroup
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import GroupPlan, StreamHeader

# The entry layer of a unit that has no bytes yet.
NOT_YET = 255
# Pictures are one class of frames, and the targets of each temporal level another.
FRAME_CLASSES = 9


class Context:
    """A group's layers, and arrays with an entry for each unit. Motion has 0 for block features.

    `entry`, `step`, `growth`, `planes` and `short` hold what the runs so far have said: a unit's
    first layer, its step, its growth in the last layer, its bit planes, and the bytes by which it
    ends short of its step.
    """

    def __init__(
        self,
        header: StreamHeader,
        plan: GroupPlan,
        thresholds: np.ndarray,
        weights: Weights = WEIGHTS,
    ) -> None:
        self.header, self.plan, self.thresholds, self._weights = header, plan, thresholds, weights
        layout, motion = Layout(header, plan), len(plan.motion_levels)
        self.count = motion + len(layout)
        frames = range(plan.frames)
        of_blocks = {
            "area": log(layout.rows - 1) + log(layout.columns - 1),
            "level": layout.level,
            "chroma": layout.plane > 0,
            "detail": layout.orientation != Orientation.LL,
            "diagonal": layout.orientation == Orientation.HH,
            "temporal_level": np.array([plan.level(f) for f in frames], np.int32)[layout.frame],
            "intra": np.array([plan.is_picture(frame) for frame in frames])[layout.frame],
        }
        self.features = {
            name: np.concatenate([np.zeros(motion, bool), values])
            for name, values in of_blocks.items()
        } | {"motion": np.arange(self.count) < motion}
        # The details that a size cut keeps although they are finer than its output.
        self.above_output = self.features["detail"] & (self.features["level"] == header.size_shift)
        self.frame_class = np.where(self.features["intra"], 0, self.features["temporal_level"])
        self.entry = np.full(self.count, NOT_YET, np.uint8)
        self.step, self.growth, self.planes, self.short = np.zeros((4, self.count), np.int32)
        self._row: BlockRow | None = None

    def assume(self, units: np.ndarray, steps: np.ndarray) -> None:
        """Learn what a writer needs of the first layers, from [layer, unit] their `steps`."""
        self.entry[units] = np.where(steps[-1], np.count_nonzero(steps == 0, axis=0), NOT_YET)
        self.step[units] = steps[-1]
        self.growth[units] = steps[-1] - (steps[-2] if len(steps) > 1 else 0)

    def row(self, members: "Members", packets: int) -> "BlockRow":
        """The blocks among `members`, which often are those of the run before."""
        if self._row is None or self._row.members is not members:
            self._row = BlockRow(self, members, packets)
        return self._row

    @cached_property
    def inclusion_scores(self) -> np.ndarray:
        """Each block's score for having bytes, before its density and its neighbours count."""
        known = dict(self.features, frame_class=self.frame_class, above_output=self.above_output)
        scores = score(self._weights, "included", finest=known["level"] == 1, **known)
        return scores + score(self._weights, "included.frame", density=0, **known)

    def log_weights(self, blocks: np.ndarray) -> np.ndarray:
        """Roughly what each block's weight adds to its log-slopes, beyond what its step undoes."""
        own = {name: values[blocks].astype(np.int32) for name, values in self.features.items()}
        octaves = -(2 + own["diagonal"]) * self.above_output[blocks]
        if self.header.lossless:
            in_time = np.where(own["temporal_level"], own["temporal_level"], self.plan.levels + 2)
            octaves += 2 * own["level"] + in_time - own["detail"] - own["diagonal"]
        return OCTAVE * octaves


@dataclass(frozen=True)
class Members:
    """The units of a run's packets, in order of their packet and then of their number."""

    units: np.ndarray
    packet_of: np.ndarray

    def gaps(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """The log of how many members lie between each of `places` and the one before, and after.

        Nothing beyond a packet's own units counts.
        """
        packet_of, around = (
            self.packet_of[places],
            np.concatenate([[-1], places, [len(self.units)]]),
        )
        before = np.maximum(around[:-2], self.bounds[:-1][packet_of] - 1)
        after = np.minimum(around[2:], self.bounds[1:][packet_of])
        return {"gap_before": log(places - before - 1), "gap_after": log(after - places - 1)}

    @cached_property
    def bounds(self) -> np.ndarray:
        """Where each packet's units start, and where the last packet's end."""
        return self.packet_of.searchsorted(
            np.arange(self.packet_of.max(initial=0) + 2, dtype=np.uint8)
        )


class BlockRow:
    """The blocks among some `members` in a row of slots, as arrays of [parity, pair of slots].

    Each packet starts at an even slot, and a blank follows it, so that no block has a neighbour in
    another. `places` gives each slot's member. `kinds` tells apart its frame class and its packet.
    """

    def __init__(self, context: Context, members: Members, packets: int) -> None:
        pieces = []
        for start, end in pairwise(members.bounds.tolist()):
            first = start + members.units[start:end].searchsorted(len(context.plan.motion_levels))
            pieces += [np.arange(first, end), np.full(2 - (end - first) % 2, -1)]
        self.members, self.places = members, np.concatenate(pieces).reshape(-1, 2).T.copy()
        self.is_block = self.places >= 0
        self.units, self.packet_of = (
            members.units.take(self.places),
            members.packet_of.take(self.places),
        )
        self.scores = context.inclusion_scores.take(self.units)
        classes = context.frame_class.take(self.units).astype(np.intp)
        self.kinds = classes * packets + self.packet_of
        self.kind_counts = np.bincount(self.kinds[self.is_block], minlength=FRAME_CLASSES * packets)


class SourceValues:
    """What a writer has to code, for any units."""

    def __init__(self, context: Context, group: LayeredGroup) -> None:
        self._columns = np.zeros(context.count, np.intp)
        self._columns[group.units] = np.arange(1, len(group.units) + 1)
        self._steps = np.pad(group.steps, ((0, 0), (1, 0)))
        self._planes, self._totals = np.append(0, group.planes), np.append(0, group.totals)
        self._units = group.units

    def has_bytes(self, layer: int, units: np.ndarray) -> np.ndarray:
        """Whether each has bytes at a layer."""
        marks = np.zeros(len(self._columns), bool)
        marks[self._units] = self._steps[layer, 1:] > 0
        return marks.take(units)

    def steps(self, layer: int, units: np.ndarray) -> np.ndarray:
        """Their steps at a layer."""
        return self._steps[layer].take(self._columns.take(units))

    def planes(self, units: np.ndarray) -> np.ndarray:
        """Their bit planes."""
        return self._planes[self._columns[units]]

    def totals(self, units: np.ndarray) -> np.ndarray:
        """Their bytes."""
        return self._totals[self._columns[units]]


class NoValues:
    """What a reader has in place of the `SourceValues`: zeros, which it ignores."""

    def has_bytes(self, layer: int, units: np.ndarray) -> np.ndarray:
        return np.zeros(units.shape, bool)

    def steps(self, layer: int, units: np.ndarray) -> np.ndarray:
        return self.totals(units)

    def totals(self, units: np.ndarray) -> np.ndarray:
        return np.zeros(units.shape, np.int32)

    planes = totals
