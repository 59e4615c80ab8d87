"""The uniform filter's update kernel: a reference fetches residuals along a field of its own."""

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.temporal.compensation import (
    Job,
    Picture,
    accumulate,
    add_chroma,
    filter_for,
    scaled,
    warp_chroma,
    warp_luma,
)
from mcwv.codec.temporal.interpolation import add_tile
from mcwv.codec.temporal.patches import Patch, fill, gather, tile_count, tile_start
from mcwv.codec.temporal.taps import PHASE_BITS
from mcwv.codec.temporal.tile import TILE
from mcwv.codec.temporal.update import update_weight


@inline
def _fetch_patch(
    job: Job,
    patch: Patch,
    residual: Picture,
    out: Picture,
    corner: tuple[int, int],
    scale: float,
    limit: float,
) -> None:
    tiles, (top, left), bank = job.tiles, corner, filter_for(job.tiles, patch)
    y = (top << PHASE_BITS) + scaled(patch.y, tiles.shift)
    x = (left << PHASE_BITS) + scaled(patch.x, tiles.shift)
    warp_luma(job, residual.luma, y, x, bank, job.samples, 0)
    scale *= update_weight(job, patch, limit)
    fill(job.luma, 0, 0)
    accumulate(job.luma, patch.luma, job.samples, TILE)
    add_tile((out.luma,), top, left, TILE, job.luma, scale)
    if tiles.chroma_rows:
        down, across = tiles.chroma_shifts[0], tiles.chroma_shifts[1]
        warp_chroma(job, residual.chroma, scaled(y, down), scaled(x, across), bank, job.samples, 0)
        fill(job.chroma, 0, 0)
        accumulate(job.chroma, patch.chroma, job.samples, tiles.chroma_rows)
        add_chroma(job, out.chroma, top >> down, left >> across, scale)


@kernel
def fetch_residual(
    job: Job, entries: np.ndarray, residual: Picture, out: Picture, scale: float, limit: float
) -> None:
    """Add `scale` × the residual that one side's `entries` lead to, faded as it passes `limit`."""
    tiles = job.tiles
    for row in range(tile_count(tiles, out.luma.shape[0])):
        for column in range(tile_count(tiles, out.luma.shape[1])):
            corner = tile_start(tiles, row), tile_start(tiles, column)
            for number in range(gather(entries, tiles, row, column, tiles.tolerance, job.patches)):
                _fetch_patch(job, job.patches[number], residual, out, corner, scale, limit)
