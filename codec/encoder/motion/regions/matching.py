"""The cost of giving a block a cell, overlap with its neighbours included.

Opening a block subtracts all that the cells around it predict, once. A trial then only weighs one
prediction by the block's window.
"""

from typing import Any

import numpy as np

from mcwv.codec.dense.tile import zero_outside
from mcwv.codec.encoder.motion.regions.matcher import (
    SPAN,
    Matcher,
    copy_tile,
    predicted,
    window_row,
)
from mcwv.codec.encoder.search.cost import half_tile_cost, tile_cost
from mcwv.codec.motion.cells import NO_CELL
from mcwv.codec.motion.partition import Block
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, splat, store, total
from mcwv.codec.temporal.interpolation import fetch
from mcwv.codec.temporal.patches import (
    Tiling,
    add_cells,
    cell_index,
    start_patch,
    tile_count,
    tile_start,
)
from mcwv.codec.temporal.tile import AREA, TILE

# Coprime with every tile count; visiting tiles this far apart samples a block evenly.
_SCATTER = 37


@inline
def _reached(tiles: Tiling, first_cell: int, size: int, length: int) -> tuple[int, int]:
    """The first tile that a block's window reaches along an axis, and how many it does."""
    start = first_cell * tiles.cell_size
    first = (max(start + tiles.origin, 0) - tiles.origin) >> 3
    return first, tile_count(
        tiles, min(start + (tiles.cell_size << size) - tiles.origin, length)
    ) - first


@helper
def open_block(matcher: Matcher, cells: np.ndarray, block: Block) -> None:
    """Prepare the tiles that a block reaches. The cells that are NO_CELL make up its window."""
    state, (height, width) = matcher.state, matcher.source.luma.shape
    top, rows = _reached(matcher.job.tiles, block.row, block.size, height)
    left, columns = _reached(matcher.job.tiles, block.column, block.size, width)
    state.count = rows * columns
    for tile in range(state.count):
        row, column = divmod(tile * _SCATTER % state.count, columns)
        state.rows[tile], state.columns[tile] = top + row, left + column
        _open_tile(matcher, cells, top + row, left + column, tile)


@helper
def _gather_cells(
    cells: np.ndarray, tiles: Tiling, row: int, column: int, patches: np.ndarray
) -> int:
    """A patch for each distinct cell that reaches a tile."""
    count, (rows, columns) = 0, cells.shape
    key, differing = (
        cells[cell_index(tiles, row, 0, rows), cell_index(tiles, column, 0, columns)],
        0,
    )
    for i in range(tiles.count):
        for j in range(tiles.count):
            differing |= (
                cells[cell_index(tiles, row, i, rows), cell_index(tiles, column, j, columns)] ^ key
            )
    if not differing:
        start_patch(patches[0], key, f32(1))
        return 1
    for i in range(tiles.count):
        line, end = cells[cell_index(tiles, row, i, rows)], 0
        while end < tiles.count:
            cell, first, number = line[cell_index(tiles, column, end, columns)], end, 0
            while end < tiles.count and line[cell_index(tiles, column, end, columns)] == cell:
                end += 1
            while number < count and patches[np.uint64(number)].key != cell:
                number += 1
            if number == count:
                start_patch(patches[np.uint64(number)], cell, f32(0))
                count += 1
            add_cells(patches[np.uint64(number)], tiles, i, first, end, f32(1))
    return count


@inline
def _open_tile(matcher: Matcher, cells: np.ndarray, row: int, column: int, tile: int) -> None:
    state, job, at = matcher.state, matcher.job, tile * SPAN
    y, x = tile_start(job.tiles, row), tile_start(job.tiles, column)
    fetch((matcher.source.luma,), job.edges[:1], y, x, TILE, (state.rest, at))
    rows = job.tiles.chroma_rows
    if rows:
        fetch(matcher.source.chroma, job.edges[:2], y >> 1, x >> 1, rows, (state.rest, at + AREA))
    for line in range(0, SPAN, TILE):
        store(state.window, at + line, splat(0))
    for number in range(_gather_cells(cells, job.tiles, row, column, matcher.neighbours)):
        patch = matcher.neighbours[number]
        if patch.key == NO_CELL:
            copy_tile(state.window, at, patch.luma, patch.chroma, f32(-0.5))
            continue
        first, second = predicted(matcher, patch.key, row, column)
        for line in range(0, state.span, TILE):
            mean = splat(0.5) * (load(state.tiles, first + line) + load(state.tiles, second + line))
            store(
                state.rest, at + line, load(state.rest, at + line) - window_row(patch, line) * mean
            )
    zero_outside(state.rest, at, y, x, matcher.source.luma.shape)
    zero_outside(state.window, at, y, x, matcher.source.luma.shape)
    if matcher.coarse.size:
        fetch((matcher.coarse,), job.edges[:1], y, x, TILE, (state.coarse, tile * AREA))
        zero_outside(state.coarse, tile * AREA, y, x, matcher.coarse.shape)
    if matcher.weights.size:
        _weigh_tile(matcher, y, x, at)


@helper
def _weigh_tile(matcher: Matcher, y: int, x: int, at: int) -> None:
    state = matcher.state
    fetch((matcher.weights,), matcher.job.edges[:1], y, x, TILE, (state.scratch, 0))
    for line in range(0, AREA, TILE):
        store(state.rest, at + line, load(state.rest, at + line) * load(state.scratch, line))
        store(state.window, at + line, load(state.window, at + line) * load(state.scratch, line))
    for sample in range(SPAN - AREA):
        weight = state.scratch[2 * TILE * (sample >> 3) + 2 * (sample & 3)]
        state.rest[at + AREA + sample] *= weight
        state.window[at + AREA + sample] *= weight


@inline
def residual_row(state: Any, at: int, first: int, second: int, line: int) -> Lanes:
    """A row of the residual of the open tile at `at`, if the mean of two tiles predicts it."""
    both = load(state.tiles, first + line) + load(state.tiles, second + line)
    return fused(load(state.window, at + line), both, load(state.rest, at + line))


@inline
def _four_rows(state: Any, at: int, first: int, second: int, line: int) -> tuple[Lanes, ...]:
    return (
        residual_row(state, at, first, second, line),
        residual_row(state, at, first, second, line + TILE),
        residual_row(state, at, first, second, line + 2 * TILE),
        residual_row(state, at, first, second, line + 3 * TILE),
    )


@helper
def _cost(state: Any, tile: int, first: int, second: int) -> float:
    at = tile * SPAN
    rows = _four_rows(state, at, first, second, 0) + _four_rows(state, at, first, second, 32)
    cost = tile_cost(rows, state.theta)
    if state.span > AREA:
        chroma = _four_rows(state, at, first, second, AREA)
        cost += state.chroma_weight * half_tile_cost(chroma, state.theta / state.chroma_weight)
    if state.mismatch_weight:
        mismatch = splat(0)
        for line in range(TILE):
            change = rows[line] - load(state.coarse, tile * AREA + line * TILE)
            mismatch = fused(change, change, mismatch)
        cost += state.mismatch_weight * total(mismatch)
    return cost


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
    share, checkpoint = f32(1) / f32(state.count), state.probe
    for tile in range(state.count):
        first, second = predicted(matcher, cell, state.rows[tile], state.columns[tile])
        state.trial_costs[tile] = _cost(state, tile, first, second)
        cost += state.trial_costs[tile]
        lag += state.trial_costs[tile] - state.best_costs[tile] + handicap * share
        if lag > patience * (f32(1) - f32(tile + 1) * share):
            return f32(np.inf)
        if tile + 1 == checkpoint and patience < np.inf:
            if lag > 0:
                return f32(np.inf)
            checkpoint *= 2
    return cost


@inline
def accept_trial(matcher: Matcher) -> None:
    """Make the last trial the one that others must beat."""
    for tile in range(matcher.state.count):
        matcher.state.best_costs[tile] = matcher.state.trial_costs[tile]
