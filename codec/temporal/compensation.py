"""Motion compensation's kernels. One pass over a tile warps its luma and its chroma."""

from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import f32, fused, load, splat, store
from mcwv.codec.temporal.field import FULL, INTRA, bank_of, flags_of, x_of, y_of
from mcwv.codec.temporal.interpolation import Planes, add_tile, interpolate, new_edges
from mcwv.codec.temporal.patches import (
    Patch,
    Tiling,
    fill,
    gather_one,
    gather_several,
    new_patches,
    tile_count,
    tile_start,
)
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP
from mcwv.codec.temporal.tile import AREA, TILE

NO_CHROMA = (np.zeros((0, 0), np.float32),) * 2


class Picture(NamedTuple):
    """The planes of one pass: a plane of full size, and subsampled chroma or two empty arrays."""

    luma: np.ndarray
    chroma: Planes


class Job(NamedTuple):
    """A tiling, and the scratch space of a pass over it."""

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
def _weigh(
    summed: np.ndarray, weight: int, window: np.ndarray, samples: np.ndarray, rows: int
) -> None:
    if weight < 0:
        accumulate(summed, window, samples, rows)
        return
    share = splat(f32(weight) * f32(1 / FULL))
    for at in range(0, rows * TILE, TILE):
        store(summed, at, fused(share, load(samples, at), load(summed, at)))


@inline
def warp_luma(
    job: Job, plane: np.ndarray, y: int, x: int, bank: int, out: np.ndarray, at: int
) -> None:
    """Sample the tile at position (y, x), into `out` from flat index `at` on."""
    filter = bank, job.tiles.luma_taps
    interpolate((plane,), job.edges[:1], (y, x), TILE, filter, job.edges[2], (out, at))


@inline
def warp_chroma(
    job: Job, planes: Planes, y: int, x: int, bank: int, out: np.ndarray, at: int
) -> None:
    """As `warp_luma`, for Cb and Cr together."""
    rows, filter = job.tiles.chroma_rows, (bank, job.tiles.chroma_taps)
    interpolate(planes, job.edges[:2], (y, x), rows, filter, job.edges[2], (out, at))


@inline
def scaled(vector: int, shift: int) -> int:
    """A number halved `shift` times, and rounded."""
    return (vector + (1 << shift >> 1)) >> shift


@inline
def filter_for(tiles: Tiling, patch: Patch) -> int:
    """A patch's filter. What the others take away lies beyond a reduced picture's detail."""
    return SHARP if tiles.shift else bank_of(patch.key)


@inline
def _add_patch(
    job: Job, patch: Patch, weight: int, reference: Picture, top: int, left: int
) -> None:
    """Add a patch that has one `weight` all over, or its window if that is below 0."""
    tiles, bank = job.tiles, filter_for(job.tiles, patch)
    y = (top << PHASE_BITS) + scaled(patch.y, tiles.shift)
    x = (left << PHASE_BITS) + scaled(patch.x, tiles.shift)
    warp_luma(job, reference.luma, y, x, bank, job.samples, 0)
    _weigh(job.luma, weight, patch.luma, job.samples, TILE)
    if tiles.chroma_rows:
        y, x = scaled(y, tiles.chroma_shifts[0]), scaled(x, tiles.chroma_shifts[1])
        warp_chroma(job, reference.chroma, y, x, bank, job.samples, 0)
        _weigh(job.chroma, weight, patch.chroma, job.samples, tiles.chroma_rows)


@inline
def _add_colour(job: Job, patch: Patch, plane: int, unit: float) -> None:
    levels = x_of(patch.key), y_of(patch.key), flags_of(patch.key)
    fill(job.samples, 0, f32(levels[plane]) * unit)
    accumulate(job.luma, patch.luma, job.samples, TILE)
    for sample in range(job.tiles.chroma_rows * TILE):
        job.samples[sample] = f32(levels[1 + (sample >> 2 & 1)]) * unit
    accumulate(job.chroma, patch.chroma, job.samples, job.tiles.chroma_rows)


@inline
def add_chroma(job: Job, planes: Planes, top: int, left: int, scale: float) -> None:
    """Add `job.chroma` at chroma sample (top, left). A tile of 4:1:1 fills half its lanes."""
    if job.tiles.chroma_shifts[1] > 1:
        for sample in range(AREA):
            job.chroma[sample] *= f32(1 - (sample >> 1 & 1))
    add_tile(planes, top, left, job.tiles.chroma_rows, job.chroma, scale)


@inline
def _add_side(job: Job, entries: np.ndarray, reference: Picture, row: int, column: int) -> None:
    tiles = job.tiles
    weight = gather_one(entries, tiles, row, column, tiles.tolerance, job.patches[0])
    count = min(weight, 1)
    if weight < 0:
        count = gather_several(entries, tiles, row, column, tiles.tolerance, job.patches)
    top, left = tile_start(tiles, row), tile_start(tiles, column)
    for number in range(count):
        _add_patch(job, job.patches[np.uint64(number)], weight, reference, top, left)


@kernel
def predict(
    job: Job,
    field: np.ndarray,
    out: Picture,
    references: tuple[Picture, Picture],
    plane: int,
    unit: float,
    scale: float,
) -> None:
    """Add `scale` × a field's prediction to `out`, whose first plane is number `plane`."""
    tiles = job.tiles
    for row in range(tile_count(tiles, out.luma.shape[0])):
        for column in range(tile_count(tiles, out.luma.shape[1])):
            top, left = tile_start(tiles, row), tile_start(tiles, column)
            fill(job.luma, 0, 0)
            fill(job.chroma, 0, 0)
            for side in range(INTRA):
                _add_side(job, field[side], references[side], row, column)
            if len(field) > INTRA and gather_one(
                field[INTRA], tiles, row, column, -1, job.patches[0]
            ):
                for number in range(
                    gather_several(field[INTRA], tiles, row, column, -1, job.patches)
                ):
                    _add_colour(job, job.patches[number], plane, unit)
            add_tile((out.luma,), top, left, TILE, job.luma, scale)
            if tiles.chroma_rows:
                down, across = tiles.chroma_shifts[0], tiles.chroma_shifts[1]
                add_chroma(job, out.chroma, top >> down, left >> across, scale)
