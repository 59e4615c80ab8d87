"""Code-blocks: where they lie, what coding them yields, and what their indices stand for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel

MAX_SIZE = 64
MAX_PLANES = 30
# The precision of a quantiser step in a codestream.
MANTISSA_BITS = 11

# Where a coefficient is put in its quantisation interval, as a share of the interval's width, when
# the magnitude bits known so far read 1, 2, and 3 or more. Video residuals are so peaked that most
# of an interval's coefficients lie in its lower half, above all in the first.
PEAKED = (0.375, 0.4375, 0.46875)
# What most JPEG 2000 decoders use.
MIDPOINTS = (0.5, 0.5, 0.5)

Points = tuple[float, float, float]


@dataclass(frozen=True)
class Blocks:
    """Rectangles of a plane in the Mallat layout, at most 64 × 64: int32 arrays, an entry a block.

    Orientations 0 to 3 are LL, HL, LH and HH.
    """

    top: np.ndarray
    left: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    orientation: np.ndarray

    def __len__(self) -> int:
        return len(self.top)

    def touching(self, boxes: Sequence[tuple[int, int, int, int]]) -> np.ndarray:
        """Whether each block overlaps any of some rectangles (top, left, bottom, right)."""
        top, left, bottom, right = np.array(boxes).T[..., None]
        down = (self.top < bottom) & (self.top + self.rows > top)
        return (down & (self.left < right) & (self.left + self.columns > left)).any(axis=0)

    def table(self, plane: np.ndarray) -> np.ndarray:
        """The five fields as the columns of one array, checked to be safe to use on `plane`."""
        if plane.dtype != np.float32 or not plane.flags.c_contiguous:
            raise ValueError("a plane must be C-contiguous float32")
        fields = self.top, self.left, self.rows, self.columns, self.orientation
        table = np.array(fields, np.int64).T.copy()
        if not _fit(table, *plane.shape):
            raise ValueError("a code-block is too large or lies outside its plane")
        return table


@kernel
def _fit(table: np.ndarray, height: int, width: int) -> bool:
    for top, left, rows, columns, orientation in table:
        inside = min(top, left, height - rows - top, width - columns - left) >= 0
        if not (
            inside and 0 <= rows <= MAX_SIZE and 0 <= columns <= MAX_SIZE and 0 <= orientation < 4
        ):
            return False
    return True


@inline
def reconstruct(known: int, bit_plane: int, points: Points, reversible: bool) -> float:
    """The magnitude, in steps, of a coefficient whose bits down to `bit_plane` read `known` ≥ 1."""
    share = points[0] if known == 1 else points[1] if known == 2 else points[2]
    magnitude = (known + share) * (1 << bit_plane)
    return np.floor(magnitude) if reversible else magnitude


def standard_step(step: float) -> float:
    """The nearest quantisation step that a codestream can state."""
    fraction, exponent = math.frexp(step)
    return math.ldexp(round(fraction * (2 << MANTISSA_BITS)), exponent - MANTISSA_BITS - 1)
