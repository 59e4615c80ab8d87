"""The functions of position and of time in which a surface's motion is written."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcwv.codec.runtime.jit import kernel

MAX_ORDER = 3
# The atoms 1, x and y come first. Control points follow, on grids of these spacings in pixels.
AFFINE_ATOMS = 3
SPACINGS = (512, 256, 128, 64, 32, 16)


@dataclass(frozen=True)
class Extent:
    """A rectangle of pixels in a base frame. It may reach outside the picture."""

    top: int
    left: int
    rows: int
    columns: int


@dataclass(frozen=True)
class AtomGrid:
    """A control grid: `rows` × `columns` atoms in raster order, from index `start`."""

    spacing: int
    start: int
    rows: int
    columns: int

    @property
    def stop(self) -> int:
        """The index after its last atom."""
        return self.start + self.rows * self.columns


@dataclass(frozen=True)
class Atoms:
    """A box's atoms, sampled on a grid. Each is a vertical profile times a horizontal one.

    `down` and `across` are float32 [profile, position]. `table` is int32 [atom, 6]: the indices of
    its two profiles, then the top, bottom, left and right bounds of where it is not zero. Atoms
    have about unit energy over the box, so that one quantiser step suits them all.
    """

    down: np.ndarray
    across: np.ndarray
    table: np.ndarray

    def field(self, coefficients: np.ndarray) -> np.ndarray:
        """float32 [row, column, term, (x, y)] from coefficients [atom, term, (x, y)]."""
        shape = (self.down.shape[1], self.across.shape[1])
        flat = np.ascontiguousarray(coefficients, np.float32).reshape(len(coefficients), -1)
        field = np.zeros((*shape, flat.shape[1]), np.float32)
        _synthesise(flat, self.down, self.across, self.table, field)
        return field.reshape(*shape, *coefficients.shape[1:])


@lru_cache(maxsize=64)
def lattices(box: Extent) -> tuple[AtomGrid, ...]:
    """The lattices of a box, widest first. One that is over half the box's length is left out."""
    found, start = [], AFFINE_ATOMS
    for spacing in SPACINGS:
        if 2 * spacing <= max(box.rows, box.columns):
            rows, columns = _intervals(box.rows, spacing), _intervals(box.columns, spacing)
            found.append(AtomGrid(spacing, start, rows + 1, columns + 1))
            start = found[-1].stop
    return tuple(found)


def atom_count(box: Extent) -> int:
    """How many atoms a box has."""
    return max((lattice.stop for lattice in lattices(box)), default=AFFINE_ATOMS)


def sample_atoms(box: Extent, ys: np.ndarray, xs: np.ndarray) -> Atoms:
    """The atoms at rising positions `ys` × `xs`. Outside the box, grids keep their edge value."""
    return _sampled(box, tuple(ys.tolist()), tuple(xs.tolist()))


@lru_cache(maxsize=8)
def _sampled(box: Extent, ys: tuple[float, ...], xs: tuple[float, ...]) -> Atoms:
    spacings = [lattice.spacing for lattice in lattices(box)]
    down = _profiles(np.array(ys) - box.top, box.rows, spacings)
    across = _profiles(np.array(xs) - box.left, box.columns, spacings)
    pairs, row, column = [np.array([[0, 0, 1], [0, 1, 0]])], 2, 2
    for lattice in lattices(box):
        grid = np.mgrid[row : row + lattice.rows, column : column + lattice.columns]
        pairs.append(grid.reshape(2, -1))
        row, column = row + lattice.rows, column + lattice.columns
    vertical, horizontal = np.concatenate(pairs, axis=1)
    bounds = (*_support(down)[:, vertical], *_support(across)[:, horizontal])
    return Atoms(down, across, np.stack([vertical, horizontal, *bounds], axis=1).astype(np.int32))


def affine_field(box: Extent, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
    """float32 [point, term, (x, y)]: the affine atoms' part of a field at [point, (x, y)]."""
    down = _profiles(points[:, 1] - box.top, box.rows, [])[..., None, None]
    across = _profiles(points[:, 0] - box.left, box.columns, [])[..., None, None]
    constant, by_x, by_y = coefficients[:AFFINE_ATOMS]
    return down[0] * (across[0] * constant + across[1] * by_x) + down[1] * across[0] * by_y


def _intervals(length: int, spacing: int) -> int:
    return max((length + spacing // 2) // spacing, 1)


def _profiles(positions: np.ndarray, length: int, spacings: list[int]) -> np.ndarray:
    """A constant, a ramp, then the hat functions of each spacing, stretched to span `length`."""
    along = (positions.astype(np.float64) + 0.5) / length
    profiles = [np.stack([np.ones_like(along), 3.5 * (along - 0.5)]) / math.sqrt(length)]
    for spacing in spacings:
        intervals = _intervals(length, spacing)
        distance = np.abs(np.clip(along, 0, 1) * intervals - np.arange(intervals + 1)[:, None])
        profiles.append(np.maximum(1 - distance, 0) * math.sqrt(1.5 * intervals / length))
    return np.concatenate(profiles).astype(np.float32)


def _support(profiles: np.ndarray) -> np.ndarray:
    """[(first, after last), profile]: the positions outside which each profile is zero."""
    used = profiles != 0
    stop = np.where(used.any(axis=1), used.shape[1] - used[:, ::-1].argmax(axis=1), 0)
    return np.stack([used.argmax(axis=1), stop])


@kernel
def _synthesise(
    coefficients: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    table: np.ndarray,
    field: np.ndarray,
) -> None:
    for atom in range(len(coefficients)):
        vertical, horizontal, top, bottom, left, right = table[atom]
        for k in range(coefficients.shape[1]):
            if coefficients[atom, k] != 0:
                for y in range(top, bottom):
                    height = coefficients[atom, k] * down[vertical, y]
                    for x in range(left, right):
                        field[y, x, k] += height * across[horizontal, x]
