"""Coordinate descent on a field's quantised coefficients, by rate and distortion.

A coefficient takes a Gauss-Newton step, or goes to zero, only if the true cost falls. A sample's
cost is 2√θ·√(e + θ) for each of two squared errors e: that of the pictures that the field brings
together, and its distance from a goal. This is about the distortion plus the rate, at the
encoder's slope, of coding such a residual.
"""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.anchoring.fields.wavelet import MOST_INDEX
from mcwv.codec.encoder.fields.basis import Basis
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32, load, splat, total
from mcwv.codec.temporal.taps import BEHIND, FILTERS, PHASE_BITS, PHASES, SHARP, TAPS

# Pictures are padded by this much, so that a clamped filter reads only their repeated border.
MARGIN = TAPS

# A step is tried if its predicted saving, times this, pays for it: the prediction is cautious.
_HOPE = 2.0

SAMPLE = np.dtype(
    [
        ("vector", np.float32, 2),  # the field being fitted, in nodes
        ("freedom", np.float32),  # 1 where its coefficients apply, 0 where they do not
        ("goal", np.float32, 2),
        ("pull", np.float32),  # the squared error for missing the goal by a node
        ("start", np.float32, (2, 2)),  # [view, (x, y)]: where it looks when the field is zero
        ("seen", np.float32, 2),  # what each view shows now
        ("mix", np.float32, (2, 3)),  # [residual]: the weight of each view, then a constant
        ("gradient", np.float32, 2),  # of the picture, per pixel
        ("cost", np.float32),
        ("tried_seen", np.float32, 2),
        ("tried_cost", np.float32),
    ],
    align=True,
)

Sample = Any


class Problem(NamedTuple):
    """Samples, and the two padded pictures that they view.

    A vector of one node moves each view by its `rates` in pixels. `softness` is θ.
    """

    samples: np.ndarray
    first: np.ndarray
    second: np.ndarray
    rates: np.ndarray
    softness: float


class Unknowns(NamedTuple):
    """Coefficients by flat position: indices, steps, and the bits for not being zero."""

    indices: np.ndarray
    steps: np.ndarray
    entry_bits: np.ndarray


@inline
def _interpolate(plane: np.ndarray, x: float, y: float) -> float:
    rows, columns = plane.shape
    row = int(min(max(y, f32(BEHIND)), f32(rows - TAPS)) * f32(PHASES) + f32(0.5))
    column = int(min(max(x, f32(BEHIND)), f32(columns - TAPS)) * f32(PHASES) + f32(0.5))
    at = ((row >> PHASE_BITS) - BEHIND) * columns + (column >> PHASE_BITS) - BEHIND
    line = splat(0)
    for tap in range(TAPS):
        line += splat(FILTERS[SHARP, row & (PHASES - 1), tap]) * load(plane, at + tap * columns)
    return total(line * load(FILTERS, (SHARP * PHASES + (column & (PHASES - 1))) * TAPS))


@inline
def _residual(sample: Sample, which: int, first: float, second: float) -> float:
    return sample.mix[which, 0] * first + sample.mix[which, 1] * second + sample.mix[which, 2]


@inline
def _try(problem: Problem, sample: Sample, x: float, y: float) -> float:
    """A sample's cost, in units of 2√θ, if its vector were (x, y)."""
    first, second, rates = sample.seen[0], sample.seen[1], problem.rates
    if rates[0] != 0:
        at_x, at_y = sample.start[0, 0] + rates[0] * x, sample.start[0, 1] + rates[0] * y
        first = _interpolate(problem.first, at_x, at_y)
    if rates[1] != 0:
        at_x, at_y = sample.start[1, 0] + rates[1] * x, sample.start[1, 1] + rates[1] * y
        second = _interpolate(problem.second, at_x, at_y)
    one, two = _residual(sample, 0, first, second), _residual(sample, 1, first, second)
    off_x, off_y = x - sample.goal[0], y - sample.goal[1]
    sample.tried_seen[0], sample.tried_seen[1] = first, second
    sample.tried_cost = np.sqrt(one * one + two * two + f32(problem.softness)) + np.sqrt(
        sample.pull * (off_x * off_x + off_y * off_y) + f32(problem.softness)
    )
    return sample.tried_cost


@inline
def _keep(sample: Sample) -> None:
    sample.seen[0], sample.seen[1] = sample.tried_seen[0], sample.tried_seen[1]
    sample.cost = sample.tried_cost


@helper
def _change(problem: Problem, basis: Basis, function: int, x: float, y: float) -> float:
    """What adding (x, y) times a basis function would add to the cost."""
    change = 0.0
    for entry in range(basis.starts[function], basis.starts[function + 1]):
        sample = problem.samples[basis.samples[np.uint64(entry)]]
        value = basis.values[np.uint64(entry)] * sample.freedom
        if value != 0:
            to_x, to_y = sample.vector[0] + value * f32(x), sample.vector[1] + value * f32(y)
            change += _try(problem, sample, to_x, to_y) - sample.cost
    return change


@helper
def _add(problem: Problem, basis: Basis, function: int, x: float, y: float, tried: bool) -> None:
    """Add (x, y) times a basis function, and keep its outcome if it has just been `tried`."""
    for entry in range(basis.starts[function], basis.starts[function + 1]):
        sample = problem.samples[basis.samples[np.uint64(entry)]]
        value = basis.values[np.uint64(entry)] * sample.freedom
        sample.vector[0] += value * f32(x)
        sample.vector[1] += value * f32(y)
        if tried and value != 0:
            _keep(sample)


@helper
def _quadratic(problem: Problem, basis: Basis, function: int) -> tuple[float, ...]:
    """The cost's gradient (x, y) and curvature (xx, xy, yy) along a basis function."""
    x = y = xx = xy = yy = f32(0)
    softness, rates = f32(problem.softness), problem.rates
    for entry in range(basis.starts[function], basis.starts[function + 1]):
        sample = problem.samples[basis.samples[np.uint64(entry)]]
        value = basis.values[np.uint64(entry)] * sample.freedom
        if value == 0:
            continue
        one = _residual(sample, 0, sample.seen[0], sample.seen[1])
        two = _residual(sample, 1, sample.seen[0], sample.seen[1])
        rate_one = sample.mix[0, 0] * rates[0] + sample.mix[0, 1] * rates[1]
        rate_two = sample.mix[1, 0] * rates[0] + sample.mix[1, 1] * rates[1]
        matching = np.sqrt(one * one + two * two + softness)
        weight, pull = value / matching, value * sample.pull / (sample.cost - matching)
        slope = weight * (one * rate_one + two * rate_two)
        bend = weight * value * (rate_one * rate_one + rate_two * rate_two)
        along_x, along_y = sample.gradient[0], sample.gradient[1]
        x += slope * along_x + pull * (sample.vector[0] - sample.goal[0])
        y += slope * along_y + pull * (sample.vector[1] - sample.goal[1])
        xx += bend * along_x * along_x + pull * value
        xy += bend * along_x * along_y
        yy += bend * along_y * along_y + pull * value
    return float(x), float(y), float(xx), float(xy), float(yy)


@inline
def _bits(entry_bits: float, x: int, y: int) -> float:
    """About what a coefficient costs."""
    if x == 0 and y == 0:
        return 0.0
    return entry_bits + (x != 0) + (y != 0) + 2 * np.log2((1.0 + abs(x)) * (1.0 + abs(y)))


@helper
def _improve(
    problem: Problem, basis: Basis, function: int, unknowns: Unknowns, lambda_: float
) -> bool:
    """Try the best step that the quadratic model offers one coefficient, then zero."""
    at = basis.coefficients[function]
    now_x, now_y = int(unknowns.indices[at, 0]), int(unknowns.indices[at, 1])
    step, entry_bits = float(unknowns.steps[at]), float(unknowns.entry_bits[at])
    spent = _bits(entry_bits, now_x, now_y)
    x, y, xx, xy, yy = _quadratic(problem, basis, function)
    damping = 0.02 * (xx + yy) + 1e-9
    scale = 1 / (step * ((xx + damping) * (yy + damping) - xy * xy))
    ideal_x = min(max(now_x - scale * ((yy + damping) * x - xy * y), -MOST_INDEX), MOST_INDEX)
    ideal_y = min(max(now_y - scale * ((xx + damping) * y - xy * x), -MOST_INDEX), MOST_INDEX)
    best, best_x, best_y = 0.0, 0, 0
    for to_x in round(ideal_x), int(ideal_x), 0:
        for to_y in round(ideal_y), int(ideal_y), 0:
            u, v = step * (to_x - now_x), step * (to_y - now_y)
            change = x * u + y * v + (xx * u * u + yy * v * v) / 2 + xy * u * v
            change *= _HOPE if change < 0 else 1 / _HOPE
            change += lambda_ * (_bits(entry_bits, to_x, to_y) - spent)
            if change < best:
                best, best_x, best_y = change, to_x, to_y
    while best < 0:
        u, v = step * (best_x - now_x), step * (best_y - now_y)
        if _change(problem, basis, function, u, v) < lambda_ * (
            spent - _bits(entry_bits, best_x, best_y)
        ):
            _add(problem, basis, function, u, v, True)
            unknowns.indices[at, 0], unknowns.indices[at, 1] = best_x, best_y
            return True
        if spent == 0 or (best_x == 0 and best_y == 0):
            break
        best_x = best_y = 0
    return False


@kernel
def sweep(problem: Problem, basis: Basis, unknowns: Unknowns, lambda_: float) -> int:
    """Visit every coefficient and count those that moved. A bit costs `lambda_`."""
    moved = 0
    for function in range(len(basis.coefficients)):
        moved += _improve(problem, basis, function, unknowns, lambda_)
    return moved


@kernel
def look(problem: Problem, views: int) -> None:
    """Read, once and for all, those of the first `views` that do not move."""
    for view in range(views):
        if problem.rates[view] == 0:
            plane = problem.second if view else problem.first
            for sample in problem.samples:
                sample.seen[view] = _interpolate(
                    plane, sample.start[view, 0], sample.start[view, 1]
                )


@kernel
def start_from(problem: Problem, basis: Basis, unknowns: Unknowns) -> tuple[float, float]:
    """Bring the samples into line with the coefficients. Return their cost and their bits."""
    for sample in problem.samples:
        sample.vector[0] = sample.vector[1] = 0
    cost = bits = 0.0
    for function in range(len(basis.coefficients)):
        at = basis.coefficients[function]
        x, y = int(unknowns.indices[at, 0]), int(unknowns.indices[at, 1])
        if x or y:
            step = float(unknowns.steps[at])
            _add(problem, basis, function, step * x, step * y, False)
            bits += _bits(float(unknowns.entry_bits[at]), x, y)
    for sample in problem.samples:
        cost += _try(problem, sample, sample.vector[0], sample.vector[1])
        _keep(sample)
    return cost, bits
