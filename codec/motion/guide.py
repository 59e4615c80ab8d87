"""The first tier of motion as a target frame sees it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcwv.codec.jit import helper
from mcwv.codec.simd import f32

LEFT, RIGHT = 0, 1

# Vectors are cut off here, in pixels, so that positions stay far inside an int64.
_LONGEST = 1e6


class GuideView(NamedTuple):
    """A `Guide` as kernels take it. An absent `left_share` is empty."""

    vectors: np.ndarray
    left_share: np.ndarray
    spacing: int


@dataclass(frozen=True)
class Guide:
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

    def view(self) -> GuideView:
        """This guide for kernels."""
        share = np.zeros((0, 0)) if self.left_share is None else self.left_share
        vectors, share = (np.require(a, np.float32, ["C", "W"]) for a in (self.vectors, share))
        return GuideView(vectors, share, self.spacing)


STILL = Guide(np.zeros((2, 0, 0, 2), np.float32), spacing=8)


@helper
def vector_at(guide: GuideView, side: int, y: float, x: float) -> tuple[float, float]:
    """The guide's (x, y) vector at a luma position, interpolated between nodes."""
    _, rows, columns, _ = guide.vectors.shape
    if rows == 0:
        return f32(0), f32(0)
    down = min(max(f32(y) / f32(guide.spacing), f32(0)), f32(rows - 1))
    across = min(max(f32(x) / f32(guide.spacing), f32(0)), f32(columns - 1))
    top, left = np.uint32(down), np.uint32(across)
    bottom, right = np.uint32(min(top + 1, rows - 1)), np.uint32(min(left + 1, columns - 1))
    down, across = down - f32(top), across - f32(left)
    nodes = guide.vectors[side]

    def component(axis: int) -> float:
        upper = nodes[top, left, axis] + across * (nodes[top, right, axis] - nodes[top, left, axis])
        lower = nodes[bottom, left, axis]
        lower += across * (nodes[bottom, right, axis] - lower)
        return min(max(upper + down * (lower - upper), f32(-_LONGEST)), f32(_LONGEST))

    return component(0), component(1)
