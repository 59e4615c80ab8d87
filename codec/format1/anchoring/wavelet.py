"""The breakpoint-adaptive wavelet transform of a field (§2.3.3.3).

Each scale halves the distance between known nodes. A new node is predicted from the neighbours
that it is linked to, and its coefficient is what that misses, so no basis function crosses a
breakpoint. There is no update step.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcwv.codec.dense.fields.breakpoints import ACROSS, DOWN
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32

# Coefficients lie at least this many pixels apart.
FINEST = 8
# The quantiser's step in pixels at the finest scale, for each precision.
STEPS = 2 / np.sqrt(1 << np.arange(8))
# The step shrinks by √2 a scale, since wider functions move more pixels, but only this many times.
_MOST_REFINEMENTS = 6
MOST_INDEX = 32767
# Large pictures get fewer nodes than pixels, which bounds time and memory.
_MOST_NODES = 600_000

# How a node is predicted along one axis, from worst to best.
_UNKNOWN, _COPIED, _BORROWED, _EXTRAPOLATED, _INTERPOLATED = range(5)


@dataclass(frozen=True)
class Lattice:
    """Where the coefficients of a field lie. It has `shape` nodes, `pitch` pixels apart.

    Quantised coefficients, or *indices*, are int16 [row, column, (x, y)] and FINEST pixels apart.
    Scale 0 is the finest. The coarsest holds only the first coefficient, which is a translation.
    """

    shape: tuple[int, int]
    pitch: int

    @classmethod
    def covering(cls, picture: tuple[int, int], pitch: int) -> "Lattice":
        """The lattice of a picture's every `pitch`-th pixel, or a sparser one if it is large."""
        while pitch < FINEST and picture[0] * picture[1] > _MOST_NODES * pitch**2:
            pitch *= 2
        return cls((-(-picture[0] // pitch), -(-picture[1] // pitch)), pitch)

    @property
    def finest(self) -> int:
        """The nodes from one coefficient to the next."""
        return FINEST // self.pitch

    @cached_property
    def scale_of(self) -> np.ndarray:
        """int8 [row, column]: the scale of each coefficient."""
        rows, columns = (-(-side // self.finest) for side in self.shape)
        scales = np.zeros((rows, columns), np.int8)
        for scale in range(1, (max(rows, columns) - 1).bit_length() + 1):
            scales[:: 1 << scale, :: 1 << scale] = scale
        return scales

    @property
    def scales(self) -> int:
        """How many scales there are."""
        return int(self.scale_of[0, 0]) + 1

    def zeros(self) -> np.ndarray:
        """The indices of a field with no motion."""
        return np.zeros((*self.scale_of.shape, 2), np.int16)

    def steps(self, precision: int) -> np.ndarray:
        """float32 [row, column]: each coefficient's quantiser step, in nodes."""
        shrinking = np.sqrt(1 << np.minimum(self.scale_of, _MOST_REFINEMENTS).astype(np.int64))
        return (STEPS[precision] / self.pitch / shrinking).astype(np.float32)


class Links(NamedTuple):
    """How many breakpoints lie before each node, along its row and along its column."""

    across: np.ndarray
    down: np.ndarray


class Wavelet:
    """The transform of the fields that share `breaks`."""

    def __init__(self, lattice: Lattice, breaks: np.ndarray) -> None:
        self.lattice, self.breaks = lattice, breaks

    @cached_property
    def links(self) -> Links:
        """The breaks, in the form that answers for an arc of any length at once."""
        across, down = np.zeros((2, *self.lattice.shape), np.uint16)
        if self.breaks.any():
            np.cumsum(self.breaks[:, :-1] & ACROSS, 1, np.uint16, across[:, 1:])
            np.cumsum(self.breaks[:-1] & DOWN != 0, 0, np.uint16, down[1:])
        return Links(across, down)

    def synthesise(self, indices: np.ndarray, precision: int) -> np.ndarray:
        """The field that quantised coefficients describe."""
        lattice = self.lattice
        field = np.zeros((*lattice.shape, 2), np.float32)
        if indices.any():
            coefficients = indices * lattice.steps(precision)[..., None]
            for scale in reversed(range(lattice.scales)):
                new = lattice.scale_of == scale
                self._predict(field, scale)[new] += coefficients[new]
            for scale in range(-1, -lattice.finest.bit_length(), -1):
                self._predict(field, scale)
        return field

    def _predict(self, field: np.ndarray, scale: int) -> np.ndarray:
        """Predict the nodes of one scale, and return a view of those that hold coefficients."""
        finest = self.lattice.finest
        _refine(field, self.links, int(finest * 2.0**scale))
        return field[::finest, ::finest]


@inline
def _reaches(field: np.ndarray, links: Links, y: int, x: int, to_y: int, to_x: int) -> bool:
    """Whether a node in the same row or column exists, is linked to (y, x) and is known."""
    if not (0 <= to_y < field.shape[0] and 0 <= to_x < field.shape[1]):
        return False
    counts = links.across if to_y == y else links.down
    return counts[y, x] == counts[to_y, to_x] and not np.isnan(field[to_y, to_x, 0])


@helper
def _rise_alongside(
    field: np.ndarray, links: Links, y: int, x: int, down: int, across: int
) -> tuple[int, float, float]:
    """The change over one step, on the nearest parallel coarse line that is linked to (y, x)."""
    step = abs(down + across)
    for lines in (-1, 1, -2, 2, -3, 3, -4, 4):
        beside_y, beside_x = y + lines * abs(across), x + lines * abs(down)
        is_coarse = (beside_x if down else beside_y) & step == 0
        if not (is_coarse and _reaches(field, links, y, x, beside_y, beside_x)):
            continue
        for far in -2, 2:
            far_y, far_x = beside_y + far * down, beside_x + far * across
            if _reaches(field, links, beside_y, beside_x, far_y, far_x):
                rise_u = field[far_y, far_x, 0] - field[beside_y, beside_x, 0]
                rise_v = field[far_y, far_x, 1] - field[beside_y, beside_x, 1]
                return _BORROWED, rise_u / f32(far), rise_v / f32(far)
    return _COPIED, f32(0), f32(0)


@helper
def _along(
    field: np.ndarray, links: Links, y: int, x: int, down: int, across: int
) -> tuple[int, float, float]:
    """Predict a node from those one step either way (2.24): how, and the vector.

    Beside a breakpoint or the border, the slope of the linked side continues, or failing that,
    the slope of a line alongside.
    """
    ahead = _reaches(field, links, y, x, y + down, x + across)
    behind = _reaches(field, links, y, x, y - down, x - across)
    if not (ahead or behind):
        return _UNKNOWN, f32(np.nan), f32(np.nan)
    if not ahead:
        down, across = -down, -across
    u, v = field[y + down, x + across, 0], field[y + down, x + across, 1]
    if ahead and behind:
        how, far, part = _INTERPOLATED, -1, f32(0.5)
    elif _reaches(field, links, y, x, y + 3 * down, x + 3 * across):
        how, far, part = _EXTRAPOLATED, 3, f32(-0.5)
    else:
        how, rise_u, rise_v = _rise_alongside(field, links, y + down, x + across, down, across)
        return how, u - rise_u, v - rise_v
    far_y, far_x = y + far * down, x + far * across
    return how, u + part * (field[far_y, far_x, 0] - u), v + part * (field[far_y, far_x, 1] - v)


@helper
def _from_both_axes(field: np.ndarray, links: Links, y: int, x: int, step: int) -> bool:
    """Predict a node along its better axis, or both if they are as good; say if either was."""
    how, u, v = _along(field, links, y, x, 0, step)
    other, other_u, other_v = _along(field, links, y, x, step, 0)
    if other > how:
        u, v = other_u, other_v
    elif other == how:
        u, v = f32(0.5) * (u + other_u), f32(0.5) * (v + other_v)
    field[y, x, 0], field[y, x, 1] = u, v
    return max(how, other) != _UNKNOWN


@helper
def _ignoring_breaks(field: np.ndarray, y: int, x: int, step: int) -> None:
    """Give a node that is linked to nothing the mean of the coarser nodes around it."""
    top, left = y & ~step, x & ~step
    bottom = top if top == y or y + step >= field.shape[0] else y + step
    right = left if left == x or x + step >= field.shape[1] else x + step
    for axis in range(2):
        upper = field[top, left, axis] + field[top, right, axis]
        field[y, x, axis] = f32(0.25) * (
            upper + field[bottom, left, axis] + field[bottom, right, axis]
        )


@kernel
def _refine(field: np.ndarray, links: Links, step: int) -> None:
    """Predict the nodes `step` apart from those twice as far.

    The middles of a cell's sides come first, then its centre. A node that is cut off from its
    parents is unknown (NaN) until two more rounds have tried its other neighbours.
    """
    rows, columns, _ = field.shape
    unknown = False
    for down, across in (0, step), (step, 0):
        for y in range(down, rows, 2 * step):
            for x in range(across, columns, 2 * step):
                how, field[y, x, 0], field[y, x, 1] = _along(field, links, y, x, down, across)
                unknown |= how == _UNKNOWN
    for y in range(step, rows, 2 * step):
        for x in range(step, columns, 2 * step):
            unknown |= not _from_both_axes(field, links, y, x, step)
    for attempt in range(3 if unknown else 0):
        for y in range(0, rows, step):
            for x in range(0, columns, step):
                if np.isnan(field[y, x, 0]):
                    if attempt < 2:
                        _from_both_axes(field, links, y, x, step)
                    else:
                        _ignoring_breaks(field, y, x, step)
