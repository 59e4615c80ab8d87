"""What motion costs, and the quadratic models of that cost which flows and residuals give.

Residual is charged its square while it is too small to be coded, and ever less beyond a knee, as
bits are spent on it. So each model is weighted down where the match is poor.
"""

from collections.abc import Callable

import cv2
import numpy as np

from mcwv.codec.anchoring.mesh.atoms import Extent, sample_atoms
from mcwv.codec.anchoring.mesh.base import Subtree
from mcwv.codec.encoder.mesh.descent import XX, XY, YY, NormalEquations, X, Y
from mcwv.codec.encoder.search.cost import THETA, cost_of_tiles
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.runtime.jit import helper, kernel
from mcwv.codec.runtime.simd import f32, load, splat, total
from mcwv.codec.temporal.base_field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP
from mcwv.codec.temporal.tile import AREA, TILE, Work, fetch, interpolate, new_work, to_position

# Gives the normal equations at a surface's coefficients [atom, term, (x, y)].
Lineariser = Callable[[np.ndarray], NormalEquations]

# What a mismatch between the two references counts for, beside the residual. Their mean hides it
# to first order, but it blurs the prediction and the update.
_MISMATCH_WEIGHT = 0.25
# Central differences understate fine detail, and so would overshoot, without this gain.
_DERIVATIVE = 0.5 * 1.25
# The least squared gradient that a pixel is credited with.
_FLAT = 0.05

# Rows of the scratch array of tiles.
_HERE, _WEST, _EAST, _NORTH, _SOUTH, _REFERENCE = range(6)


def residual_cost(scene: SearchGroup, target: Target, residual: np.ndarray) -> float:
    """The cost of a target's residual plane, in squared error of the decoded group."""
    gain = float(scene.gains[target.frame])
    rows, columns = residual.shape
    padded = np.pad(residual, ((0, -rows % TILE), (0, -columns % TILE)))
    tiles = padded.reshape(-1, TILE, padded.shape[1] // TILE, TILE).swapaxes(1, 2)
    return gain * cost_of_tiles(tiles.flatten(), f32(THETA * scene.slope / gain))


def texture(plane: np.ndarray, spacing: int) -> np.ndarray:
    """float32 [row, column, (xx, xy, yy)]: the structure tensor at every `spacing`-th pixel."""
    x, y = (cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=_DERIVATIVE) for dx in (1, 0))
    products = (x * x + _FLAT, x * y, y * y + _FLAT)
    return np.stack([cv2.blur(p, (TILE, TILE))[::spacing, ::spacing] for p in products], axis=-1)


class _Observations:
    """What a span's predictions depend on.

    A target with two references has two observations: the mean of its vectors, which shifts its
    prediction, and half their difference, which parts the references. Any other has its vector.
    """

    def __init__(self, scene: SearchGroup, span: Subtree) -> None:
        rows: list[np.ndarray] = []
        weights: list[float] = []
        gains: list[float] = []
        for target in span.targets:
            here, left, *right = (
                np.eye(len(span.frames), dtype=np.float32)[span.frames.index(frame)]
                for frame in (target.frame, *target.references)
            )
            rows += (
                [(left + right[0]) / 2 - here, (right[0] - left) / 2] if right else [left - here]
            )
            weights += [1, _MISMATCH_WEIGHT] if right else [1]
            gains += [scene.gains[target.frame]] * len(target.references)
        self.of_frames = np.array(rows)
        self.weights = (np.array(weights) * gains).astype(np.float32)
        self.knees = (THETA * scene.slope / np.array(gains)).astype(np.float32)


def linearise_flow(
    scene: SearchGroup,
    span: Subtree,
    box: Extent,
    weights: np.ndarray,
    *,
    flows: np.ndarray,
    tensor: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
) -> Lineariser:
    """Normal equations of the residual that straying from `flows` is expected to cause.

    `flows` is [row, column, frame, (x, y)] from the base frame, on the grid `ys` × `xs`. `tensor`
    is the texture there, then the pixels that each point stands for. `weights` is [frame, term].
    """
    seen = _Observations(scene, span)
    atoms, mix = sample_atoms(box, ys, xs), seen.of_frames @ weights
    wanted = seen.of_frames @ flows
    tensor = np.ascontiguousarray(tensor, np.float32)

    def linearise(coefficients: np.ndarray) -> NormalEquations:
        errors = atoms.field(mix @ coefficients) - wanted
        cells = np.empty((*errors.shape[:3], 5), np.float32)
        _weigh_errors(errors, tensor, seen.weights, seen.knees, cells)
        return NormalEquations(atoms, mix, cells)

    return linearise


def tile_centres(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The y of each row of a picture's tiles, and the x of each column."""
    ys, xs = (np.arange(0, length, TILE) + (TILE - 1) / 2 for length in shape)
    return ys, xs


def linearise_residual(
    scene: SearchGroup, span: Subtree, box: Extent, weights: np.ndarray, offsets: np.ndarray | float
) -> Lineariser:
    """Normal equations of the residual itself, along the path of each tile of the base frame.

    float32 `offsets` [row, column, frame, (x, y)] are added to the paths. NaN leaves a tile out.
    """
    seen = _Observations(scene, span)
    atoms, mix = sample_atoms(box, *tile_centres(scene.luma[0].shape)), seen.of_frames @ weights
    planes = {frame: np.require(scene.luma[frame], np.float32, ["C", "W"]) for frame in span.frames}
    work, tiles = new_work(), np.empty((_REFERENCE + 2, AREA), np.float32)

    def linearise(coefficients: np.ndarray) -> NormalEquations:
        paths = atoms.field(weights @ coefficients) + offsets
        cells = np.zeros((*paths.shape[:2], len(mix), 5), np.float32)
        first = 0
        for target in span.targets:
            frames = (target.left, target.references[-1], target.frame)
            times = tuple(span.frames.index(frame) for frame in frames)
            pictures = tuple(planes[frame] for frame in frames)
            _linearise(pictures, paths, times, seen.weights, seen.knees, first, work, tiles, cells)
            first += len(target.references)
        return NormalEquations(atoms, mix, cells)

    return linearise


@kernel
def _weigh_errors(
    errors: np.ndarray,
    tensor: np.ndarray,
    weights: np.ndarray,
    knees: np.ndarray,
    cells: np.ndarray,
) -> None:
    for row in range(errors.shape[0]):
        for column in range(errors.shape[1]):
            xx, xy, yy, pixels = tensor[row, column]
            for seen in range(errors.shape[2]):
                x, y = errors[row, column, seen, 0], errors[row, column, seen, 1]
                along_x, along_y = xx * x + xy * y, xy * x + yy * y
                variance = abs(along_x * x + along_y * y)
                weight = pixels * weights[seen] * np.sqrt(knees[seen] / (variance + knees[seen]))
                _set(cells[row, column, seen], weight, (xx, xy, yy, along_x, along_y))


@helper
def _set(cell: np.ndarray, weight: float, model: tuple[float, ...]) -> None:
    for part in XX, XY, YY, X, Y:
        cell[part] = weight * model[part]


@kernel
def _linearise(
    pictures: tuple[np.ndarray, ...],
    paths: np.ndarray,
    times: tuple[int, ...],
    weights: np.ndarray,
    knees: np.ndarray,
    first: int,
    work: Work,
    tiles: np.ndarray,
    cells: np.ndarray,
) -> None:
    """One target's observations. `pictures` and `times` run left, right, target."""
    sides = 1 if times[LEFT] == times[RIGHT] else 2
    for row in range(paths.shape[0]):
        for column in range(paths.shape[1]):
            if _read_tiles(pictures, paths[row, column], times, row, column, work, tiles):
                variance = 0.0
                for seen in range(first, first + sides):
                    model, energy = _moments(tiles, seen > first)
                    variance += energy / AREA * weights[seen] / weights[first]
                    weight = weights[seen] * knees[seen] / (variance + knees[seen])
                    _set(cells[row, column, seen], weight, model)


@helper
def _read_tiles(
    pictures: tuple[np.ndarray, ...],
    path: np.ndarray,
    times: tuple[int, ...],
    row: int,
    column: int,
    work: Work,
    tiles: np.ndarray,
) -> bool:
    """Read a cell's tile in all three frames, unless its path leaves the picture."""
    plane, now = pictures[2], times[2]
    for time in times:
        y, x = (row + 0.5) * TILE + path[time, 1], (column + 0.5) * TILE + path[time, 0]
        if not (2 <= y <= plane.shape[0] - 2 and 2 <= x <= plane.shape[1] - 2):
            return False
    top, left = row * TILE + round(path[now, 1]), column * TILE + round(path[now, 0])
    for tile, (down, across) in enumerate(((0, 0), (0, -1), (0, 1), (-1, 0), (1, 0))):
        fetch(plane, top + down, left + across, work, tiles, tile * AREA)
    for side in LEFT, RIGHT:
        y = (top << PHASE_BITS) + to_position(path[times[side], 1] - path[now, 1])
        x = (left << PHASE_BITS) + to_position(path[times[side], 0] - path[now, 0])
        interpolate(pictures[side], y, x, SHARP, work, tiles, (_REFERENCE + side) * AREA)
    return True


@helper
def _moments(tiles: np.ndarray, of_mismatch: bool) -> tuple[tuple[float, ...], float]:
    """H and g, and the energy, of the prediction's error or of half the references' difference."""
    xx = xy = yy = along_x = along_y = energy = splat(0)
    half, gain = splat(0.5), splat(_DERIVATIVE)
    for at in range(0, AREA, TILE):
        x = gain * (load(tiles, _EAST * AREA + at) - load(tiles, _WEST * AREA + at))
        y = gain * (load(tiles, _SOUTH * AREA + at) - load(tiles, _NORTH * AREA + at))
        left = half * load(tiles, (_REFERENCE + LEFT) * AREA + at)
        right = half * load(tiles, (_REFERENCE + RIGHT) * AREA + at)
        error = right - left if of_mismatch else left + right - load(tiles, _HERE * AREA + at)
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        along_x, along_y, energy = along_x + x * error, along_y + y * error, energy + error * error
    return (total(xx), total(xy), total(yy), total(along_x), total(along_y)), total(energy)
