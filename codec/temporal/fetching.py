"""The uniform filter's update kernel: a reference fetches residuals along a field of its own."""

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.batch import (
    BATCH,
    Batch,
    chroma_window,
    find_patches,
    first_tiles,
    halved,
    luma_window,
    tile_corner,
)
from mcwv.codec.temporal.compensation import Picture
from mcwv.codec.temporal.energy import column_sums, update_weight
from mcwv.codec.temporal.interpolation import add_tile, interpolated
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES
from mcwv.codec.temporal.tile import AHEAD, CHROMA_TILE
from mcwv.codec.temporal.warp import motion_of


@inline
def _fetch_patch(
    batch: Batch,
    patch: tuple[int, int],
    pictures: tuple[Picture, Picture],
    corner: tuple[int, int],
    scale: float,
    limit: float,
) -> None:
    tiles, edges, (residual, out), (top, left) = batch.tiles, batch.edges, pictures, corner
    y, x, bank = motion_of(batch, patch)
    y, x = (top - residual.top << PHASE_BITS) + y, (left - residual.left << PHASE_BITS) + x
    top, left = top - out.top, left - out.left
    luma = interpolated((residual.luma,), edges[:1], y, x, bank, tiles.luma_taps, AHEAD)
    window = luma_window(batch, patch, luma)
    energy, area = column_sums(window, luma)
    scale *= update_weight(energy, area, limit)
    add_tile((out.luma,), edges[:1], top, left, scale * (window * luma))

    down, across = tiles.chroma_shifts[0], tiles.chroma_shifts[1]
    y, x = halved(y, down), halved(x, across)
    for row in range(0, tiles.chroma_rows, CHROMA_TILE):
        chroma = interpolated(
            residual.chroma, edges, y + row * PHASES, x, bank, tiles.chroma_taps, AHEAD
        )
        change = scale * (chroma_window(batch, patch, row, chroma) * chroma)
        add_tile(out.chroma, edges, (top >> down) + row, left >> across, change)


@kernel
def fetch_residual(
    batch: Batch,
    entries: np.ndarray,
    residual: Picture,
    out: Picture,
    box: Box,
    scale: float,
    limit: float,
) -> None:
    """Add `scale` × the residual that one side's `entries` lead to, to a `box` of tiles.

    It fades out as it passes `limit`.
    """
    for row in range(box.top, box.bottom):
        for column in range(box.left, box.right, BATCH):
            wanted = first_tiles(box.right - column)
            for number in range(find_patches(batch, entries, row, column, wanted)):
                for tile in range(BATCH):
                    if batch.rounds[number].tiles >> tile & 1:
                        corner = tile_corner(batch.tiles, row, column + tile)
                        _fetch_patch(batch, (number, tile), (residual, out), corner, scale, limit)
