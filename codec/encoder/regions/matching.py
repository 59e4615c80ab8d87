"""The cost of giving a block a cell, overlap with its neighbours included.

Opening a block subtracts all that the cells around it predict, once. A trial then only weighs one
prediction by the block's window. Interpolated tiles are remembered, since trials share sides and
vectors with each other and with those of the blocks above and below in the quadtree.
"""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import LEFT, RIGHT, BaseFieldView
from mcwv.codec.encoder.search.cost import tile_cost
from mcwv.codec.format1.motion.syntax import Block
from mcwv.codec.format1.temporal.cells import (
    CELL,
    FLAGS,
    LEFT_ONLY,
    NEITHER,
    NO_CELL,
    RIGHT_ONLY,
    ROOT,
    side_key,
    sides_of,
    slot,
)
from mcwv.codec.format1.temporal.patches import (
    Patches,
    Tiling,
    fill,
    follows_visibility,
    gather,
    new_patches,
    place,
    read_share,
    sample,
    tile_count,
    tile_start,
    tiling,
)
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, splat, store
from mcwv.codec.temporal.tile import AREA, TILE, Work, fetch, new_work, zero_outside

# How far, in pixels, a tile may be misaligned in order to move as a whole during the search.
_SLACK = 0.75

_SLOT_BITS = 10
# The remembered tiles of each reference, then one for an intra DC cell and one for a blend.
_DC_SLOT = 2 << _SLOT_BITS
_BLEND_SLOT = _DC_SLOT + 1
_MOST_TILES = (ROOT // TILE + 2) ** 2
# Coprime with every tile count; visiting tiles this far apart samples a block evenly.
_SCATTER = 37
_UNWEIGHTED = np.zeros((0, 0), np.float32)

_STATE = np.dtype(
    [
        ("tiles", np.float32, (_BLEND_SLOT + 1) * AREA),
        ("rest", np.float32, _MOST_TILES * AREA),  # the source less what the neighbours predict
        ("window", np.float32, _MOST_TILES * AREA),  # times -1/2, ready for a sum of two
        ("share", np.float32, AREA),
        ("tags", np.int64, _DC_SLOT),
        ("rows", np.int64, _MOST_TILES),
        ("columns", np.int64, _MOST_TILES),
        ("trial_costs", np.float32, _MOST_TILES),
        ("best_costs", np.float32, _MOST_TILES),
        ("count", np.int64),
        ("overlap", np.int64),
        ("left_aligned", np.int64),  # the left reference is already warped, and no vector moves it
        ("theta", np.float32),
    ],
    align=True,
)


class Matcher(NamedTuple):
    """A target's luma, its references, and the open block's tiles in `state`.

    Unless `weights` is empty, it scales each pixel's residual.
    """

    source: np.ndarray
    weights: np.ndarray
    left: np.ndarray
    right: np.ndarray
    base_field: BaseFieldView
    tiles: Tiling
    patches: Patches
    work: Work
    state: Any


def new_matcher(
    source: np.ndarray,
    references: list[np.ndarray],
    base_field: BaseFieldView,
    overlap: int,
    weights: np.ndarray = _UNWEIGHTED,
) -> Matcher:
    """A matcher for one target frame. Set `state["theta"]` before using it."""
    tiles, state = tiling((0, 0), CELL, overlap, _SLACK), np.zeros(1, _STATE)[0]
    state["tags"], state["overlap"] = -1, overlap
    left, right = references[0], references[-1]
    patches = new_patches(tiles)
    return Matcher(source, weights, left, right, base_field, tiles, patches, new_work(), state)


@helper
def _interpolate(matcher: Matcher, cell: int, side: int, row: int, column: int, at: int) -> None:
    if side == LEFT and matcher.state.left_aligned:
        cell &= FLAGS
    placed = place(cell, side, matcher.base_field, matcher.tiles, row, column, matcher.work)
    reference = matcher.right if side == RIGHT else matcher.left
    sample(reference, placed, matcher.work, matcher.state.tiles, at)


@inline
def _warped(matcher: Matcher, cell: int, side: int, row: int, column: int) -> int:
    """Where in `state.tiles` one reference's tile lies, warped by `cell`."""
    tag = side_key(cell, side) << 32 | row << 16 | column
    mixed = np.uint64(tag) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _SLOT_BITS)
    index = side << _SLOT_BITS | int(np.int64(mixed))
    if matcher.state.tags[index] != tag:
        matcher.state.tags[index] = tag
        _interpolate(matcher, cell, side, row, column, index * AREA)
    return index * AREA


@inline
def _predicted(matcher: Matcher, cell: int, row: int, column: int) -> tuple[int, int]:
    """Two places in `state.tiles` whose mean is the cell's prediction of a tile."""
    tiles, sides = matcher.state.tiles, sides_of(cell)
    if sides == NEITHER:
        fill(tiles, _DC_SLOT * AREA, slot(cell, 0))
        return _DC_SLOT * AREA, _DC_SLOT * AREA
    first = _warped(matcher, cell, RIGHT if sides == RIGHT_ONLY else LEFT, row, column)
    if sides == LEFT_ONLY or sides == RIGHT_ONLY:  # noqa: SIM109
        return first, first
    second = _warped(matcher, cell, RIGHT, row, column)
    if not follows_visibility(cell, matcher.base_field):
        return first, second
    read_share(matcher.base_field, LEFT, matcher.tiles, row, column, matcher.state.share)
    for at in range(0, AREA, TILE):
        left, right = load(tiles, first + at), load(tiles, second + at)
        store(
            tiles, _BLEND_SLOT * AREA + at, right + load(matcher.state.share, at) * (left - right)
        )
    return _BLEND_SLOT * AREA, _BLEND_SLOT * AREA


@inline
def _reached(axis: Any, start: int, side: int, overlap: int, length: int) -> tuple[int, int]:
    """The first tile that a block's window reaches along an axis, and how many it does."""
    first = (max(start - overlap // 2, 0) - axis.origin) >> 3
    return first, tile_count(axis, min(start + side + overlap // 2, length)) - first


@helper
def open_block(matcher: Matcher, cells: np.ndarray, block: Block) -> None:
    """Prepare the tiles that a block reaches. The cells that are NO_CELL make up its window."""
    state, (down, across, _), side = matcher.state, matcher.tiles, CELL << block.size
    height, width = matcher.source.shape
    top, rows = _reached(down, block.row * CELL, side, state.overlap, height)
    left, columns = _reached(across, block.column * CELL, side, state.overlap, width)
    state.count = rows * columns
    for tile in range(state.count):
        row, column = divmod(tile * _SCATTER % state.count, columns)
        state.rows[tile], state.columns[tile] = top + row, left + column
        _open_tile(matcher, cells, top + row, left + column, tile * AREA)


@inline
def _open_tile(matcher: Matcher, cells: np.ndarray, row: int, column: int, at: int) -> None:
    state, patches = matcher.state, matcher.patches
    y, x = tile_start(matcher.tiles.down, row), tile_start(matcher.tiles.across, column)
    fetch(matcher.source, y, x, matcher.work, state.rest, at)
    fill(state.window, at, 0)
    for patch in range(gather(cells, matcher.tiles, row, column, patches)):
        if patches.cells[patch] == NO_CELL:
            for line in range(0, AREA, TILE):
                store(
                    state.window,
                    at + line,
                    splat(-0.5) * load(patches.weights, patch * AREA + line),
                )
            continue
        first, second = _predicted(matcher, patches.cells[patch], row, column)
        for line in range(0, AREA, TILE):
            mean = splat(0.5) * (load(state.tiles, first + line) + load(state.tiles, second + line))
            part = load(patches.weights, patch * AREA + line) * mean
            store(state.rest, at + line, load(state.rest, at + line) - part)
    zero_outside(state.rest, at, y, x, matcher.source.shape)
    zero_outside(state.window, at, y, x, matcher.source.shape)
    if matcher.weights.size:
        _weigh_tile(matcher, y, x, at)


@helper
def _weigh_tile(matcher: Matcher, y: int, x: int, at: int) -> None:
    state = matcher.state
    fetch(matcher.weights, y, x, matcher.work, state.share, 0)
    for line in range(0, AREA, TILE):
        store(state.rest, at + line, load(state.rest, at + line) * load(state.share, line))
        store(state.window, at + line, load(state.window, at + line) * load(state.share, line))


@inline
def _residual(state: Any, at: int, first: int, second: int, line: int) -> Lanes:
    both = load(state.tiles, first + line) + load(state.tiles, second + line)
    return fused(load(state.window, at + line), both, load(state.rest, at + line))


@helper
def _cost(state: Any, tile: int, first: int, second: int) -> float:
    at = tile * AREA
    rows = (
        _residual(state, at, first, second, 0), _residual(state, at, first, second, 8),
        _residual(state, at, first, second, 16), _residual(state, at, first, second, 24),
        _residual(state, at, first, second, 32), _residual(state, at, first, second, 40),
        _residual(state, at, first, second, 48), _residual(state, at, first, second, 56),
    )  # fmt: skip
    return tile_cost(rows, state.theta)


@helper
def standing_cost(matcher: Matcher, cells: np.ndarray, block: Block) -> float:
    """The cost of a block's tiles with the cells as they are. It fills `state.trial_costs`."""
    open_block(matcher, cells, block)
    state, cost = matcher.state, f32(0)
    for tile in range(state.count):
        state.trial_costs[tile] = _cost(state, tile, 0, 0)
        cost += state.trial_costs[tile]
    return cost


@helper
def trial_cost(matcher: Matcher, cell: int, handicap: float, patience: float) -> float:
    """The cost of the open block's tiles if it took `cell`. It fills `state.trial_costs`.

    A trial is given up, at infinite cost, once it trails `state.best_costs` by more than its
    `patience`, which shrinks as tiles are done. `handicap` is how far it trails to begin with.
    """
    state, cost, lag = matcher.state, f32(0), f32(0)
    share = f32(1) / f32(state.count)
    for tile in range(state.count):
        first, second = _predicted(matcher, cell, state.rows[tile], state.columns[tile])
        state.trial_costs[tile] = _cost(state, tile, first, second)
        cost += state.trial_costs[tile]
        lag += state.trial_costs[tile] - state.best_costs[tile] + handicap * share
        if lag > patience * (f32(1) - f32(tile + 1) * share):
            return f32(np.inf)
    return cost


@inline
def accept_trial(matcher: Matcher) -> None:
    """Make the last trial the one that others must beat."""
    for tile in range(matcher.state.count):
        matcher.state.best_costs[tile] = matcher.state.trial_costs[tile]
