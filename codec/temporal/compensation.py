"""A picture as the warp takes it, and warping it one tile at a time, as a search does."""

from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import inline
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import fused, load, store
from mcwv.codec.temporal.interpolation import Planes, fetch, interpolated, new_edges
from mcwv.codec.temporal.patches import Tiling, new_patches
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES, SHARP
from mcwv.codec.temporal.tile import AHEAD, AREA, CHROMA_TILE, TILE

NO_CHROMA = (np.zeros((0, 0), np.float32),) * 2


class Picture(NamedTuple):
    """The planes of one pass: a plane of full size, and subsampled chroma or two empty arrays.

    They may be only a part of the frame, from the luma sample (`top`, `left`) on.
    """

    luma: np.ndarray
    chroma: Planes
    top: int = 0
    left: int = 0


class Job(NamedTuple):
    """A tiling, and the scratch space for one of its tiles."""

    tiles: Tiling
    patches: np.ndarray
    edges: tuple[np.ndarray, ...]
    samples: np.ndarray
    luma: np.ndarray
    chroma: np.ndarray


def new_job(tiles: Tiling) -> Job:
    """A job for one thread."""
    scratch = aligned_zeros((3, AREA))
    return Job(tiles, new_patches(tiles), new_edges(), *scratch)


@inline
def accumulate(summed: np.ndarray, window: np.ndarray, samples: np.ndarray, rows: int) -> None:
    """Add a tile's `samples`, weighted by `window`."""
    for at in range(0, rows * TILE, TILE):
        store(summed, at, fused(load(window, at), load(samples, at), load(summed, at)))


@inline
def warp_luma(
    job: Job, plane: np.ndarray, y: int, x: int, bank: int, out: np.ndarray, at: int
) -> None:
    """Sample the tile at position (y, x), into `out` from flat index `at` on."""
    if bank == SHARP and (y | x) & (PHASES - 1) == 0:
        fetch((plane,), job.edges[:1], y >> PHASE_BITS, x >> PHASE_BITS, TILE, (out, at))
    else:
        store(
            out, at, interpolated((plane,), job.edges[:1], y, x, bank, job.tiles.luma_taps, AHEAD)
        )


@inline
def warp_chroma(
    job: Job, planes: Planes, y: int, x: int, bank: int, out: np.ndarray, at: int
) -> None:
    """As `warp_luma`, for Cb and Cr together."""
    for row in range(0, job.tiles.chroma_rows, CHROMA_TILE):
        samples = interpolated(
            planes, job.edges, y + row * PHASES, x, bank, job.tiles.chroma_taps, AHEAD
        )
        store(out, at + row * TILE, samples)
