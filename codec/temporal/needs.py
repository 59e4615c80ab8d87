"""Following the motion back from a window, to the part of each frame that it depends on.

The steps of synthesis are taken last to first. Each is told how much it has to compute, and adds
what it reads to the needs of its sources. A frame's planes then hold only its last needs.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from mcwv.codec.runtime.jit import kernel
from mcwv.codec.spatial.box import NOTHING, Box
from mcwv.codec.temporal.field import FIELD_BITS, LEFT, RIGHT, weight_of, x_of, y_of
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Predictions, Sampling
from mcwv.codec.temporal.taps import TAPS
from mcwv.codec.temporal.tile import TILE

# These are in luma samples of the working size.
# A cell's window reaches this far beyond the cell: by overlap, by thinning, or past the border.
_SPREAD = 10
# A patch's vector is at most this far from those of its cells.
_TOLERANCE = 2
# A cell that lands this near to a sample can change the sample's update, if only by its coverage.
_NEAR = 20
_FAR = 1 << 30


class Needs:
    """Every sample of every frame, for which a box is None."""

    def of(self, frame: int) -> Box | None:
        """The luma samples of a frame that have to be right before the steps so far."""
        return None

    def predicted(self, target: Target, predictions: Predictions) -> Box | None:
        """The samples that a target's prediction step has to compute."""
        return None

    def fetched(self, target: Target, predictions: Predictions) -> Box | None:
        """The same for the uniform filter's update, which weighs whole tiles."""
        return None

    def covering(self, frame: int, target: Target, predictions: Predictions) -> Box | None:
        """The cells of a target that count in the update of its reference `frame`."""
        return None

    def carried(self, target: Target) -> Box | None:
        """The samples of a residual that are carried back, once its `covering` cells are known."""
        return None


class WindowNeeds(Needs):
    """The needs of some `boxes` of decoded frames, by frame. The working luma has `shape`."""

    def __init__(self, boxes: Mapping[int, Box], shape: tuple[int, int], sampling: Sampling):
        self._boxes = defaultdict(lambda: NOTHING, boxes)
        self._carried: dict[Target, Box] = defaultdict(lambda: NOTHING)
        self._shape, self._sampling = shape, sampling
        self._taps = _TOLERANCE + (TAPS // 2 + 1 << max(sampling.chroma_shifts))

    def of(self, frame: int) -> Box:
        return self._boxes[frame]

    def predicted(self, target: Target, predictions: Predictions) -> Box:
        return self._reading(target, predictions, 0)

    def fetched(self, target: Target, predictions: Predictions) -> Box:
        return self._reading(target, predictions, TILE)

    def covering(self, frame: int, target: Target, predictions: Predictions) -> Box:
        if self.of(frame).is_empty:
            return NOTHING
        prediction, shift = predictions(target), self._sampling.shift
        entries = prediction.field[LEFT if frame == target.left else RIGHT]
        goal = self._in_steps(self.of(frame).grown(_NEAR))
        cells = Box(*_landing_in(entries, prediction.cell_size << FIELD_BITS, goal))
        if cells.is_empty:
            return NOTHING
        bits = prediction.cell_size.bit_length() - 1
        box = cells.doubled(bits, bits).halved(shift, shift).grown(_SPREAD).inside(self._shape)
        self._carried[target] = self._carried[target].union(box)
        self._add(target.frame, box.grown(TILE + self._taps))
        return cells

    def carried(self, target: Target) -> Box:
        return self._carried[target]

    def _reading(self, target: Target, predictions: Predictions, margin: int) -> Box:
        """A target's box. Its references gain what is read for that and `margin` more samples."""
        box, shift = self.of(target.frame), self._sampling.shift
        if box.is_empty:
            return box
        prediction, read = predictions(target), box.grown(margin)
        bits, halvings = prediction.cell_size.bit_length() - 1, FIELD_BITS + shift
        cells = read.grown(_SPREAD).doubled(shift, shift).halved(bits, bits)
        where = cells.inside(prediction.field.shape[1:]), self._in_steps(read)
        sizes = prediction.cell_size << FIELD_BITS, _SPREAD << halvings
        for side, frame in (LEFT, target.references[0]), (RIGHT, target.references[-1]):
            reached = Box(*_reached(prediction.field[side], *where, *sizes))
            self._add(frame, reached.halved(halvings, halvings).grown(self._taps))
        return box

    def _add(self, frame: int, box: Box) -> None:
        self._boxes[frame] = self.of(frame).union(box.inside(self._shape))

    def _in_steps(self, box: Box) -> Box:
        """A box in the units of a vector."""
        return box.doubled(FIELD_BITS + self._sampling.shift, FIELD_BITS + self._sampling.shift)


@kernel
def _reached(
    entries: np.ndarray, cells: Box, box: Box, side: int, spread: int
) -> tuple[int, int, int, int]:
    """The bounds of where some `cells` take the parts of `box` within `spread` of them."""
    top, left, bottom, right = _FAR, _FAR, -_FAR, -_FAR
    for row in range(cells.top, cells.bottom):
        upper = max(row * side - spread, box.top)
        lower = min((row + 1) * side + spread, box.bottom)
        for column in range(cells.left, cells.right):
            own = entries[np.uint64(row), np.uint64(column)]
            away = 0 if weight_of(own) else 2 * _FAR
            top, bottom = min(top, upper + y_of(own) + away), max(bottom, lower + y_of(own) - away)
            left = min(left, max(column * side - spread, box.left) + x_of(own) + away)
            right = max(right, min((column + 1) * side + spread, box.right) + x_of(own) - away)
    return top, left, bottom, right


@kernel
def _landing_in(entries: np.ndarray, side: int, goal: Box) -> tuple[int, int, int, int]:
    """The bounds of the cells that have weight, and whose vectors take some of them into `goal`."""
    top, left, bottom, right = _FAR, _FAR, -_FAR, -_FAR
    for row in range(entries.shape[0]):
        first, end = _FAR, -_FAR
        for column in range(entries.shape[1]):
            own = entries[row, column]
            y, x = row * side + y_of(own), column * side + x_of(own)
            gaps = (
                (y + side - goal.top)
                | (goal.bottom - y)
                | (x + side - goal.left)
                | (goal.right - x)
            )
            away = 0 if (gaps | weight_of(own) - 1) >= 0 else 2 * _FAR
            first, end = min(first, column + away), max(end, column + 1 - away)
        if first < end:
            top, left, bottom, right = min(top, row), min(left, first), row + 1, max(right, end)
    return top, left, bottom, right
