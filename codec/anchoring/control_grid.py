"""Smooth fields as sums of bilinear control grids, and their syntax.

A field has a velocity and an acceleration, so that the vector to the right reference is their sum
and that to the left is acceleration less velocity. Arrays are [row, column, kind, (x, y)].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, Coder, code_bit, code_signed
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32

VELOCITY, ACCELERATION = 0, 1

# The finest grid is widened until it has at most this many points, or they would cost more
# time than they save bits.
_MOST_NODES = 640
_LEAST_SPACING = 32
# Quantiser steps in pixels, from the finest grid up; a coarse point moves more pixels.
_STEPS = (1 / 4, 3 / 16, 1 / 8, 3 / 32, 1 / 16)

_RANKS = 8
_USED, _NONZERO, _VALUE = 0, 2 * _RANKS, 2 * _RANKS + 6


@dataclass(frozen=True)
class Scale:
    """Control points at one spacing. A `spacing` of 0 stands for a single constant."""

    spacing: int
    nodes: tuple[int, int]
    step: float


@dataclass(frozen=True)
class ControlGrid:
    """The nested control grids of a picture with luma `shape`."""

    shape: tuple[int, int]

    @cached_property
    def spacing(self) -> int:
        """The pixels between the finest nodes."""
        spacing = _LEAST_SPACING
        while self.shape[0] * self.shape[1] > _MOST_NODES * spacing * spacing:
            spacing *= 2
        return spacing

    @cached_property
    def scales(self) -> tuple[Scale, ...]:
        """A constant, then every spacing from one that spans the picture down to the finest."""
        count = max((max(self.shape) - 1) // self.spacing, 0).bit_length() + 1
        scales = [Scale(0, (1, 1), _STEPS[-1])]
        for rank in reversed(range(count)):
            spacing = self.spacing << rank
            rows, columns = (-(-(length - 1) // spacing) + 1 for length in self.shape)
            scales.append(Scale(spacing, (rows, columns), _STEPS[min(rank, len(_STEPS) - 1)]))
        return tuple(scales)

    def zeros(self) -> list[np.ndarray]:
        """Quantised amplitudes, one int32 array for each scale, that add nothing."""
        return [np.zeros((*scale.nodes, 2, 2), np.int32) for scale in self.scales]

    def synthesise(self, amplitudes: list[np.ndarray]) -> np.ndarray:
        """The float32 field at the finest nodes."""
        field: np.ndarray = np.zeros((1, 1, 2, 2), np.float32)
        for scale, values in zip(self.scales, amplitudes, strict=True):
            coarser, field = field, np.empty(values.shape, np.float32)
            _refine(coarser, np.require(values, np.int32, "C"), f32(scale.step), field)
        return field

    def base_field(self, field: np.ndarray) -> BaseField:
        """The vectors to both references."""
        velocity, acceleration = field[:, :, VELOCITY], field[:, :, ACCELERATION]
        return BaseField(np.stack([acceleration - velocity, acceleration + velocity]), self.spacing)


@inline
def _around(node: int, coarser: int) -> tuple[int, int]:
    """The nodes of the next coarser scale on either side of one, or the one under it twice."""
    return min(node >> 1, coarser - 1), min(node + 1 >> 1, coarser - 1)


@kernel
def _refine(coarser: np.ndarray, amplitudes: np.ndarray, step: float, field: np.ndarray) -> None:
    """Double a field, down and then across, and add a scale's amplitudes."""
    half = f32(0.5)
    for row in range(field.shape[0]):
        above, below = _around(row, coarser.shape[0])
        upper, lower = coarser[above], coarser[below]
        for column in range(field.shape[1]):
            left, right = _around(column, coarser.shape[1])
            for part in range(4):
                first = (upper[left].flat[part] + lower[left].flat[part]) * half
                second = (upper[right].flat[part] + lower[right].flat[part]) * half
                own = f32(amplitudes[row, column].flat[part]) * step
                field[row, column].flat[part] = (first + second) * half + own


def code_amplitudes(coder: Coder, amplitudes: list[np.ndarray], kinds: int) -> None:
    """Write a field's amplitudes, or read them into zeroed arrays."""
    for rank, values in enumerate(amplitudes):
        _code_scale(coder, values, kinds, min(rank, _RANKS - 1))


@helper
def _is_set(values: np.ndarray, row: int, column: int, kind: int) -> int:
    if row < 0 or column < 0:
        return 0
    return 1 if values[row, column, kind, 0] or values[row, column, kind, 1] else 0


@kernel
def _code_scale(coder: Coder, values: np.ndarray, kinds: int, rank: int) -> None:
    for kind in range(kinds):
        used = 0
        for row in range(values.shape[0]):
            for column in range(values.shape[1]):
                used |= _is_set(values, row, column, kind)
        if code_bit(coder, _USED + 2 * rank + kind, used):
            _code_nodes(coder, values, kind, rank)


@inline
def _code_nodes(coder: Coder, values: np.ndarray, kind: int, rank: int) -> None:
    wide = rank < 2
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            near = _is_set(values, row, column - 1, kind) + _is_set(values, row - 1, column, kind)
            is_set = _is_set(values, row, column, kind)
            if rank == 0 or code_bit(coder, _NONZERO + 3 * wide + near, is_set):
                first = _VALUE + 2 * NUMBER_CONTEXTS * wide
                x = code_signed(coder, first, int(values[row, column, kind, 0]))
                second = first + NUMBER_CONTEXTS * (x == 0)
                y = code_signed(coder, second, int(values[row, column, kind, 1]))
                if not coder.state.exhausted:
                    values[row, column, kind, 0], values[row, column, kind, 1] = x, y
