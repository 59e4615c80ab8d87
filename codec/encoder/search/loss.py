"""What a frame loses when a cut drops some of its motion, measured on a sample of its pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.temporal.compensation import Picture
from mcwv.codec.temporal.field import (
    FIELD_BITS,
    FULL,
    INTRA,
    cell_size,
    flags_of,
    weight_of,
    x_of,
    y_of,
)
from mcwv.codec.temporal.prediction import Prediction


class _Motion(NamedTuple):
    field: np.ndarray
    cell_size: int


class _Plane(NamedTuple):
    """Y, Cb or Cr of a target and of its left and right references, by its `number`."""

    number: int
    source: np.ndarray
    references: tuple[np.ndarray, np.ndarray]


def motion_loss(
    before: Prediction, after: Prediction, pictures: Sequence[Picture], chroma_weight: float
) -> float:
    """The squared error that a target gains if it is predicted as `before` in place of `after`.

    `pictures` are the target's and then its references'. Where a cut drops the residual too, the
    loss is what the better motion saved. Where it keeps the residual, that no longer fits, and the
    whole change in the prediction shows. This is the mean of the two.
    """
    worse, better = (_Motion(each.field, each.cell_size) for each in (before, after))
    source, left, right = ([each.luma, *each.chroma] for each in (*pictures[:2], pictures[-1]))
    pitch, saved, changed = cell_size(source[0].shape), 0.0, 0.0
    for number, weight in enumerate((1, chroma_weight / 4, chroma_weight / 4)):
        if source[number].size:
            plane = _Plane(number, source[number], (left[number], right[number]))
            sums = _compare(worse, better, plane, source[0].shape, pitch)
            saved, changed = saved + weight * sums[0], changed + weight * sums[1]
    return pitch**2 * (max(saved, 0) + changed) / 2


@inline
def _bilinear(plane: np.ndarray, y: float, x: float) -> float:
    rows, columns = plane.shape
    y, x = min(max(y, 0), rows - 1), min(max(x, 0), columns - 1)
    top, left = int(y), int(x)
    bottom, right = min(top + 1, rows - 1), min(left + 1, columns - 1)
    upper = plane[top, left] + (x - left) * (plane[top, right] - plane[top, left])
    lower = plane[bottom, left] + (x - left) * (plane[bottom, right] - plane[bottom, left])
    return upper + (y - top) * (lower - upper)


@inline
def _entry(motion: _Motion, part: int, y: int, x: int) -> int:
    field, size = motion
    return field[part, y // size, x // size] if part < len(field) else 0


@helper
def _predicted(motion: _Motion, plane: _Plane, y: int, x: int) -> float:
    """The prediction of the plane's sample at a luma pixel, without overlap."""
    shift, intra = min(plane.number, 1), _entry(motion, INTRA, y, x)
    value = float(weight_of(intra) * (x_of(intra), y_of(intra), flags_of(intra))[plane.number])
    for side in range(INTRA):
        own, step = _entry(motion, side, y, x), 1 / (1 << FIELD_BITS + shift)
        place = (y >> shift) + y_of(own) * step, (x >> shift) + x_of(own) * step
        value += weight_of(own) * _bilinear(plane.references[side], *place)
    return value / FULL


@kernel
def _compare(
    before: _Motion, after: _Motion, plane: _Plane, shape: tuple[int, int], pitch: int
) -> tuple[float, float]:
    """The squared error saved and the squared change, at one pixel of each square of `pitch`."""
    saved, changed, shift = 0.0, 0.0, min(plane.number, 1)
    for row in range(-(-shape[0] // pitch)):
        for column in range(-(-shape[1] // pitch)):
            # The pixel's place in its square varies, or thin lines could fall between the samples.
            y = min(row * pitch + (row + 3 * column) % pitch, shape[0] - 1)
            x = min(column * pitch + (column + 2 * row) % pitch, shape[1] - 1)
            differs = False
            for part in range(INTRA + 1):
                differs |= _entry(before, part, y, x) != _entry(after, part, y, x)
            if differs:
                source = plane.source[y >> shift, x >> shift]
                worse, better = _predicted(before, plane, y, x), _predicted(after, plane, y, x)
                saved += (source - worse) ** 2 - (source - better) ** 2
                changed += (worse - better) ** 2
    return saved, changed
