"""A quadratic model of the open block's cost, which spares the search most trials below a pixel."""

import numpy as np

from mcwv.codec.encoder.motion.regions.matcher import BLEND_SLOT, SPAN, Matcher, predicted, warped
from mcwv.codec.encoder.motion.regions.matching import residual_row
from mcwv.codec.motion.cells import VISIBLE, blend_of, left_weight, slot
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, splat, total
from mcwv.codec.temporal.field import FULL, LEFT, RIGHT
from mcwv.codec.temporal.tile import AREA, TILE

# Slopes are central differences, so only a tile's inner 6×6 samples have them.
_INNER = np.array([0, 1, 1, 1, 1, 1, 1, 0], np.float32)
# A difference times this is the change for 1/8 pixel under a window, which is stored halved. It is
# a fifth more than the geometry says, because a central difference understates fine detail.
_SLOPE_SCALE = 0.15
# No more of a block's tiles are looked at.
_LINEARISED_TILES = 20


@inline
def _slopes(tiles: np.ndarray, at: int, scale: Lanes) -> tuple[Lanes, Lanes]:
    return scale * (load(tiles, at + 1) - load(tiles, at - 1)), scale * (
        load(tiles, at + TILE) - load(tiles, at - TILE)
    )


@helper
def linearise(matcher: Matcher, cell: int) -> None:
    """Fill `state.normal` with the normal equations in the four slots of `cell`, the last accepted.

    Each tile's squared error is weighted by how much of it the cost counts.
    """
    state, blend = matcher.state, blend_of(cell)
    share = f32(0.5) if blend == VISIBLE else f32(left_weight(blend)) * f32(1 / FULL)
    left_share = f32(0) if state.left_aligned else share
    count = min(state.count, _LINEARISED_TILES)
    aa = ab = ac = ad = bb = bc = bd = cc = cd = dd = ar = br = cr = dr = splat(0)
    for tile in range(count):
        row, column, at = state.rows[tile], state.columns[tile], tile * SPAN
        first, second = predicted(matcher, cell, row, column)
        left, right = first, second
        if first == BLEND_SLOT * SPAN:
            left, right = (
                warped(matcher, cell, LEFT, row, column),
                warped(matcher, cell, RIGHT, row, column),
            )
        energy = splat(1e-3)
        for line in range(0, AREA, TILE):
            residual = residual_row(state, at, first, second, line)
            energy = fused(residual, residual, energy)
        ratio = min(state.best_costs[tile] / total(energy), f32(1))
        root = splat(np.sqrt(ratio * np.sqrt(ratio) * f32(state.count * 64 / (36 * count)))) * load(
            _INNER, 0
        )
        for line in range(TILE, AREA - TILE, TILE):
            window = root * load(state.window, at + line) * splat(_SLOPE_SCALE)
            a, b = _slopes(state.tiles, left + line, window * splat(left_share))
            c, d = _slopes(state.tiles, right + line, window * splat(f32(1) - share))
            r = root * residual_row(state, at, first, second, line)
            aa, ab, ac, ad, ar = (
                fused(a, a, aa),
                fused(a, b, ab),
                fused(a, c, ac),
                fused(a, d, ad),
                fused(a, r, ar),
            )
            bb, bc, bd, br = fused(b, b, bb), fused(b, c, bc), fused(b, d, bd), fused(b, r, br)
            cc, cd, cr, dd, dr = (
                fused(c, c, cc),
                fused(c, d, cd),
                fused(c, r, cr),
                fused(d, d, dd),
                fused(d, r, dr),
            )
    n = state.normal
    n[0, 0], n[0, 1], n[0, 2], n[0, 3], n[0, 4] = (
        total(aa),
        total(ab),
        total(ac),
        total(ad),
        total(ar),
    )
    n[1, 1], n[1, 2], n[1, 3], n[1, 4] = total(bb), total(bc), total(bd), total(br)
    n[2, 2], n[2, 3], n[2, 4], n[3, 3], n[3, 4] = (
        total(cc),
        total(cd),
        total(cr),
        total(dd),
        total(dr),
    )


@inline
def modelled_change(matcher: Matcher, origin: int, cell: int) -> float:
    """By how much the cost of `cell` exceeds that of `origin`, where it was linearised."""
    n, change = matcher.state.normal, f32(0)
    for i in range(4):
        moved = f32(slot(cell, i) - slot(origin, i))
        summed = n[i, 4] + f32(0.5) * n[i, i] * moved
        for j in range(i + 1, 4):
            summed += n[i, j] * f32(slot(cell, j) - slot(origin, j))
        change += f32(2) * moved * summed
    return change
