"""The prediction step's kernel. One pass over a picture warps its luma and its chroma."""

import numpy as np

from mcwv.codec.runtime.bits import int64, trailing_zeros
from mcwv.codec.runtime.jit import inline, kernel, outlined
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, load_like, loader, store
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.batch import (
    BATCH,
    Batch,
    chroma_window,
    find_colours,
    find_patches,
    first_tiles,
    halved,
    luma_window,
    tile_corner,
)
from mcwv.codec.temporal.compensation import Picture
from mcwv.codec.temporal.field import INTRA
from mcwv.codec.temporal.interpolation import Planes, add_tile, expect, interpolated
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES, SHARP
from mcwv.codec.temporal.tile import AHEAD, AREA, CHROMA_TILE, TILE

_load_luma, _load_chroma = loader(AREA), loader(CHROMA_TILE * TILE)
_ZEROS = np.zeros(AREA, np.float32)
# 1 in the lanes of a chroma tile's row that are Cr.
_IS_RED = np.repeat(np.array([0, 1], np.float32), CHROMA_TILE)


@inline
def motion_of(batch: Batch, patch: tuple[int, int]) -> tuple[int, int, int]:
    """The y, x and filter of the patch of (round, tile).

    A reduced picture is always sharp: what the other filters take away lies beyond its detail.
    """
    found, tile = batch.rounds[np.uint64(patch[0])], np.uint64(patch[1])
    bank = SHARP if batch.tiles.shift else found.flags[tile]
    return int64(found.y[tile]), int64(found.x[tile]), bank


@inline
def _add_luma(batch: Batch, patch: tuple[int, int], samples: Lanes) -> None:
    window, at = luma_window(batch, patch, samples), 2 * AREA * patch[1]
    store(batch.sums, at, fused(window, samples, load_like(samples, batch.sums, at)))


@inline
def _add_chroma(batch: Batch, patch: tuple[int, int], row: int, samples: Lanes) -> None:
    window, at = chroma_window(batch, patch, row, samples), 2 * AREA * patch[1] + AREA + row * TILE
    store(batch.sums, at, fused(window, samples, load_like(samples, batch.sums, at)))


@inline
def _position(batch: Batch, patch: tuple[int, int], top: int, left: int) -> tuple[int, int, int]:
    """Where a patch reads luma, in the batch at sample (top, left); and its filter."""
    y, x, bank = motion_of(batch, patch)
    return (top << PHASE_BITS) + y, (left + patch[1] * TILE << PHASE_BITS) + x, bank


@outlined
def _warp_luma(batch: Batch, rounds: int, planes: Planes, top: int, left: int) -> None:
    for number in range(rounds):
        waiting = batch.rounds[number].tiles
        while waiting:
            patch, waiting = (number, trailing_zeros(waiting)), waiting & waiting - 1
            y, x, bank = _position(batch, patch, top, left)
            samples = interpolated(
                planes, batch.edges[:1], y, x, bank, batch.tiles.luma_taps, AHEAD
            )
            _add_luma(batch, patch, samples)


@outlined
def _warp_chroma(batch: Batch, rounds: int, planes: Planes, top: int, left: int, row: int) -> None:
    down, across = batch.tiles.chroma_shifts[0], batch.tiles.chroma_shifts[1]
    for number in range(rounds):
        waiting = batch.rounds[number].tiles
        while waiting:
            patch, waiting = (number, trailing_zeros(waiting)), waiting & waiting - 1
            y, x, bank = _position(batch, patch, top, left)
            y, x = halved(y, down) + row * PHASES, halved(x, across)
            samples = interpolated(planes, batch.edges, y, x, bank, batch.tiles.chroma_taps, AHEAD)
            _add_chroma(batch, patch, row, samples)


@outlined
def _add_colours(batch: Batch, rounds: int, plane: int, unit: float) -> None:
    for number in range(rounds):
        found = batch.rounds[number]
        for tile in range(BATCH):
            if found.tiles >> tile & 1:
                levels = f32(found.x[tile]), f32(found.y[tile]), f32(found.flags[tile])
                _add_luma(batch, (number, tile), _load_luma(_ZEROS, 0) + levels[plane] * unit)
                colours = fused(load(_IS_RED, 0), levels[2] - levels[1], levels[1]) * unit
                for row in range(0, batch.tiles.chroma_rows, CHROMA_TILE):
                    _add_chroma(batch, (number, tile), row, _load_chroma(_ZEROS, 0) + colours)


@outlined
def _add_sums(batch: Batch, count: int, out: Picture, top: int, left: int, scale: float) -> None:
    """Add the sums of the first `count` tiles to the picture, and clear them."""
    tiles, sums = batch.tiles, batch.sums
    for tile in range(count):
        at, x = 2 * AREA * tile, left + tile * TILE
        # A cache line holds a row of two tiles' luma, or of four tiles' chroma.
        expect((out.luma,), top, x + AHEAD, TILE if tile & 1 else 0)
        add_tile((out.luma,), batch.edges[:1], top, x, scale * _load_luma(sums, at))
        store(sums, at, _load_luma(_ZEROS, 0))
        y, x = top >> tiles.chroma_shifts[0], x >> tiles.chroma_shifts[1]
        for row in range(0, tiles.chroma_rows, CHROMA_TILE):
            start = at + AREA + row * TILE
            expect(out.chroma, y + row, x + AHEAD // 2, 0 if tile & 3 else CHROMA_TILE)
            add_tile(out.chroma, batch.edges, y + row, x, scale * _load_chroma(sums, start))
            store(sums, start, _load_chroma(_ZEROS, 0))


@kernel
def predict(
    batch: Batch,
    field: np.ndarray,
    out: Picture,
    references: tuple[Picture, Picture],
    box: Box,
    colours: tuple[int, float],
    scale: float,
) -> None:
    """Add `scale` × a field's prediction to a `box` of the tiles of `out`.

    `colours` is the number of its first plane, and one 8-bit step at its depth.
    """
    for at in range(0, batch.sums.size, AREA):
        store(batch.sums, at, _load_luma(_ZEROS, 0))
    for row in range(box.top, box.bottom):
        for column in range(box.left, box.right, BATCH):
            count, (top, left) = (
                min(box.right - column, BATCH),
                tile_corner(batch.tiles, row, column),
            )
            for side in range(INTRA):
                rounds = find_patches(batch, field[side], row, column, first_tiles(count))
                reference = references[side]
                y, x = top - reference.top, left - reference.left
                _warp_luma(batch, rounds, (reference.luma,), y, x)
                for down in range(0, batch.tiles.chroma_rows, CHROMA_TILE):
                    _warp_chroma(batch, rounds, reference.chroma, y, x, down)
            if len(field) > INTRA:
                rounds = find_colours(batch, field[INTRA], row, column, first_tiles(count))
                _add_colours(batch, rounds, colours[0], colours[1])
            _add_sums(batch, count, out, top - out.top, left - out.left, scale)
