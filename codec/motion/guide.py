"""The first tier of motion as a target frame sees it."""

from dataclasses import dataclass

import numpy as np

LEFT, RIGHT = 0, 1


@dataclass(frozen=True)
class Guide:
    """A target frame's two vector fields, and how far each pixel trusts each reference.

    `vectors` is float32 [side, row, column, (x, y)], in luma pixels, from the target to its LEFT
    and RIGHT references. Node (row, column) lies on luma pixel (row, column) × `spacing`. With a
    spacing of 1 there is a node for every pixel and the field may jump; wider spacings are
    interpolated bilinearly and extended past the last node.

    `left_share` is float32 [row, column] for every luma pixel: the left reference's part of the
    prediction, 1 where only it sees the pixel, 0 where only the right one does. None means a half
    throughout. It is ignored where the target has no right reference.
    """

    vectors: np.ndarray
    spacing: int
    left_share: np.ndarray | None = None


STILL = Guide(np.zeros((2, 1, 1, 2), np.float32), spacing=8)
