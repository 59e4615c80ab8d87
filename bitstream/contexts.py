"""What is known of a group's units as its index is coded, to the writer and the reader alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.bitstream.context_model import WEIGHTS, Weights
from mcwv.bitstream.layers import OCTAVE, LayeredGroup
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.symbols import log, score

# The entry layer of a unit that has no bytes yet.
NOT_YET = 255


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
    owners: np.ndarray

    def gaps(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """The log of how many members lie between each of `places` and the one before, and after.

        Nothing beyond a packet's own units counts.
        """
        owners, around = self.owners[places], np.concatenate([[-1], places, [len(self.units)]])
        before = np.maximum(around[:-2], self._bounds[:-1][owners] - 1)
        after = np.minimum(around[2:], self._bounds[1:][owners])
        return {"gap_before": log(places - before - 1), "gap_after": log(after - places - 1)}

    @cached_property
    def _bounds(self) -> np.ndarray:
        return self.owners.searchsorted(np.arange(self.owners.max(initial=0) + 2, dtype=np.uint8))


class Truth:
    """What a writer has to code, for any units. A reader's is all zeros."""

    def __init__(self, context: Context, group: LayeredGroup | None = None) -> None:
        self._columns = np.zeros(context.count, np.int32)
        self._steps = np.zeros((len(context.thresholds), 1), np.int16)
        self._planes = self._totals = np.zeros(1, np.int32)
        if group is not None:
            self._columns[group.units] = np.arange(1, len(group.units) + 1)
            self._steps = np.hstack([self._steps, group.steps])
            self._planes, self._totals = np.append(0, group.planes), np.append(0, group.totals)

    def steps(self, layer: int, units: np.ndarray) -> np.ndarray:
        """Their steps at a layer."""
        return self._steps[layer].take(self._columns.take(units))

    def planes(self, units: np.ndarray) -> np.ndarray:
        """Their bit planes."""
        return self._planes[self._columns[units]]

    def totals(self, units: np.ndarray) -> np.ndarray:
        """Their bytes."""
        return self._totals[self._columns[units]]
