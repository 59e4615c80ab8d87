"""Choosing a smooth field's amplitudes by what they save.

The picture is sampled with tiles. Each tile holds a quadratic model of its cost as a function of
the velocity and acceleration there, first from optical flow, which reaches far, and then from the
residual itself (Gauss-Newton). Amplitudes descend on that model node by node, at a cost of λ for
their bits, and a round is kept only if the true cost falls.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFieldView, vector_at
from mcwv.codec.anchoring.control_grid import ACCELERATION, VELOCITY, ControlGrid, code_amplitudes
from mcwv.codec.dense.tile import Work, fetch, interpolate, new_work, to_position
from mcwv.codec.encoder.search.cost import cost_of
from mcwv.codec.motion import range_coder
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32, load, splat, store
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP
from mcwv.codec.temporal.tile import AREA, TILE
from mcwv.codec.vision.refinement import tile_product

# What each reference's own match counts for, beside the match of their mean. It is what holds the
# velocity in place, to which the mean is blind at first order.
_ALONE = 0.25
# A tile stops pulling towards its flow vector beyond about this many pixels.
_FLOW_REACH = 1.0
_SWEEPS = 2

# A tile's gradient products, residual's cost, and residual's product with the gradient.
_MEASURES = np.dtype(
    [
        ("structure", np.float32, 3),  # xx, xy, yy
        ("cost", np.float32, 3),  # LEFT, RIGHT, their mean
        ("weight", np.float32, 3),  # cost per unit of squared error
        ("pull", np.float32, (2, 2)),  # [side, (x, y)]
    ]
)
_MEAN = 2


class _Model(NamedTuple):
    """For each tile, cost = δᵀ·curvature·δ + 2·slopeᵀ·δ in the change δ of both kinds.

    `curvature` is [row, column, kind + kind, (xx, xy, yy)]; `slope` is [row, column, kind, (x, y)].
    """

    curvature: np.ndarray
    slope: np.ndarray


@dataclass(frozen=True)
class GridFit:
    """A field, its amplitudes, and their cost with and without bits."""

    amplitudes: list[np.ndarray]
    field: np.ndarray
    measures: np.ndarray
    distortion: float
    cost: float


@dataclass(frozen=True)
class FieldProblem:
    """One target's luma, the field it inherits, and `lambda_`, a bit's cost at `theta`.

    `offsets` [side, tile row, column, (x, y)] is what the anchored field will add to the field.
    Tiles lie `pitch` pixels apart.
    """

    grid: ControlGrid
    source: np.ndarray
    references: list[np.ndarray]
    inherited: np.ndarray
    theta: float
    lambda_: float
    offsets: np.ndarray
    pitch: int

    def fit(self, guesses: list[np.ndarray], guess_rounds: int, rounds: int) -> GridFit:
        """The best field found from the inherited one, by following each guess in turn.

        A guess is [side, tile row, column, (x, y)].
        """
        best = self._judge(self.grid.zeros())
        for flows in guesses:
            best = min(best, self._follow(flows, best, guess_rounds), key=lambda fit: fit.cost)
        for _ in range(rounds):
            trial = self._judge(self._descend(best.amplitudes, self._linearise(best.measures)))
            if trial.cost >= best.cost:
                break
            best = trial
        return best

    def _vectors(self, field: np.ndarray) -> np.ndarray:
        rows, columns = (-(-length // self.pitch) for length in self.source.shape)
        vectors = np.empty((2, rows, columns, 2), np.float32)
        _sample_base_field(self.grid.base_field(field).view(), self.pitch, vectors)
        return vectors + self.offsets

    def _measure(self, vectors: np.ndarray) -> np.ndarray:
        measures = np.zeros(vectors.shape[1:3], _MEASURES)
        planes = self.source, self.references[0], self.references[-1]
        if len(self.references) == 1:
            vectors = vectors[[LEFT, LEFT]]
        scratch = np.empty((7, AREA), np.float32)
        _measure(planes, vectors, self.pitch, f32(self.theta), new_work(), scratch, measures)
        return measures

    def _judge(self, amplitudes: list[np.ndarray]) -> GridFit:
        field = self.inherited + self.grid.synthesise(amplitudes)
        measures = self._measure(self._vectors(field))
        costs = measures["cost"]
        distortion = (self.pitch / TILE) ** 2 * float(
            costs.min(axis=-1).sum() + _ALONE * costs[..., :_MEAN].min(axis=-1).sum()
        )
        counter = range_coder.bit_counter()
        counter.state["mode"] = range_coder.LEARN
        code_amplitudes(counter, amplitudes, len(self.references))
        cost = distortion + self.lambda_ * counter.state["bits"]
        return GridFit(amplitudes, field, measures, distortion, cost)

    def _follow(self, flows: np.ndarray, start: GridFit, rounds: int) -> GridFit:
        """Fit the flow, each tile weighted by its texture and by how near the fit already is."""
        measures = self._measure(flows)
        sharpness = measures["structure"][..., 0] + measures["structure"][..., 2]
        trust = np.moveaxis(measures["weight"][..., :_MEAN], -1, 0) * sharpness * f32(_ALONE / 2)
        trust = np.minimum(trust, f32(AREA * self.theta * _ALONE)) * (self.pitch / TILE) ** 2
        amplitudes, field = start.amplitudes, start.field
        for _ in range(rounds):
            miss = self._vectors(field) - flows
            weights = trust / (1 + np.square(miss).sum(axis=-1) / f32(_FLOW_REACH**2))
            curvatures = weights[..., None] * np.array([1, 0, 1], np.float32)
            amplitudes = self._descend(
                amplitudes, self._model(curvatures, weights[..., None] * miss)
            )
            field = self.inherited + self.grid.synthesise(amplitudes)
        return self._judge(amplitudes)

    def _linearise(self, measures: np.ndarray) -> _Model:
        weights = np.moveaxis(measures["weight"], -1, 0)[..., None] * (self.pitch / TILE) ** 2
        pulls = np.moveaxis(measures["pull"], -2, 0)
        alone = weights[:_MEAN] * f32(_ALONE if len(self.references) == 2 else 1)
        model = self._model(alone * measures["structure"], alone * pulls)
        if len(self.references) == 2:
            model.curvature[:, :, 2 * ACCELERATION] += weights[_MEAN] * measures["structure"]
            model.slope[:, :, ACCELERATION] += weights[_MEAN] * pulls.mean(axis=0)
        return model

    def _model(self, curvatures: np.ndarray, slopes: np.ndarray) -> _Model:
        """A model in velocity and acceleration, from one for each side's vector."""
        if len(self.references) == 1:
            curvatures[RIGHT], slopes[RIGHT] = 0, 0
        both, cross = curvatures[RIGHT] + curvatures[LEFT], curvatures[RIGHT] - curvatures[LEFT]
        slope = np.stack([slopes[RIGHT] - slopes[LEFT], slopes[RIGHT] + slopes[LEFT]], axis=2)
        curvature = np.stack([both, cross, both], axis=2)
        return _Model(*(np.ascontiguousarray(part, np.float32) for part in (curvature, slope)))

    def _descend(self, amplitudes: list[np.ndarray], model: _Model) -> list[np.ndarray]:
        amplitudes = [values.copy() for values in amplitudes]
        for _ in range(_SWEEPS):
            for scale, values in zip(self.grid.scales, amplitudes, strict=True):
                for kind in range(len(self.references)):
                    _sweep(
                        model, values, kind, scale.spacing // self.pitch, scale.step, self.lambda_
                    )
        return amplitudes


@kernel
def _sample_base_field(base_field: BaseFieldView, pitch: int, vectors: np.ndarray) -> None:
    for side in range(2):
        for row in range(vectors.shape[1]):
            for column in range(vectors.shape[2]):
                x, y = vector_at(
                    base_field, side, f32((row + 0.5) * pitch), f32((column + 0.5) * pitch)
                )
                vectors[side, row, column, 0], vectors[side, row, column, 1] = x, y


# Rows of the scratch array. The first three hold the residuals LEFT, RIGHT and _MEAN.
_SOURCE, _GRADIENT, _SPARE = 3, 4, 6


@inline
def _combine(scratch: np.ndarray, out: int, first: int, second: int, a: float, b: float) -> None:
    for at in range(0, AREA, TILE):
        left, right = load(scratch, first * AREA + at), load(scratch, second * AREA + at)
        store(scratch, out * AREA + at, splat(a) * left + splat(b) * right)


@kernel
def _measure(
    planes: tuple[np.ndarray, ...],
    vectors: np.ndarray,
    pitch: int,
    theta: float,
    work: Work,
    scratch: np.ndarray,
    measures: np.ndarray,
) -> None:
    source = planes[0]
    for row in range(measures.shape[0]):
        for column in range(measures.shape[1]):
            tile = measures[row, column]
            top, left = row * pitch + (pitch - TILE) // 2, column * pitch + (pitch - TILE) // 2
            fetch(source, top, left, work, scratch, _SOURCE * AREA)
            for axis in range(2):
                fetch(source, top + axis, left + 1 - axis, work, scratch, (_GRADIENT + axis) * AREA)
                fetch(source, top - axis, left - 1 + axis, work, scratch, _SPARE * AREA)
                _combine(scratch, _GRADIENT + axis, _GRADIENT + axis, _SPARE, 0.6, -0.6)
            for product in range(3):
                first, second = _GRADIENT + product // 2, _GRADIENT + (product + 1) // 2
                tile.structure[product] = tile_product(scratch, first, second)
            for side in range(2):
                y = (top << PHASE_BITS) + to_position(vectors[side, row, column, 1])
                x = (left << PHASE_BITS) + to_position(vectors[side, row, column, 0])
                interpolate(planes[1 + side], y, x, SHARP, work, scratch, side * AREA)
                _combine(scratch, side, side, _SOURCE, 1.0, -1.0)
                for axis in range(2):
                    tile.pull[side, axis] = tile_product(scratch, side, _GRADIENT + axis)
            _combine(scratch, _MEAN, LEFT, RIGHT, 0.5, 0.5)
            for residual in range(3):
                tile.cost[residual] = cost_of(scratch, residual * AREA, theta)
                ratio = tile.cost[residual] / (
                    tile_product(scratch, residual, residual) + f32(1e-3)
                )
                tile.weight[residual] = ratio * np.sqrt(ratio)


@inline
def _support(node: int, reach: int, length: int) -> range:
    """The tiles under a control point that reaches `reach` tiles each way; 0 reaches everywhere."""
    if reach == 0:
        return range(length)
    return range(max((node - 1) * reach, 0), min((node + 1) * reach, length))


@inline
def _height(node: int, reach: int, tile: int) -> float:
    return f32(1) - abs((f32(tile) + f32(0.5)) / f32(reach) - f32(node)) if reach else f32(1)


@inline
def _bits(x: int, y: int) -> float:
    """Roughly what an amplitude costs beyond a zero."""
    return 5.0 + 2 * np.log2((1.0 + abs(x)) * (1 + abs(y))) if x or y else 0.0


@helper
def _best_amplitude(
    sums: tuple[float, ...], old_x: int, old_y: int, step: float, lambda_: float
) -> tuple[int, int]:
    """The cheapest of the old amplitude, the model's minimum, and that with parts zeroed."""
    xx, xy, yy, slope_x, slope_y = sums
    damping = 1e-3 * (xx + yy) + 1e-6
    determinant = (xx + damping) * (yy + damping) - xy * xy
    shift_x = (xy * slope_y - (yy + damping) * slope_x) / determinant
    shift_y = (xy * slope_x - (xx + damping) * slope_y) / determinant
    new_x = old_x + int(np.rint(min(max(shift_x / step, -4096.0), 4096.0)))
    new_y = old_y + int(np.rint(min(max(shift_y / step, -4096.0), 4096.0)))
    best, least = (old_x, old_y), lambda_ * _bits(old_x, old_y)
    for x, y in (new_x, new_y), (new_x, 0), (0, new_y), (0, 0):
        a, b = (x - old_x) * step, (y - old_y) * step
        cost = a * (a * xx + b * xy + 2 * slope_x) + b * (a * xy + b * yy + 2 * slope_y)
        cost += lambda_ * _bits(x, y)
        if cost < least:
            best, least = (x, y), cost
    return best


@inline
def _gather(model: _Model, kind: int, row: int, column: int, reach: int) -> tuple[float, ...]:
    """The model along one control point: curvatures xx, xy and yy, then slopes x and y."""
    xx = xy = yy = slope_x = slope_y = f32(0)
    for i in _support(row, reach, model.slope.shape[0]):
        for j in _support(column, reach, model.slope.shape[1]):
            height = _height(row, reach, i) * _height(column, reach, j)
            curvature, slope = model.curvature[i, j, 2 * kind], model.slope[i, j, kind]
            xx += height * height * curvature[0]
            xy += height * height * curvature[1]
            yy += height * height * curvature[2]
            slope_x += height * slope[0]
            slope_y += height * slope[1]
    return xx, xy, yy, slope_x, slope_y


@inline
def _shift(model: _Model, kind: int, row: int, column: int, reach: int, x: float, y: float) -> None:
    """Bring the model's slopes up to date after one control point moved by (x, y)."""
    for i in _support(row, reach, model.slope.shape[0]):
        for j in _support(column, reach, model.slope.shape[1]):
            height = _height(row, reach, i) * _height(column, reach, j)
            for other in VELOCITY, ACCELERATION:
                curvature, slope = model.curvature[i, j, kind + other], model.slope[i, j, other]
                slope[0] += height * (x * curvature[0] + y * curvature[1])
                slope[1] += height * (x * curvature[1] + y * curvature[2])


@kernel
def _sweep(
    model: _Model, values: np.ndarray, kind: int, reach: int, step: float, lambda_: float
) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            old_x, old_y = int(values[row, column, kind, 0]), int(values[row, column, kind, 1])
            sums = _gather(model, kind, row, column, reach)
            x, y = _best_amplitude(sums, old_x, old_y, step, lambda_)
            if x != old_x or y != old_y:
                values[row, column, kind, 0], values[row, column, kind, 1] = x, y
                across, down = f32((x - old_x) * step), f32((y - old_y) * step)
                _shift(model, kind, row, column, reach, across, down)
