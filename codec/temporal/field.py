"""A target's resolved motion: for each cell and each reference, a vector and a weight.

A field is int64 [part, row, column]. Its parts are LEFT and RIGHT and, if any cell is intra, INTRA.
An entry holds four signed 16-bit numbers, so that equal neighbours are found with one comparison:
x and y in 1/16 luma pixel, from the target to that reference; the weight; and the flags. An INTRA
entry holds Y and Cb, at 8-bit scale, in place of x and y, and Cr in place of the flags. A cell's
weights add up to FULL.
"""

import numpy as np

from mcwv.bitstream.geometry import is_large
from mcwv.codec.runtime.jit import inline

LEFT, RIGHT, INTRA = range(3)

FIELD_BITS = 4
FULL = 16
# The flags: the interpolation filter, and that the vector does not move with the camera.
FILTER_MASK, FIXED = 3, 4

_LIMIT = (1 << 15) - 1


def cell_size(shape: tuple[int, int]) -> int:
    """The luma pixels along a cell's side, in a picture of `shape`."""
    return 8 if is_large(shape) else 4


def cell_grid(shape: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns of cells in a picture of `shape`."""
    size = cell_size(shape)
    return -(-shape[0] // size), -(-shape[1] // size)


def numbers(field: np.ndarray) -> np.ndarray:
    """int16 [..., (x, y, weight, flags)]: a view of a contiguous field's entries."""
    return field.view(np.int16).reshape(*field.shape, 4)


def field_of(vectors: np.ndarray, weights: np.ndarray | int) -> np.ndarray:
    """Entries from [..., (x, y)] in pixels."""
    field = np.zeros(vectors.shape[:-1], np.int64)
    steps = np.floor(vectors * np.float32(1 << FIELD_BITS) + np.float32(0.5))
    numbers(field)[..., :2], numbers(field)[..., 2] = steps.clip(-_LIMIT, _LIMIT), weights
    return field


@inline
def entry(x: int, y: int, weight: int, flags: int) -> int:
    """An entry. A vector that is too long is cut off."""
    x, y = min(max(x, -_LIMIT), _LIMIT), min(max(y, -_LIMIT), _LIMIT)
    return x & 0xFFFF | (y & 0xFFFF) << 16 | weight << 32 | flags << 48


@inline
def x_of(packed: int) -> int:
    """An entry's first number."""
    return packed << 48 >> 48


@inline
def y_of(packed: int) -> int:
    """An entry's second number."""
    return packed << 32 >> 48


@inline
def weight_of(packed: int) -> int:
    """An entry's weight, from 0 to FULL."""
    return packed >> 32 & 0xFFFF


@inline
def flags_of(packed: int) -> int:
    """An entry's fourth number."""
    return packed >> 48


@inline
def bank_of(packed: int) -> int:
    """A reference's entry's interpolation filter."""
    return packed >> 48 & FILTER_MASK


@inline
def reweighted(packed: int, weight: int) -> int:
    """An entry with another weight."""
    return packed & ~(0xFFFF << 32) | weight << 32
