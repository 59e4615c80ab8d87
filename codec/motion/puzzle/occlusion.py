"""The six regions of a target, from masks and vectors alone. Encoder and decoder both run this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.codec.motion.cells import LEFT_ONLY, RIGHT_ONLY, VISIBLE, all_blends, resolve
from mcwv.codec.motion.regions import TargetMotion
from mcwv.codec.temporal.field import FULL, INTRA, LEFT, RIGHT, cell_size, numbers
from mcwv.codec.temporal.landing import landing
from mcwv.codec.temporal.prediction import Prediction


@dataclass(frozen=True)
class Pieces:
    """A target's bool `mask`, and the cells of its `background` and `object` over `predictors`.

    `references` holds the masks of the left and the right reference. One that is None is taken to
    be the target's object, moved there by its own vectors.
    """

    predictors: np.ndarray
    mask: np.ndarray
    background: np.ndarray
    object: np.ndarray
    references: tuple[np.ndarray | None, ...] = (None, None)

    def blends(self) -> np.ndarray:
        """VISIBLE, LEFT_ONLY or RIGHT_ONLY at each pixel. With the mask: equations (11) to (15)."""
        return blends_seen(self._seen(LEFT), self._seen(RIGHT))

    def motion(self) -> TargetMotion:
        """Haar where one reference alone shows a pixel, unless its cell has weights of its own.

        Finer levels get each cell from the region at its middle.
        """
        field = self._unoccluded.field.copy()
        free = self._per_pixel(all_blends(np.stack([self.background, self.object])) == VISIBLE)
        if free.any():
            hide(field, np.where(free, self.blends(), VISIBLE))
        size = cell_size(self.mask.shape)
        rows, columns = (np.minimum(np.arange(0, n, size) + size // 2, n - 1) for n in free.shape)
        cells = np.where(self.mask[rows][:, columns], self.object, self.background)
        return TargetMotion(Prediction(field, 1, 0), resolve(cells, self.predictors))

    @cached_property
    def _unoccluded(self) -> Prediction:
        """Each pixel with the entries of its own region, as if nothing were hidden."""
        fields = [resolve(cells, self.predictors) for cells in (self.background, self.object)]
        both = np.zeros((max(map(len, fields)), 2, *self.background.shape), np.int64)
        for region, field in enumerate(fields):
            both[: len(field), region] = field
        return Prediction(self._per_pixel(both), 1, 0)

    def _seen(self, side: int) -> np.ndarray:
        """The pixels that land inside one reference, on their own region."""
        rows, columns, inside = landing(self._unoccluded, side, self.mask.shape)
        if (reference := self.references[side]) is None:
            reference, moved = np.zeros_like(self.mask), self.mask & inside
            reference[rows[moved], columns[moved]] = True
        return inside & (reference[rows, columns] == self.mask)

    def _per_pixel(self, values: np.ndarray) -> np.ndarray:
        """[..., row, column] over pixels, from [..., region, row, column] over cells."""
        *rest, _, height, width = values.shape
        rows, columns = (np.arange(n) // cell_size(self.mask.shape) for n in self.mask.shape)
        places = (self.mask * height + rows[:, None]) * width + columns
        return values.reshape(*rest, -1).take(places, axis=-1)


def blends_seen(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The blends of pixels that the `left` and `right` references show. VISIBLE is zero."""
    return LEFT_ONLY * (left & ~right) + RIGHT_ONLY * (right & ~left)


def hide(field: np.ndarray, blends: np.ndarray) -> None:
    """Give one reference all the weight wherever `blends` names one."""
    left, right = numbers(field)[:INTRA, ..., 2]
    for blend, weight in (LEFT_ONLY, FULL), (RIGHT_ONLY, 0):
        left[blends == blend], right[blends == blend] = weight, FULL - weight
