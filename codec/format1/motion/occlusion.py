"""The six regions of a target, from masks and vectors alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.format1.temporal.cells import (
    BOTH,
    CELL,
    FOLLOW_LEFT,
    LEFT_ONLY,
    RIGHT_ONLY,
    all_sides,
)
from mcwv.codec.format1.temporal.prediction import Prediction
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.landing import landing


@dataclass(frozen=True)
class Pieces:
    """A target's bool `mask`, and the cells of its `background` and of its `object`.

    `references` holds the masks of the left and the right reference. One that is None is taken to
    be the target's object, moved there by its own vectors.
    """

    base_field: BaseField
    mask: np.ndarray
    background: np.ndarray
    object: np.ndarray
    references: tuple[np.ndarray | None, ...] = (None, None)

    @cached_property
    def unoccluded(self) -> Prediction:
        """Each pixel with the cell of its own region, as if nothing were hidden."""
        cells = np.where(self.mask, self._per_pixel(self.object), self._per_pixel(self.background))
        return Prediction(self.base_field, cells, overlap=0, cell_size=1)

    def sides(self) -> np.ndarray:
        """BOTH, LEFT_ONLY or RIGHT_ONLY for each pixel: with the mask, equations (11) to (15)."""
        return sides_seen(self._seen(LEFT), self._seen(RIGHT))

    def prediction(self) -> Prediction:
        """5/3 where both references show a pixel, or neither does, and Haar elsewhere."""
        cells = self.unoccluded.cells
        if (two_sided := all_sides(cells) == BOTH).any():
            # BOTH is zero, and FOLLOW_LEFT is a one in a cell's field of sides.
            cells = cells + two_sided * self.sides() * FOLLOW_LEFT
        return Prediction(self.base_field, cells, overlap=0, cell_size=1)

    def _seen(self, side: int) -> np.ndarray:
        """The pixels that land inside one reference, on their own region."""
        rows, columns, inside = landing(self.unoccluded, side, self.mask.shape)
        if (reference := self.references[side]) is None:
            reference, moved = np.zeros_like(self.mask), self.mask & inside
            reference[rows[moved], columns[moved]] = True
        return inside & (reference[rows, columns] == self.mask)

    def _per_pixel(self, cells: np.ndarray) -> np.ndarray:
        rows, columns = self.mask.shape
        return cells.repeat(CELL, axis=1)[:, :columns].repeat(CELL, axis=0)[:rows]


def sides_seen(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sides from which to predict pixels that the `left` and `right` references show."""
    return LEFT_ONLY * (left & ~right) + RIGHT_ONLY * (right & ~left)
