"""The base motion field: the first tier of motion, as a target frame sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.hierarchy import Target

# Vectors are cut off here, in pixels, so that positions stay far inside an int64.
_LONGEST = 1e6


class BaseFieldView(NamedTuple):
    """A `BaseField` as kernels take it. An absent `left_share` is empty."""

    vectors: np.ndarray
    left_share: np.ndarray
    spacing: int


@dataclass(frozen=True)
class BaseField:
    """A target frame's two vector fields, and how far each pixel trusts each reference.

    `vectors` is float32 [side, row, column, (x, y)], in luma pixels, from the target to its LEFT
    and RIGHT references. Node (row, column) lies on luma pixel (row, column) × `spacing`. With a
    spacing of 1 there is a node for every pixel and the field may jump; wider spacings are
    interpolated bilinearly and extended past the last node. With no nodes, nothing moves.

    `left_share` is float32 [row, column] for every luma pixel: the left reference's part of the
    prediction, 1 where only it sees the pixel, 0 where only the right one does. None means a half
    throughout. It is ignored where the target has no right reference.
    """

    vectors: np.ndarray
    spacing: int
    left_share: np.ndarray | None = None

    def view(self) -> BaseFieldView:
        """This base field for kernels."""
        share = np.zeros((0, 0)) if self.left_share is None else self.left_share
        vectors, share = (np.require(a, np.float32, ["C", "W"]) for a in (self.vectors, share))
        return BaseFieldView(vectors, share, self.spacing)


STILL = BaseField(np.zeros((2, 0, 0, 2), np.float32), spacing=8)


class Tangent(NamedTuple):
    """One component of a field at a point, and its change for each pixel down and across."""

    value: float
    down: float
    across: float


@inline
def _bracket(position: float, inverse: float, nodes: int) -> tuple[Any, Any, float]:
    """The nodes on either side of a position, and how far it lies from the first to the second."""
    place = min(max(f32(position) * inverse, f32(0)), f32(nodes - 1))
    first: Any = np.int64(place)
    return np.uint64(first), np.uint64(min(first + 1, nodes - 1)), place - f32(first)


@inline
def tangent_at(base_field: BaseFieldView, side: int, y: float, x: float) -> tuple[Tangent, Tangent]:
    """The base field's x and y components at a luma position. The base field must have nodes."""
    inverse, nodes = f32(1) / f32(base_field.spacing), base_field.vectors[np.uint64(side)]
    top, bottom, down = _bracket(y, inverse, nodes.shape[0])
    left, right, across = _bracket(x, inverse, nodes.shape[1])

    def component(axis: int) -> Tangent:
        upper_rise = nodes[top, right, axis] - nodes[top, left, axis]
        lower_rise = nodes[bottom, right, axis] - nodes[bottom, left, axis]
        upper = nodes[top, left, axis] + across * upper_rise
        drop = nodes[bottom, left, axis] + across * lower_rise - upper
        value = min(max(upper + down * drop, f32(-_LONGEST)), f32(_LONGEST))
        rise = upper_rise + down * (lower_rise - upper_rise)
        return Tangent(value, drop * inverse, rise * inverse)

    return component(0), component(1)


@helper
def vector_at(base_field: BaseFieldView, side: int, y: float, x: float) -> tuple[float, float]:
    """The base field's (x, y) vector at a luma position, interpolated between nodes."""
    if base_field.vectors.size == 0:
        return f32(0), f32(0)
    across, down = tangent_at(base_field, side, y, x)
    return across.value, down.value


# Gives any target's base field, in any order and from any thread.
BaseFields = Callable[[Target], BaseField]
