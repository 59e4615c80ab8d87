"""The small network that turns a hypothesis's features into weights, to the same bits everywhere.

It has one hidden layer, and sees one node at a time. It runs once for each reference, with that
reference's features first. Logarithms and exponentials are approximated by exact arithmetic.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import (
    WIDTH,
    Lanes,
    fused,
    load,
    maximum,
    minimum,
    splat,
    split_float,
    store,
)

# A weight is (1 + score / 2^this)^(2^this), which is about e^score.
SQUARINGS = 5
# The part of the outer frame is kept within this either way.
MOST_OUTER = 0.5


class Network(NamedTuple):
    """float32 `hidden` [unit, feature + 1] and `output` [(score, outer), unit + 1]; bias last."""

    hidden: np.ndarray
    output: np.ndarray


def weigh(network: Network, features: np.ndarray, own: int) -> np.ndarray:
    """float32 [reference, (weight, outer), row, column], from features [feature, row, column].

    The last 2 × `own` features are the left reference's and then the right one's. `outer` is the
    part of a reference that its outer frame replaces, which averages noise and aliasing away.
    """
    count, rows, columns = features.shape
    flat = features.reshape(count, -1)
    if flat.shape[1] < WIDTH:
        flat = np.pad(flat, ((0, 0), (0, WIDTH - flat.shape[1])))
    out = np.empty((4, flat.shape[1]), np.float32)
    _weigh(network, flat, own, np.empty((2, count, WIDTH), np.float32), out)
    return out[:, : rows * columns].reshape(2, 2, rows, columns)


@inline
def _exponential(score: Lanes) -> Lanes:
    base = fused(score, splat(1 / (1 << SQUARINGS)), splat(1))
    base = minimum(maximum(base, splat(0.25)), splat(2))
    for _ in range(SQUARINGS):
        base = base * base
    return base


@kernel
def _weigh(
    network: Network, features: np.ndarray, own: int, logs: np.ndarray, out: np.ndarray
) -> None:
    (count, nodes), (hidden, output) = features.shape, network
    zero = splat(0)
    for start in range(0, nodes, WIDTH):
        at = min(start, nodes - WIDTH)
        for index in range(count):
            whole, fraction = split_float(load(features, index * nodes + at) + splat(1))
            # For the right reference, the two references' own features change places.
            mirrored = index + own * (int(index >= count - 2 * own) - 2 * int(index >= count - own))
            store(logs, index * WIDTH, whole + fraction)
            store(logs, (count + mirrored) * WIDTH, whole + fraction)
        for side in range(2):
            score, outer = splat(output[0, -1]), splat(output[1, -1])
            for unit in range(len(hidden)):
                level = splat(hidden[unit, count])
                for index in range(count):
                    feature = load(logs, (side * count + index) * WIDTH)
                    level = fused(splat(hidden[unit, index]), feature, level)
                level = maximum(level, zero)
                score = fused(splat(output[0, unit]), level, score)
                outer = fused(splat(output[1, unit]), level, outer)
            store(out, 2 * side * nodes + at, _exponential(score))
            outer = minimum(maximum(outer, splat(-MOST_OUTER)), splat(MOST_OUTER))
            store(out, (2 * side + 1) * nodes + at, outer)
