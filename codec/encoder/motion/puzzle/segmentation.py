"""Finding the blocks that two motions and a spline serve better than a quadtree does.

The motions are taken from the quadtree's leaves in and around the block. Each pair is tried with
either in front, and a split is judged by the residual that its six regions leave.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import cv2
import numpy as np

from mcwv.codec.dense.warp import warp
from mcwv.codec.encoder.motion.puzzle.spline_fit import fit_spline
from mcwv.codec.encoder.search.cost import THETA, cost_of_tiles
from mcwv.codec.motion.candidates import flattened
from mcwv.codec.motion.cells import (
    BASE,
    INTRA_DC,
    ZERO,
    blend_of,
    nudged,
    predictor_of,
    resolve,
    with_mode,
)
from mcwv.codec.motion.partition import Partition
from mcwv.codec.motion.puzzle.occlusion import blends_seen
from mcwv.codec.motion.puzzle.outline import Outline, empty_outline
from mcwv.codec.motion.puzzle.splines import Shape
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.field import FIELD_BITS, cell_size, numbers
from mcwv.codec.temporal.prediction import Prediction
from mcwv.codec.temporal.tile import TILE

_MACROBLOCK = 32
_MOST_MOTIONS = 4
# Motions that differ by less, in pixels, count as one.
_LEAST_DIFFERENCE = 1.0
# The usual bits of a quadtree's leaf that is skipped, merged or explicit.
_LEAF_BITS = np.array([2.0, 5.0, 14.0])
# What a split is charged beyond its spline. Its two cells take more, but matching improves them.
_SPLIT_BITS = 12.0
# A square that costs less than this as it stands is left alone.
_LEAST_BITS = 30.0
_LAMBDA_SCALE = 1.2
# A pixel's choice between the references is judged over a square of this side.
_WINDOW = 5


class InitialSplit(NamedTuple):
    """An outline, and cells from which to start the search for the motion of its two regions."""

    outline: Outline
    background: np.ndarray
    object: np.ndarray


class _Square(NamedTuple):
    top: int
    left: int
    side: int

    def part(self, unit: int = 1, margin: int = 0) -> tuple[slice, slice]:
        """Its place in an array that has an entry for every `unit` pixels."""
        top, left, side = self.top // unit, self.left // unit, self.side // unit + margin
        return np.s_[max(top - margin, 0) : top + side, max(left - margin, 0) : left + side]


class _Motion(NamedTuple):
    """A cell, its [side, (x, y)] vectors, and the [sides, row, column] residuals that it leaves."""

    cell: int
    vectors: np.ndarray
    residuals: np.ndarray


class _Split(NamedTuple):
    saving: float
    square: _Square
    shape: Shape
    background: int
    object: int


def segmented(
    source: np.ndarray,
    references: list[np.ndarray],
    partition: Partition,
    slope: float,
) -> InitialSplit:
    """Split the macroblocks, or their quarters, where that should beat the searched `partition`."""
    search = _SplitSearch.of(source, references, partition, slope)
    found = InitialSplit(
        empty_outline(source.shape), partition.cells.copy(), partition.cells.copy()
    )
    half = _MACROBLOCK // 2
    for top, left in product(*(range(0, length, _MACROBLOCK) for length in source.shape)):
        quarters = [_Square(top + y, left + x, half) for y, x in product((0, half), repeat=2)]
        ways = search.splits([_Square(top, left, _MACROBLOCK)]), search.splits(quarters)
        for split in max(ways, key=lambda way: sum(split.saving for split in way)):
            found.outline.place(*split.square, split.shape)
            found.background[split.square.part(search.cell_size)] = split.background
            found.object[split.square.part(search.cell_size)] = split.object
    return found


@dataclass(frozen=True)
class _SplitSearch:
    """`cells` have the partition's motion, without the anchored edges and with every reference.

    `fields` are their [side] vectors, and `base_vectors` the base field's, also by cell. `residual`
    is what the partition leaves, and `bits` what it spends in each cell.
    """

    source: np.ndarray
    references: list[np.ndarray]
    cells: np.ndarray
    fields: np.ndarray
    base_vectors: np.ndarray
    residual: np.ndarray
    bits: np.ndarray
    slope: float

    @classmethod
    def of(
        cls,
        source: np.ndarray,
        references: list[np.ndarray],
        partition: Partition,
        slope: float,
    ) -> "_SplitSearch":
        cells, predictors = partition.cells.copy(), partition.predictors
        _flatten(cells, predictors, partition.plain)
        fields, base_vectors = (
            numbers(field)[..., :2] * np.float32(1 / (1 << FIELD_BITS))
            for field in (resolve(cells, predictors), predictors[BASE])
        )
        blocks = Prediction(resolve(partition.cells, predictors), cell_size(source.shape), 0)
        residual = blocks.residual(source, references)
        bits = _LEAF_BITS[partition.modes] / 4.0**partition.sizes
        return cls(source, references, cells, fields, base_vectors, residual, bits, slope)

    @property
    def cell_size(self) -> int:
        return cell_size(self.source.shape)

    def splits(self, squares: list[_Square]) -> list[_Split]:
        """The best split of each square that lies in the picture, if it saves anything."""
        whole = [s for s in squares if self.source[s.part()].size == s.side**2]
        found = [split for square in whole if (split := self._best(square))]
        return [split for split in found if split.saving > 0]

    def _best(self, square: _Square) -> _Split | None:
        lambda_ = _LAMBDA_SCALE * self.slope
        standing = self._cost(self.residual[square.part()])
        standing += lambda_ * (self.bits[square.part(self.cell_size)].sum() - _SPLIT_BITS)
        if standing < lambda_ * _LEAST_BITS or len(motions := self._motions(square)) < 2:
            return None
        errors = [self._errors(motion) for motion in motions]
        hopes = [_best_of_sides(each) for each in errors]
        pair = min(
            combinations(range(len(motions)), 2),
            key=lambda two: np.minimum(*(_smoothed(hopes[index]) for index in two)).sum(),
        )
        splits = []
        for behind, front in pair, pair[::-1]:
            shape, bits = fit_spline(hopes[behind] - errors[front][0], lambda_)
            mask = shape.mask(square.side)
            if mask.all() or not mask.any():
                continue
            residual = _residual(mask, motions[behind], motions[front])
            saving = standing - self._cost(residual) - lambda_ * bits
            splits.append(_Split(saving, square, shape, motions[behind].cell, motions[front].cell))
        return max(splits, default=None)

    def _motions(self, square: _Square) -> list[_Motion]:
        """The commonest distinct motions in and beside a square."""
        around = square.part(self.cell_size, margin=1)
        cells = self.cells[around].ravel().tolist()
        vectors = self.fields[:, *around].reshape(2, -1, 2)
        chosen: list[int] = []
        for cell, _ in Counter(cells).most_common():
            at = cells.index(cell)
            if all(abs(vectors[:, at] - vectors[:, i]).max() >= _LEAST_DIFFERENCE for i in chosen):
                chosen.append(at)
            if len(chosen) == _MOST_MOTIONS:
                break
        if len(chosen) < 2:
            return []
        rows, columns = np.unravel_index(chosen, self.cells[around].shape)
        rows, columns = rows + around[0].start, columns + around[1].start
        return [
            self._motion(square, cells[at], vectors[:, at], self.base_vectors[:, row, column])
            for at, row, column in zip(chosen, rows, columns, strict=True)
        ]

    def _motion(
        self, square: _Square, cell: int, vectors: np.ndarray, base_there: np.ndarray
    ) -> _Motion:
        """`vectors` are the cell's at a place where the base field's are `base_there`."""
        size = self.cell_size
        base = self.base_vectors[:, *square.part(size)].repeat(size, 1).repeat(size, 2)
        bend = (base - base_there[:, None, None]) * _follows_base(cell)
        fields = bend + vectors[:, None, None] + np.array([square.left, square.top], np.float32)
        sides = [
            self.source[square.part()] - warp(reference, field)
            for reference, field in zip(self.references, fields, strict=False)
        ]
        return _Motion(cell, vectors, np.stack([(sides[0] + sides[-1]) / 2, sides[0], sides[-1]]))

    def _errors(self, motion: _Motion) -> np.ndarray:
        """Each pixel's cost, as if it were a coefficient."""
        theta = THETA * self.slope
        return theta * np.log1p(np.square(motion.residuals) / theta)

    def _cost(self, residual: np.ndarray) -> float:
        count = len(residual) // TILE
        tiles = residual.reshape(count, TILE, count, TILE).swapaxes(1, 2)
        return cost_of_tiles(tiles.astype(np.float32, order="C").ravel(), f32(THETA * self.slope))


@kernel
def _flatten(cells: np.ndarray, predictors: np.ndarray, plain: int) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            at = row, column
            moving = plain if blend_of(cells[at]) == INTRA_DC else cells[at]
            cell = flattened(moving, predictors, at)
            cells[at] = nudged(with_mode(cell, predictor_of(cell), 0), blend_of(plain), 0, 0, 0, 0)


@kernel
def _follows_base(cell: int) -> bool:
    return predictor_of(cell) != ZERO


def _smoothed(values: np.ndarray) -> np.ndarray:
    return cv2.blur(values, (_WINDOW, _WINDOW))


def _best_of_sides(errors: np.ndarray) -> np.ndarray:
    """Each pixel's error from the references that suit its surroundings, which hides occlusion."""
    return np.choose(np.argmin([_smoothed(each) for each in errors], axis=0), errors)


def _residual(mask: np.ndarray, background: _Motion, front: _Motion) -> np.ndarray:
    """What a block's regions leave, where no object lies outside the block."""
    side = len(mask)
    padded, seen = np.pad(mask, side), []
    for x, y in np.rint(background.vectors - front.vectors).clip(-side, side).astype(int) + side:
        seen.append(~padded[y : y + side, x : x + side])
    return np.where(mask, front.residuals[0], np.choose(blends_seen(*seen), background.residuals))
