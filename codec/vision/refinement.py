"""Bringing a field of cells nearer to the true motion, with the same bits on every CPU.

Coded vectors are chosen to save bits, so they are blocky and a little off. Each cell tries its
neighbours' vectors, and then takes a Gauss-Newton step that they pull on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcwv.codec.dense.tile import Work, fetch, interpolate, new_work, to_position
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import absolute, f32, load, splat, total
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP
from mcwv.codec.temporal.tile import AREA, TILE

Vector = tuple[float, float]
Cell = tuple[int, int]

# Each pass tries the vectors of the cells just done, and of those this far ahead.
_REACHES = (8, 4, 2, 1)
_NEIGHBOURS = 4
# A tile's absolute differences pay this much for each pixel between its vector and a neighbour's,
# up to the distance of a discontinuity: smoothness against small objects.
_ROUGHNESS, _DISCONTINUITY = 70.0, 4.0
# A neighbour pulls on a step as a squared gradient of this size would, for each grey level of
# mismatch. The pull halves when their vectors are this far apart.
_PULL, _SLACK = 1000.0, 0.3
# A vector this near to a cell's own is not worth trying.
_SAME = 0.25
# The tiles of a `_Match`.
_ANCHOR, _ACROSS, _DOWN, _OTHER = range(4)


class _Match(NamedTuple):
    """A luma plane, its gradients and another plane. `tiles` holds a tile of each, in order."""

    anchor: np.ndarray
    across: np.ndarray
    down: np.ndarray
    other: np.ndarray
    tiles: np.ndarray
    work: Work
    spacing: int


def refined(
    anchor: np.ndarray, other: np.ndarray, guesses: Sequence[np.ndarray], spacing: int
) -> np.ndarray:
    """float32 [row, column, (x, y)] in pixels: where each cell of `anchor` is in `other`.

    The planes are float32 at 8-bit scale, and a cell is `spacing` pixels wide. The result starts
    as the first of the `guesses`, and each cell tries the others.
    """
    padded = np.pad(anchor, 1, mode="edge")
    across, down = padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]
    across *= np.float32(0.5)
    down *= np.float32(0.5)
    match = _Match(anchor, across, down, other, np.empty(4 * AREA, np.float32), new_work(), spacing)
    field, others, way = guesses[0].copy(), np.stack(guesses)[1:], 1
    for reach in _REACHES:
        _sweep(match, field, others, way, reach)
        others, way = others[:0], -way  # the other guesses are tried once
    return field


@inline
def _at(field: np.ndarray, row: int, column: int) -> Vector:
    row, column = min(max(row, 0), field.shape[0] - 1), min(max(column, 0), field.shape[1] - 1)
    return field[row, column, 0], field[row, column, 1]


@inline
def _apart(first: Vector, second: Vector) -> float:
    return abs(first[0] - second[0]) + abs(first[1] - second[1])


@inline
def _corner(match: _Match, cell: Cell) -> Cell:
    """The first pixel of the tile around a cell."""
    margin = (match.spacing - TILE) // 2
    return cell[0] * match.spacing + margin, cell[1] * match.spacing + margin


@helper
def _mismatch(match: _Match, cell: Cell, vector: Vector) -> float:
    """Fetch the other plane's tile along a vector, and sum its absolute differences."""
    top, left = _corner(match, cell)
    y = (top << PHASE_BITS) + to_position(vector[1])
    x = (left << PHASE_BITS) + to_position(vector[0])
    interpolate(match.other, y, x, SHARP, match.work, match.tiles, _OTHER * AREA)
    summed = splat(0)
    for at in range(0, AREA, TILE):
        summed += absolute(load(match.tiles, _OTHER * AREA + at) - load(match.tiles, at))
    return total(summed)


@helper
def _cost(match: _Match, field: np.ndarray, cell: Cell, vector: Vector) -> float:
    cost = _mismatch(match, cell, vector)
    for down, across in (0, 1), (0, -1), (1, 0), (-1, 0):
        cost += f32(_ROUGHNESS) * min(
            _apart(vector, _at(field, cell[0] + down, cell[1] + across)), f32(_DISCONTINUITY)
        )
    return cost


@inline
def tile_product(tiles: np.ndarray, first: int, second: int) -> float:
    """The dot product of two of the tiles that lie end to end in `tiles`."""
    summed = splat(0)
    for at in range(0, AREA, TILE):
        summed += load(tiles, first * AREA + at) * load(tiles, second * AREA + at)
    return total(summed)


@helper
def _stepped(match: _Match, field: np.ndarray, cell: Cell, vector: Vector) -> Vector:
    """A Gauss-Newton step on the tile's squared error and the distances to the neighbours."""
    tiles = match.tiles
    noise = f32(1) + _mismatch(match, cell, vector) * f32(1 / AREA)
    xx, yy = tile_product(tiles, _ACROSS, _ACROSS), tile_product(tiles, _DOWN, _DOWN)
    xy = tile_product(tiles, _ACROSS, _DOWN)
    x = tile_product(tiles, _ACROSS, _ANCHOR) - tile_product(tiles, _ACROSS, _OTHER)
    y = tile_product(tiles, _DOWN, _ANCHOR) - tile_product(tiles, _DOWN, _OTHER)
    for down, across in (0, 1), (0, -1), (1, 0), (-1, 0):
        beside = _at(field, cell[0] + down, cell[1] + across)
        pull = f32(_PULL * _SLACK) * noise / (f32(_SLACK) + _apart(beside, vector))
        xx, yy = xx + pull, yy + pull
        x, y = x + pull * (beside[0] - vector[0]), y + pull * (beside[1] - vector[1])
    scale = f32(1) / max(xx * yy - xy * xy, f32(1))
    x, y = (yy * x - xy * y) * scale, (xx * y - xy * x) * scale
    shrink = f32(1) / max(abs(x), abs(y), f32(1))
    return vector[0] + shrink * x, vector[1] + shrink * y


@inline
def _candidate(
    field: np.ndarray, guesses: np.ndarray, cell: Cell, ahead: int, index: int
) -> Vector:
    """The vector of one of two cells just done, of two cells `ahead`, or of one of the guesses."""
    if index >= _NEIGHBOURS:
        return _at(guesses[index - _NEIGHBOURS], *cell)
    step = ahead if index >= 2 else -1 if ahead > 0 else 1
    down, across = (step, 0) if index & 1 else (0, step)
    return _at(field, cell[0] + down, cell[1] + across)


@kernel
def _sweep(match: _Match, field: np.ndarray, guesses: np.ndarray, way: int, reach: int) -> None:
    """Improve every cell, in raster order if `way` is 1, or the reverse if it is -1."""
    rows, columns = field.shape[:2]
    for row in range(rows):
        for column in range(columns):
            cell = (row, column) if way > 0 else (rows - 1 - row, columns - 1 - column)
            top, left = _corner(match, cell)
            for index, plane in enumerate((match.anchor, match.across, match.down)):
                fetch(plane, top, left, match.work, match.tiles, index * AREA)
            best, least = _at(field, *cell), f32(-1)  # its cost is found only if it has a rival
            for index in range(_NEIGHBOURS + len(guesses)):
                vector = _candidate(field, guesses, cell, way * reach, index)
                if _apart(vector, best) > _SAME:
                    least = _cost(match, field, cell, best) if least < 0 else least
                    cost = _cost(match, field, cell, vector)
                    if cost < least:
                        best, least = vector, cost
            x, y = _stepped(match, field, cell, best)
            field[cell[0], cell[1], 0], field[cell[0], cell[1], 1] = x, y
