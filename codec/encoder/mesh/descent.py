"""Choosing a surface's quantised coefficients by rate and distortion, against a quadratic model."""

import math
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.mesh.atoms import AFFINE_ATOMS, Atoms
from mcwv.codec.anchoring.mesh.syntax import MAX_EXPONENT, MAX_INDEX, MIN_EXPONENT
from mcwv.codec.runtime.jit import helper, inline, kernel

# Where `NormalEquations.cells` keeps H and g.
XX, XY, YY, X, Y = range(5)

# At high rate, the best uniform step is √(6 / ln 2) × √(λ / curvature).
_STEP = 2.9
# What it costs to bring in a control point, and a first non-zero index, over leaving it at zero.
_POINT_BITS = 5.0
_INDEX_BITS = 2.5
# Exp-Golomb takes 2 bits a doubling; adaptive contexts win some of that back.
_DOUBLING_BITS = 1.6
_SWEEPS = 4


@dataclass(frozen=True)
class NormalEquations:
    """How the cost changes with the motion, near the motion that it was gathered at.

    An observation is a combination of a point's displacements that some target's prediction
    depends on; `mix` is float32 [observation, term], its change for a unit of each term. If it
    moves by δ in a cell, the cost rises by δᵀHδ + 2gᵀδ. `cells` is float32 [row, column,
    observation, 5] on the grid that `atoms` are sampled on.
    """

    atoms: Atoms
    mix: np.ndarray
    cells: np.ndarray


def choose_exponents(
    equations: NormalEquations, order: int, area: int, lambda_: float
) -> np.ndarray:
    """int32 [term]: log2 of the steps for a box of `area` pixels. Shakes share one step."""
    sharpness = (equations.cells[..., XX] + equations.cells[..., YY]).sum(axis=(0, 1)) / (2 * area)
    curvature = sharpness @ np.square(equations.mix) + 1e-12
    if len(curvature) > order:
        curvature[order:] = curvature[order:].mean()
    exponents = np.rint(np.log2(_STEP * np.sqrt(lambda_ / curvature) + 1e-12))
    return np.clip(exponents, MIN_EXPONENT, MAX_EXPONENT).astype(np.int32)


def descend(
    equations: NormalEquations,
    coefficients: np.ndarray,
    steps: np.ndarray,
    order: int,
    lambda_: float,
) -> None:
    """Move float32 `coefficients` [atom, term, (x, y)] to the best multiples of `steps[term]`.

    `coefficients` may hold only the first atoms. Control points keep to the first `order` terms.
    This uses up `equations`.
    """
    atoms, observations = equations.atoms, len(equations.mix)
    grid = (atoms.down, atoms.across, atoms.table, equations.cells)
    local = np.zeros((len(coefficients), observations, 5), np.float32)
    moved = np.zeros((observations, 2), np.float32)
    _descend(grid, equations.mix, coefficients, steps, order, float(lambda_), local, moved)


Grid = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@kernel
def _descend(
    grid: Grid,
    mix: np.ndarray,
    coefficients: np.ndarray,
    steps: np.ndarray,
    order: int,
    lambda_: float,
    local: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Coordinate descent, an atom at a time from the widest."""
    for sweep in range(_SWEEPS):
        settled = True
        for atom in range(len(coefficients)):
            _gather(grid, atom, local[atom], sweep == 0)
            is_point = atom >= AFFINE_ATOMS
            terms = steps[:order] if is_point else steps[:]
            if _improve(local[atom], mix, coefficients[atom], terms, is_point, lambda_, moved):
                _scatter(grid, atom, moved)
                settled = False
        if settled:
            break


@helper
def _gather(grid: Grid, atom: int, local: np.ndarray, with_curvature: bool) -> None:
    """Project the cells' models onto one atom."""
    down, across, table, cells = grid
    vertical, horizontal, top, bottom, left, right = table[atom]
    for seen in range(len(local)):
        xx = xy = yy = along_x = along_y = np.float32(0)
        for y in range(top, bottom):
            for x in range(left, right):
                weight, cell = down[vertical, y] * across[horizontal, x], cells[y, x, seen]
                along_x += weight * cell[X]
                along_y += weight * cell[Y]
                if with_curvature:
                    xx += weight * weight * cell[XX]
                    xy += weight * weight * cell[XY]
                    yy += weight * weight * cell[YY]
        local[seen, X], local[seen, Y] = along_x, along_y
        if with_curvature:
            local[seen, XX], local[seen, XY], local[seen, YY] = xx, xy, yy


@inline
def _shift(model: np.ndarray, x: float, y: float) -> None:
    """Recentre one quadratic model on a point (x, y) further on."""
    model[X] += model[XX] * x + model[XY] * y
    model[Y] += model[XY] * x + model[YY] * y


@helper
def _scatter(grid: Grid, atom: int, moved: np.ndarray) -> None:
    """Recentre the cells' models after one atom's observations have `moved`."""
    down, across, table, cells = grid
    vertical, horizontal, top, bottom, left, right = table[atom]
    for y in range(top, bottom):
        for x in range(left, right):
            weight = down[vertical, y] * across[horizontal, x]
            for seen in range(len(moved)):
                _shift(cells[y, x, seen], weight * moved[seen, 0], weight * moved[seen, 1])


@helper
def _improve(
    local: np.ndarray,
    mix: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
    is_point: bool,
    lambda_: float,
    moved: np.ndarray,
) -> bool:
    """Choose each of an atom's `values` [term, (x, y)] in turn; return whether any changed."""
    changed, others = False, 0
    for seen in range(len(moved)):
        moved[seen, 0] = moved[seen, 1] = 0
    for term in range(len(steps)):
        others += (values[term, 0] != 0) + (values[term, 1] != 0)
    for component in range(2 * len(steps)):
        term, axis = component >> 1, component & 1
        curvature, gradient = 1e-20, 0.0
        for seen in range(len(moved)):
            curvature += mix[seen, term] ** 2 * local[seen, YY if axis else XX]
            gradient += mix[seen, term] * local[seen, X + axis]
        others -= values[term, axis] != 0
        entry = _INDEX_BITS + (_POINT_BITS if is_point and not others else 0.0)
        ideal = (values[term, axis] - gradient / curvature) / steps[term]
        index = _best_index(ideal, curvature * steps[term] ** 2 / lambda_, entry)
        change = index * steps[term] - values[term, axis]
        values[term, axis] = index * steps[term]
        others += index != 0
        if change:
            changed = True
            for seen in range(len(moved)):
                amount = mix[seen, term] * change
                moved[seen, axis] += amount
                _shift(local[seen], amount * (1 - axis), amount * axis)
    return changed


@helper
def _best_index(ideal: float, curvature: float, entry: float) -> float:
    """The index nearest `ideal`, or zero if that does not pay. `curvature` is in bits."""
    nearest = min(np.floor(abs(ideal) + 0.4), MAX_INDEX)
    saved = curvature * (ideal**2 - (abs(ideal) - nearest) ** 2)
    if nearest >= 1 and saved > entry and saved > entry + _DOUBLING_BITS * math.log2(nearest):
        return math.copysign(nearest, ideal)
    return 0.0
