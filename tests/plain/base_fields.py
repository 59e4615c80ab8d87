"""A target's base field: "Amplitudes" and "Base fields" in docs/format/motion.md."""

from itertools import count

import numpy as np

from tests.plain.arithmetic import ceil_div, real, rounded
from tests.plain.fields import entry

STEPS = (1 / 4, 3 / 16, 1 / 8, 3 / 32, 1 / 16)


def spacing_of(header):
    return next(32 << k for k in count() if header.width * header.height <= 640 * (32 << k) ** 2)


def scales(header):
    """The rows and columns of each scale's nodes, and its step."""
    spacing, sides = spacing_of(header), (header.height, header.width)
    yield (1, 1), 1 / 16
    for k in range(((max(sides) - 1) // spacing).bit_length(), -1, -1):
        yield [ceil_div(side - 1, spacing << k) + 1 for side in sides], STEPS[min(k, 4)]


def read_amplitudes(coder, scale, kind, shape):
    amplitudes, wide = np.zeros((*shape, 2), real), scale < 2
    if coder.f(2 * min(scale, 7) + kind):
        for row, column in np.ndindex(*shape):
            near = int(column and amplitudes[row, column - 1].any())
            near += int(row and amplitudes[row - 1, column].any())
            if scale == 0 or coder.f(16 + 3 * wide + near):
                x = coder.s(22 + 24 * wide)
                y = coder.s(22 + 24 * wide + 12 * (x == 0))
                if not coder.exhausted:
                    amplitudes[row, column] = x, y
    return amplitudes


def doubled(nodes, shape):
    if nodes.shape[:2] == (1, 1):
        return np.tile(nodes, (*shape, 1))
    for axis in 0, 1:
        halves = np.arange(shape[axis])
        nodes = (nodes.take(halves // 2, axis) + nodes.take((halves + 1) // 2, axis)) * real(0.5)
    return nodes


def read_nodes(coder, header, target, parents):
    """V and A, each as [row, column, (x, y)]. `parents` are those of the parent, if any."""
    nodes = [np.zeros((1, 1, 2), real)] * 2
    for scale, (shape, step) in enumerate(scales(header)):
        nodes = [doubled(kind, shape) for kind in nodes]
        for kind in range(1 if target.right is None else 2):
            nodes[kind] += read_amplitudes(coder, scale, kind, shape) * real(step)
    if parents:
        tau = 1 if target.parent == target.left else -1
        nodes[0] += (parents[0] + parents[1] * tau) * real(0.5)
    return nodes


def base_predictor(nodes, header, grid):
    velocity, acceleration = nodes
    field = []
    for values in acceleration - velocity, acceleration + velocity:
        for axis, cells in (1, grid.columns), (0, grid.rows):
            q = (grid.size * np.arange(cells) + (grid.size - 1) / 2) / spacing_of(header)
            q = q.clip(0, values.shape[axis] - 1)
            first, second = (values.take(q.astype(int) + k, axis, mode="clip") for k in (0, 1))
            values = first + np.expand_dims(real(q % 1), (1 - axis, 2)) * (second - first)
        vectors = rounded(16 * values.clip(-1e6, 1e6)).tolist()
        field.append({place: entry(vectors[place.y][place.x]) for place in grid.places})
    return field
