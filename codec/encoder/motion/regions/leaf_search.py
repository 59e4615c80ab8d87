"""Finding one block's best leaf: a skip, a merge, or an explicit cell found by descent."""

import numpy as np

from mcwv.codec.encoder.motion.regions.descent import refine
from mcwv.codec.encoder.motion.regions.matching import (
    accept_trial,
    open_block,
    standing_cost,
    trial_cost,
)
from mcwv.codec.encoder.motion.regions.trials import (
    Search,
    challenge,
    leaf_bits,
    leaf_of,
    offer_leader,
    record,
    vary,
    worth,
)
from mcwv.codec.motion.candidates import list_candidates, rebased, toggled
from mcwv.codec.motion.cells import (
    BASE,
    BLENDS,
    INTRA_DC,
    LEFT_ONLY,
    NO_CELL,
    PLAIN,
    VECTOR_BITS,
    VISIBLE,
    ZERO,
    blend_of,
    intra_cell,
    nudged,
    predictor_of,
    slot,
    with_mode,
)
from mcwv.codec.motion.partition import EXPLICIT, MERGE, SKIP, Block, Leaf, middle, paint
from mcwv.codec.motion.syntax import DC_STEP, FILTERS
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import f32


@inline
def _is_uniform(cells: np.ndarray, block: Block) -> bool:
    differing = 0
    for row in range(block.row, min(block.row + (1 << block.size), cells.shape[0])):
        for column in range(block.column, min(block.column + (1 << block.size), cells.shape[1])):
            differing |= cells[np.uint64(row), np.uint64(column)] ^ cells[block.row, block.column]
    return differing == 0


@helper
def _try_skipping(search: Search, block: Block) -> None:
    """Open the block, with a skip as the best leaf and its middle cell as the leader."""
    matcher, partition, state = search.matcher, search.partition, search.state
    uniform, kept, cell = _is_uniform(partition.inherited, block), f32(0), state.candidates[0]
    skip, merge = Leaf(SKIP, 0, cell), Leaf(MERGE, 0, cell)
    if not uniform:
        paint(partition, block, skip)
        kept = standing_cost(matcher, partition.cells, block)
    paint(partition, block, Leaf(MERGE, 0, NO_CELL))
    open_block(matcher, partition.cells, block)
    distortion = trial_cost(matcher, cell, f32(0), f32(np.inf))
    accept_trial(matcher)
    record(state.best, skip, distortion if uniform else kept, leaf_bits(search, block, skip))
    leaf = skip if uniform else merge
    record(state.leader, leaf, distortion, leaf_bits(search, block, leaf))


@inline
def _rounded_gap(seed: int, start: int, part: int) -> int:
    """How far a slot of `seed` is from `start`'s, to half a pixel."""
    return (slot(seed, part) - slot(start, part) + 2) >> 2 << 2


@helper
def _try_seed(search: Search, block: Block, seed: int) -> None:
    """Try the motion of `seed` at the block's middle, from the candidate nearest to it."""
    state, predictors = search.state, search.partition.predictors
    centre = middle(search.earlier, block)
    index, least, start, aligned = -1, 1 << 60, seed, seed
    for number in range(state.count):
        other = state.candidates[number]
        if blend_of(other) == INTRA_DC or predictor_of(other) < BASE:
            continue
        cell = rebased(seed, predictor_of(other), predictors, centre)
        distance = 0
        for part in range(4):
            distance += abs(slot(cell, part) - slot(other, part))
        if distance < least:
            index, least, start, aligned = number, distance, other, cell
    if index >= 0:
        left_x, left_y = _rounded_gap(aligned, start, 0), _rounded_gap(aligned, start, 1)
        right_x, right_y = _rounded_gap(aligned, start, 2), _rounded_gap(aligned, start, 3)
        challenge(
            search,
            block,
            Leaf(EXPLICIT, index, nudged(start, blend_of(seed), left_x, left_y, right_x, right_y)),
        )


@inline
def _to_eighths(pixels: float) -> int:
    return int(np.floor(pixels * f32(1 << VECTOR_BITS) + f32(0.5)))


@helper
def _try_flow(search: Search, block: Block, row: int, column: int) -> None:
    """Try the look-ahead's vectors at one cell, to both references and to each alone."""
    size, still = search.matcher.job.tiles.cell_size, with_mode(PLAIN, ZERO, 0)
    flow = search.hints.flow[row * size >> 3, column * size >> 3]
    left_x, left_y = _to_eighths(flow[0]), _to_eighths(flow[1])
    right_x, right_y = _to_eighths(flow[2]), _to_eighths(flow[3])
    for blend in range(INTRA_DC):
        if blend == LEFT_ONLY or blend_of(search.partition.plain) == VISIBLE:
            _try_seed(search, block, nudged(still, blend, left_x, left_y, right_x, right_y))


@helper
def _try_intra(search: Search, block: Block) -> None:
    colour, size = search.hints.colour, search.matcher.job.tiles.cell_size
    top, left, side = (
        block.row * size >> 3,
        block.column * size >> 3,
        max(size << block.size >> 3, 1),
    )
    luma = blue = red = count = f32(0)
    for row in range(top, min(top + side, colour.shape[0])):
        for column in range(left, min(left + side, colour.shape[1])):
            luma, count = luma + colour[row, column, 0], count + f32(1)
            blue, red = blue + colour[row, column, 1], red + colour[row, column, 2]
    scale = f32(1) / (count * f32(DC_STEP))
    cell = intra_cell(
        DC_STEP * int(np.rint(luma * scale)),
        DC_STEP * int(np.rint(blue * scale)),
        DC_STEP * int(np.rint(red * scale)),
    )
    challenge(search, block, Leaf(EXPLICIT, 0, cell))


@helper
def _try_variants(search: Search, block: Block) -> None:
    """Try the leader with other blends, other filters and the other predictor."""
    leader = search.state.leader
    if blend_of(search.partition.plain) == VISIBLE:
        cell = leader.cell
        for blend in range(BLENDS if search.state.all_variants else INTRA_DC):
            if blend != INTRA_DC:
                vary(search, block, nudged(cell, blend, 0, 0, 0, 0))
    cell = leader.cell
    for bank in range(1 if search.state.vectors_only or not search.state.all_variants else FILTERS):
        vary(search, block, with_mode(cell, predictor_of(cell), bank))
    vary(
        search,
        block,
        toggled(leader.cell, search.partition.predictors, middle(search.earlier, block)),
    )


@helper
def _restate(search: Search, block: Block) -> None:
    """Give the leader from whichever candidate makes that cheapest."""
    leader = search.state.leader
    leader.bits = np.inf
    for index in range(search.state.count):
        bits = leaf_bits(search, block, Leaf(EXPLICIT, index, leader.cell))
        if bits < leader.bits:
            leader.candidate, leader.bits = index, bits


@helper
def find_leaf(search: Search, block: Block, parent: int) -> None:
    """Set `state.best` to the best leaf for `block`. `parent` is the cell of the block above."""
    state, leader = search.state, search.state.leader
    state.count = list_candidates(search.partition, block, state.candidates)
    _try_skipping(search, block)
    if not worth(search, state.best.distortion, state.least_to_search / 4):
        return
    for index in range(1, min(state.count, state.merges)):
        challenge(search, block, Leaf(MERGE, index, state.candidates[index]))
    offer_leader(state)
    if not worth(search, state.best.distortion, state.least_to_search):
        return
    # From here on the leader is charged as an explicit cell, or no first move could pay for itself.
    leader.mode = EXPLICIT
    leader.bits = leaf_bits(search, block, leaf_of(leader))
    if parent != NO_CELL and blend_of(parent) != INTRA_DC:
        _try_seed(search, block, parent)
    earlier = search.earlier[middle(search.earlier, block)]
    if earlier != state.candidates[0] and blend_of(earlier) != INTRA_DC:
        vary(search, block, earlier)
    _try_flow(search, block, *middle(search.earlier, block))
    if blend_of(leader.cell) != INTRA_DC:
        refine(search, block)
        _try_variants(search, block)
    if not state.vectors_only:
        _try_intra(search, block)
    _restate(search, block)
    offer_leader(state)
