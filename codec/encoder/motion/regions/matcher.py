"""The tiles that a cell predicts, for the search.

Interpolated tiles are remembered, since trials share sides and vectors with each other and with
those of the blocks above and below in the quadtree.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.motion.cells import (
    EVEN,
    INTRA_DC,
    RIGHT_ONLY,
    VECTOR_BITS,
    VISIBLE,
    ZERO,
    blend_of,
    filter_of,
    is_two_sided,
    left_weight,
    predictor_of,
    side_key,
    slot,
)
from mcwv.codec.motion.partition import ROOT
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, splat, store
from mcwv.codec.temporal.compensation import (
    Job,
    Picture,
    accumulate,
    new_job,
    warp_chroma,
    warp_luma,
)
from mcwv.codec.temporal.field import FULL, LEFT, RIGHT, cell_size, numbers, weight_of
from mcwv.codec.temporal.patches import (
    Patch,
    cell_index,
    fill,
    gather,
    gather_one,
    gather_several,
    new_patches,
    start_patch,
    tile_start,
    tiling,
)
from mcwv.codec.temporal.prediction import SHORT_FILTERS, usual_fidelity
from mcwv.codec.temporal.taps import PHASE_BITS
from mcwv.codec.temporal.tile import AREA, TILE

_SLOT_BITS = 10
# A tile in the search is luma, then four rows of Cb and Cr at half size.
_CHROMA_ROWS = 4
SPAN = AREA + _CHROMA_ROWS * TILE
# The remembered tiles of each reference, then one for an intra cell and one for a blend.
_INTRA_SLOT = 2 << _SLOT_BITS
BLEND_SLOT = _INTRA_SLOT + 1
_MOST_TILES = (ROOT + 2) ** 2
_NONE = np.zeros((0, 0), np.float32)
# In a plan: the tile has more than one vector. The part after the two sides is for their weights.
_UNEVEN = 2
_SEVERAL = 1 << 62
_STATE = np.dtype(
    [
        ("tiles", np.float32, (BLEND_SLOT + 1) * SPAN),
        ("rest", np.float32, _MOST_TILES * SPAN),  # the source less what the neighbours predict
        ("window", np.float32, _MOST_TILES * SPAN),  # times -1/2, ready for a sum of two
        ("coarse", np.float32, _MOST_TILES * AREA),  # the residual under the coarser partition
        ("scratch", np.float32, AREA),
        ("tags", np.int64, _INTRA_SLOT),
        ("rows", np.int64, _MOST_TILES),
        ("columns", np.int64, _MOST_TILES),
        ("trial_costs", np.float32, _MOST_TILES),
        ("best_costs", np.float32, _MOST_TILES),
        ("count", np.int64),
        ("normal", np.float32, (4, 5)),  # the upper triangle, then the right-hand side
        ("probe", np.int64),  # the tiles after which a trial must be ahead
        ("span", np.int64),  # the floats of a tile that are in use
        ("left_aligned", np.int64),  # the left reference is already warped, and no vector moves it
        ("theta", np.float32),
        ("chroma_weight", np.float32),  # of a chroma sample's squared error, beside luma's
        ("mismatch_weight", np.float32),  # of the squared change from `coarse`
    ],
    align=True,
)


class Matcher(NamedTuple):
    """A target, its references and its predictors, with the open block's tiles in `state`.

    Unless they are empty, `weights` scales the residual at each pixel, and `coarse` is the residual
    that a refinement should not stray far from. `unweighted` is the predictors at full weight, and
    `plans` sums up each of their tiles.
    """

    source: Picture
    references: tuple[Picture, Picture]
    weights: np.ndarray
    coarse: np.ndarray
    unweighted: np.ndarray
    predictors: np.ndarray
    plans: np.ndarray
    job: Job
    neighbours: np.ndarray
    state: Any


def new_matcher(
    pictures: Sequence[Picture],
    predictors: np.ndarray,
    overlap: int,
    chroma_weight: float,
    weights: np.ndarray = _NONE,
    *,
    short_filters: bool = False,
) -> Matcher:
    """A matcher for a target's picture, followed by its references'. Any chroma is at half size."""
    source, chroma = pictures[0], pictures[0].chroma[0].size > 0
    size = cell_size(source.luma.shape)
    fidelity = SHORT_FILTERS if short_filters else usual_fidelity(size)
    job = new_job(tiling(size, overlap, fidelity, 0, (1, 1) if chroma else None))
    state = aligned_zeros((1,), _STATE)[0]
    state["tags"], state["span"] = -1, SPAN if chroma else AREA
    state["chroma_weight"] = chroma_weight
    unweighted = predictors.copy()
    numbers(unweighted)[..., 2] = FULL
    plans = np.zeros((ZERO, _UNEVEN + 1, *(n // TILE + 2 for n in source.luma.shape)), np.int64)
    _plan(job, unweighted, predictors, plans)
    return Matcher(
        source,
        (pictures[1], pictures[-1]),
        weights,
        _NONE,
        unweighted,
        predictors,
        plans,
        job,
        new_patches(job.tiles),
        state,
    )


def forked_matcher(matcher: Matcher) -> Matcher:
    """The same matcher with scratch space of its own, for another thread."""
    state, tiles = aligned_zeros((1,), _STATE), matcher.job.tiles
    state[0] = matcher.state
    return matcher._replace(job=new_job(tiles), neighbours=new_patches(tiles), state=state[0])


@kernel
def _plan(job: Job, unweighted: np.ndarray, predictors: np.ndarray, plans: np.ndarray) -> None:
    """For each predictor's tiles: each side's one vector, and whether the weights are even."""
    tiles, patch = job.tiles, job.patches[0]
    _, _, rows, columns = predictors.shape
    for predictor in range(len(plans)):
        for row in range(plans.shape[2]):
            for column in range(plans.shape[3]):
                for side in LEFT, RIGHT:
                    entries = unweighted[predictor, side]
                    one = gather_one(entries, tiles, row, column, tiles.tolerance, patch) > 0
                    vector = patch.y << 32 | patch.x & 0xFFFFFFFF
                    plans[predictor, side, row, column] = vector if one else _SEVERAL
                uneven = 0
                for i in range(tiles.count):
                    line = predictors[predictor, LEFT, cell_index(tiles, row, i, rows)]
                    for j in range(tiles.count):
                        uneven |= weight_of(line[cell_index(tiles, column, j, columns)]) ^ FULL // 2
                plans[predictor, _UNEVEN, row, column] = uneven


@helper
def warp_tile(
    job: Job, reference: Picture, y: int, x: int, bank: int, luma: Any, chroma: Any
) -> None:
    """Sample a tile of a picture into the (array, flat index) pairs `luma` and `chroma`."""
    warp_luma(job, reference.luma, y, x, bank, luma[0], luma[1])
    if job.tiles.chroma_rows:
        warp_chroma(job, reference.chroma, y + 1 >> 1, x + 1 >> 1, bank, chroma[0], chroma[1])


@helper
def _interpolate(matcher: Matcher, cell: int, side: int, row: int, column: int, at: int) -> None:
    job, out, predictor, bank = (
        matcher.job,
        matcher.state.tiles,
        predictor_of(cell),
        filter_of(cell),
    )
    y, x = tile_start(job.tiles, row) << PHASE_BITS, tile_start(job.tiles, column) << PHASE_BITS
    if side == RIGHT or not matcher.state.left_aligned:
        y += slot(cell, 2 * side + 1) << PHASE_BITS - VECTOR_BITS
        x += slot(cell, 2 * side) << PHASE_BITS - VECTOR_BITS
    plan = 0 if predictor == ZERO else matcher.plans[predictor, side, row, column]
    reference = matcher.references[side]
    if plan != _SEVERAL:
        warp_tile(
            job,
            reference,
            y + (plan >> 32),
            x + (plan << 32 >> 32),
            bank,
            (out, at),
            (out, at + AREA),
        )
        return
    fill(job.luma, 0, 0)
    fill(job.chroma, 0, 0)
    entries = matcher.unweighted[predictor, side]
    for number in range(
        gather_several(entries, job.tiles, row, column, job.tiles.tolerance, job.patches)
    ):
        patch = job.patches[number]
        warp_tile(
            job,
            reference,
            y + patch.y,
            x + patch.x,
            bank,
            (job.samples, 0),
            (matcher.state.scratch, 0),
        )
        accumulate(job.luma, patch.luma, job.samples, TILE)
        accumulate(job.chroma, patch.chroma, matcher.state.scratch, job.tiles.chroma_rows)
    copy_tile(out, at, job.luma, job.chroma, f32(1))


@inline
def copy_tile(out: np.ndarray, at: int, luma: np.ndarray, chroma: np.ndarray, scale: float) -> None:
    """Put a tile's scaled luma and chroma together, from flat index `at` on."""
    for line in range(0, AREA, TILE):
        store(out, at + line, splat(scale) * load(luma, line))
    for line in range(0, SPAN - AREA, TILE):
        store(out, at + AREA + line, splat(scale) * load(chroma, line))


@inline
def window_row(patch: Patch, line: int) -> Lanes:
    """The row of a patch's window at flat index `line` of a tile."""
    return load(patch.luma, line) if line < AREA else load(patch.chroma, line - AREA)


@inline
def warped(matcher: Matcher, cell: int, side: int, row: int, column: int) -> int:
    """Where in `state.tiles` one reference's tile lies, warped by `cell`."""
    tag = side_key(cell, side) << 30 | row << 15 | column
    mixed = np.uint64(tag) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _SLOT_BITS)
    index = side << _SLOT_BITS | int(np.int64(mixed))
    if matcher.state.tags[index] != tag:
        matcher.state.tags[index] = tag
        _interpolate(matcher, cell, side, row, column, index * SPAN)
    return index * SPAN


@helper
def _read_weights(matcher: Matcher, cell: int, row: int, column: int) -> None:
    """Make the first patch's window the left reference's weight."""
    tiles, patch = matcher.job.tiles, matcher.job.patches[0]
    if blend_of(cell) != VISIBLE:
        start_patch(patch, 0, f32(left_weight(blend_of(cell))) * f32(1 / FULL))
        return
    entries = matcher.predictors[predictor_of(cell), LEFT]
    if not gather(entries, tiles, row, column, 1 << 16, matcher.job.patches):
        start_patch(patch, 0, f32(0))


@helper
def _fill_colour(tiles: np.ndarray, cell: int) -> None:
    fill(tiles, _INTRA_SLOT * SPAN, slot(cell, 0))
    for sample in range(SPAN - AREA):
        tiles[_INTRA_SLOT * SPAN + AREA + sample] = slot(cell, 1 + (sample >> 2 & 1))


@inline
def predicted(matcher: Matcher, cell: int, row: int, column: int) -> tuple[int, int]:
    """Two places in `state.tiles` whose mean is the cell's prediction of a tile."""
    tiles, blend, predictor = matcher.state.tiles, blend_of(cell), predictor_of(cell)
    if blend == INTRA_DC:
        _fill_colour(tiles, cell)
        return _INTRA_SLOT * SPAN, _INTRA_SLOT * SPAN
    first = warped(matcher, cell, RIGHT if blend == RIGHT_ONLY else LEFT, row, column)
    if not is_two_sided(blend):
        return first, first
    second = warped(matcher, cell, RIGHT, row, column)
    if blend == EVEN or (
        blend == VISIBLE
        and (predictor == ZERO or not matcher.plans[predictor, _UNEVEN, row, column])
    ):
        return first, second
    _read_weights(matcher, cell, row, column)
    for line in range(0, matcher.state.span, TILE):
        left, right = load(tiles, first + line), load(tiles, second + line)
        store(
            tiles,
            BLEND_SLOT * SPAN + line,
            fused(window_row(matcher.job.patches[0], line), left - right, right),
        )
    return BLEND_SLOT * SPAN, BLEND_SLOT * SPAN
