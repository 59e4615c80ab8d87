"""The motion around the gap between two frames, whether it was searched for or decoded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcwv.codec.dense.mesh.view import View
from mcwv.codec.vision.grids import looked_up
from mcwv.codec.vision.smoothing import smooth

# Doubt is averaged over this many pixels each way.
DOUBT_RADIUS = 4


@dataclass(frozen=True)
class Flow:
    """Motion from one frame to a neighbour, on a grid of any spacing.

    `vectors` is float32 [row, column, (x, y)] in pixels. `doubt` is float32 [row, column]: the
    squared distance by which the opposite flow fails to lead back, large at occlusions.
    `depth_order` is what a stream says of that, higher in front.
    """

    vectors: np.ndarray
    doubt: np.ndarray
    depth_order: np.ndarray | None = None


@dataclass(frozen=True)
class Pair:
    """The flows between two consecutive frames of one shot."""

    forward: Flow
    backward: Flow


@dataclass(frozen=True)
class Interval:
    """The motion around the gap from an anchor frame to the other; time may run either way.

    `anchor` and `other` are float32 luma planes at 8-bit scale. `across` leads from the anchor to
    the other, and `back` returns. `behind` leads from the anchor to its other neighbour, and
    `beyond` from the other frame to its own; each is None where the shot ends.
    """

    anchor: np.ndarray
    other: np.ndarray
    across: Flow
    back: Flow
    behind: Flow | None
    beyond: Flow | None

    @property
    def onward(self) -> np.ndarray:
        """The field from the other frame on, at constant velocity where the shot ends."""
        return self.beyond.vectors if self.beyond else -self.back.vectors

    def reversed(self) -> "Interval":
        """The same gap, anchored at its other end."""
        return Interval(self.other, self.anchor, self.back, self.across, self.beyond, self.behind)


# Prepares an interval once. The result gives the view at any time between 0 (the anchor) and 1,
# on a grid of any spacing, with the anchor as the first reference.
Method = Callable[[Interval], Callable[[float], View]]


def doubt_of(flow: np.ndarray, opposite: np.ndarray, spacing: int) -> np.ndarray:
    """A `Flow`'s doubt, given the vectors that should lead back."""
    miss = np.square(flow + looked_up(opposite, flow, spacing))
    return smooth(miss[..., 0] + miss[..., 1], max(DOUBT_RADIUS // spacing, 1))
