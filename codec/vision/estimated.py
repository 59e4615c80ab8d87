"""Motion estimated from pixels, for video that carries none."""

import cv2
import numpy as np

from mcwv.codec.vision import timing
from mcwv.codec.vision.camera import camera_of
from mcwv.codec.vision.flow import optical_flow
from mcwv.codec.vision.vectors import (
    BlockMotion,
    as_complex,
    as_pairs,
    block_centres,
    block_size,
    grid_shape,
    per_pixel,
)
from mcwv.sequences.base.format import halvings

# Larger pictures are searched at a reduced size: fine motion against time.
_MOST_PIXELS = 1 << 19


def eight_bit(plane: np.ndarray, bit_depth: int) -> np.ndarray:
    """A plane as uint8."""
    return (plane >> (bit_depth - 8)).astype(np.uint8, copy=False)


def search_scale(shape: tuple[int, ...]) -> int:
    """The halvings at which a picture is searched."""
    return halvings(shape, _MOST_PIXELS)


def dense_motion(
    luma: np.ndarray, other: np.ndarray, coded: BlockMotion | None = None, refinements: int = 5
) -> np.ndarray:
    """complex64 [row, column]: where each pixel of one uint8 plane is in another.

    `coded` vectors take the place of a search, and are only polished.
    """
    if coded:
        rows, columns = luma.shape
        field = cv2.resize(as_pairs(coded.vectors), None, fx=coded.block, fy=coded.block)
        polish = cv2.VariationalRefinement.create()
        polish.setFixedPointIterations(2 * refinements)
        return as_complex(polish.calc(luma, other, field[:rows, :columns].copy()))
    scale = search_scale(luma.shape)
    return as_complex(optical_flow(luma, other, finest_scale=scale, refinements=refinements))


def sample(plane: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A plane at each pixel plus its vector, bilinearly: for measuring rather than showing."""
    rows, columns = vectors.shape
    x = vectors.real + np.arange(columns, dtype=np.float32)
    y = vectors.imag + np.arange(rows, dtype=np.float32)[:, None]
    return cv2.remap(plane, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def is_cut(luma: np.ndarray, other: np.ndarray, vectors: np.ndarray) -> bool:
    """Whether `vectors` fail to make `other` look like `luma`."""
    return timing.is_cut(luma.astype(np.float32), sample(other, vectors).astype(np.float32))


def in_blocks(vectors: np.ndarray) -> BlockMotion:
    """The vector at the middle of each block of a dense field."""
    block = block_size(vectors.shape)
    rows, columns = (
        np.minimum(np.arange(0, length, block) + block // 2, length - 1) for length in vectors.shape
    )
    middles = vectors[np.ix_(rows, columns)]
    return BlockMotion(middles, np.ones(middles.shape, bool), block)


def camera_field(vectors: np.ndarray) -> np.ndarray:
    """The camera's part of a dense field."""
    return camera_of(in_blocks(vectors)).camera.vectors(block_centres(vectors.shape, 1))


def estimate_motion(luma: np.ndarray, previous: np.ndarray) -> BlockMotion | None:
    """The motion between two uint8 planes, or None across a cut."""
    vectors = dense_motion(luma, previous)
    return None if is_cut(luma, previous, vectors) else in_blocks(vectors)


def matching_error(luma: np.ndarray, previous: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """float32 [row, column]: the absolute difference that a vector for each pixel leaves."""
    return cv2.absdiff(luma, sample(previous, vectors)).astype(np.float32)


def block_errors(
    luma: np.ndarray, previous: np.ndarray, vectors: np.ndarray, block: int
) -> np.ndarray:
    """float32 [row, column]: the mean `matching_error` of a vector for each block."""
    error = matching_error(luma, previous, per_pixel(vectors, block, luma.shape))
    rows, columns = grid_shape(luma.shape, block)
    below, right = rows * block - luma.shape[0], columns * block - luma.shape[1]
    whole = cv2.copyMakeBorder(error, 0, below, 0, right, cv2.BORDER_REPLICATE)
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
