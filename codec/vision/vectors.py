"""A frame's motion as a grid of block vectors, whatever its source.

A position or a vector here is the complex number x + iy, in luma pixels, with the centre of the top
left pixel at 0. Vectors point from a frame to the one before it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# Blocks grow until a picture has at most this many: finer outlines against time.
_MOST_BLOCKS = 8192
_LEAST_BLOCK = 8


@dataclass(frozen=True)
class BlockMotion:
    """`vectors` is complex64 [row, column], for square blocks of `block` pixels.

    Where `known` is false, as in an intra block, the vector is only a finite guess.
    """

    vectors: np.ndarray
    known: np.ndarray
    block: int

    @classmethod
    def unknown(cls, shape: tuple[int, int]) -> "BlockMotion":
        """No vectors at all, for a picture of `shape` pixels."""
        block = block_size(shape)
        grid = grid_shape(shape, block)
        return cls(np.zeros(grid, np.complex64), np.zeros(grid, bool), block)

    @property
    def centres(self) -> np.ndarray:
        """complex64 [row, column]: the middle of each block."""
        return block_centres(self.vectors.shape, self.block)

    def blocks_at(self, points: np.ndarray) -> np.ndarray:
        """The flat index of the block under each point, or of the nearest block."""
        rows, columns = self.vectors.shape
        row = np.minimum(np.maximum((points.imag + 0.5) / self.block, 0), rows - 1)
        column = np.minimum(np.maximum((points.real + 0.5) / self.block, 0), columns - 1)
        return row.astype(np.intp) * columns + column.astype(np.intp)

    def continued(self, frames: int) -> "BlockMotion":
        """The motion `frames` later, or earlier if negative, had every block kept its velocity."""
        source = self.blocks_at(self.centres + frames * self.vectors)
        # That guess stands only where no block lands. Where several do, the one that moves least
        # like the rest is in front, and is written last.
        usual = complex(median(self.vectors.real), median(self.vectors.imag))
        order = np.argsort(abs(self.vectors - usual) * self.known, axis=None)
        source.flat[self.blocks_at(self.centres - frames * self.vectors).take(order)] = order
        return BlockMotion(self.vectors.take(source), self.known.take(source), self.block)

    def reversed(self) -> "BlockMotion":
        """The motion from the frame that these vectors point to, back to this one."""
        there = self.continued(-1)
        return BlockMotion(-there.vectors, there.known, self.block)


def block_size(shape: tuple[int, int]) -> int:
    """The side of the blocks in which a picture of `shape` pixels is analysed."""
    block = _LEAST_BLOCK
    while shape[0] * shape[1] > _MOST_BLOCKS * block**2:
        block *= 2
    return block


def grid_shape(shape: tuple[int, ...], block: int) -> tuple[int, int]:
    """The rows and columns of blocks that cover `shape` pixels."""
    return -(-shape[0] // block), -(-shape[1] // block)


@lru_cache(maxsize=8)
def block_centres(grid: tuple[int, int], block: int) -> np.ndarray:
    """complex64 [row, column], shared between callers. A `block` of 1 gives the pixels."""
    y, x = (np.arange(length) * block + (block - 1) / 2 for length in grid)
    return (x + 1j * y[:, None]).astype(np.complex64)


def as_complex(field: np.ndarray) -> np.ndarray:
    """[..., (x, y)] as complex64 [...]."""
    return np.ascontiguousarray(field, np.float32).view(np.complex64)[..., 0]


def as_pairs(vectors: np.ndarray) -> np.ndarray:
    """Complex [...] as float32 [..., (x, y)]."""
    return np.ascontiguousarray(vectors, np.complex64)[..., None].view(np.float32)


def median(values: np.ndarray) -> float:
    """The upper median of real values, several times faster than numpy's on small arrays."""
    return quantile(values, 0.5)


def quantile(values: np.ndarray, share: float) -> float:
    """The real value that has this `share` of the others below it. `share` is under 1."""
    rank = int(share * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


def per_pixel(values: np.ndarray, block: int, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each block's value over its pixels, for a picture of `shape`."""
    return values.repeat(block, 1)[:, : shape[1]].repeat(block, 0)[: shape[0]]


def subsampled(field: np.ndarray, down: int, across: int) -> np.ndarray:
    """A luma field [row, column, (x, y)] at a subsampled plane's samples, in their units."""
    if not across and not down:
        return field
    return field[:: 1 << down, :: 1 << across] / np.array([1 << across, 1 << down], np.float32)
