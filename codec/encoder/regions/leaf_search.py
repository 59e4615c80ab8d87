"""Finding one block's best leaf: skip, merge, or an explicit cell found by descent."""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.encoder.regions.hints import Hints
from mcwv.codec.encoder.regions.matching import (
    Matcher,
    accept_trial,
    open_block,
    standing_cost,
    trial_cost,
)
from mcwv.codec.format1.motion.syntax import (
    CANDIDATES,
    DC_STEP,
    EXPLICIT,
    MERGE,
    SKIP,
    Block,
    Leaf,
    Partition,
    code_leaf,
    list_candidates,
    middle,
    paint,
    rebased,
    to_eighths,
)
from mcwv.codec.format1.temporal.cells import (
    BOTH,
    FLAGS,
    LEFT_ONLY,
    NEITHER,
    NO_CELL,
    OWN,
    RIGHT_ONLY,
    SOFTENED,
    intra_dc,
    moving,
    nudged,
    sides_of,
    slot,
)
from mcwv.codec.motion.range_coder import Coder
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import f32

# A `Leaf` in a record, with its cost.
LEAF_FIELDS = [
    ("mode", np.int64),
    ("predictor", np.int64),
    ("cell", np.int64),
    ("distortion", np.float32),
    ("bits", np.float32),
]
_LEAF = np.dtype(LEAF_FIELDS, align=True)

STATE_TYPE = np.dtype(
    [
        ("candidates", np.int64, CANDIDATES),
        ("best", _LEAF),
        ("leader", _LEAF),  # the trial that the next must beat
        ("lambda_", np.float32),
        ("least_to_search", np.float32),
        ("least_to_split", np.float32),
        ("per_tile", np.float32),
        ("patience", np.float32),
        ("coarsest_step", np.int64),
        ("finest_step", np.int64),
        ("rounds", np.int64),
        ("least_size", np.int64),
        ("persistence", np.int64),
        ("vectors_only", np.int64),
    ],
    align=True,
)


class Search(NamedTuple):
    """All that the search of one partition works on. `state` is a STATE_TYPE record.

    `earlier` holds the cells as they were before this pass.
    """

    matcher: Matcher
    partition: Partition
    bit_counter: Coder
    hints: Hints
    earlier: np.ndarray
    state: Any


@inline
def store(record: Any, leaf: Leaf, distortion: float, bits: float) -> None:
    """Fill a record's LEAF_FIELDS."""
    record.mode, record.predictor, record.cell = leaf
    record.distortion, record.bits = distortion, bits


@inline
def stored(record: Any) -> Leaf:
    """The leaf in a record."""
    return Leaf(record.mode, record.predictor, record.cell)


@inline
def _offer_leader(state: Any) -> None:
    best, leader = state.best, state.leader
    if leader.distortion + state.lambda_ * (leader.bits - best.bits) < best.distortion:
        store(best, stored(leader), leader.distortion, leader.bits)


@helper
def _bits(search: Search, block: Block, leaf: Leaf) -> float:
    search.bit_counter.state.bits = 0
    code_leaf(search.bit_counter, search.partition, block, search.state.candidates, leaf)
    return f32(search.bit_counter.state.bits)


@helper
def _challenge(search: Search, block: Block, leaf: Leaf) -> bool:
    """Try a leaf in the open block, and make it the leader if it wins."""
    state, leader = search.state, search.state.leader
    if leaf.cell == leader.cell:
        return False
    bits = _bits(search, block, leaf)
    handicap = state.lambda_ * (bits - leader.bits)
    if handicap >= leader.distortion:
        return False
    distortion = trial_cost(search.matcher, leaf.cell, handicap, state.lambda_ * state.patience)
    if distortion + handicap >= leader.distortion:
        return False
    store(leader, leaf, distortion, bits)
    accept_trial(search.matcher)
    return True


@inline
def _vary(search: Search, block: Block, cell: int) -> bool:
    """Try another explicit cell, coded against the leader's predictor."""
    return _challenge(search, block, Leaf(EXPLICIT, search.state.leader.predictor, cell))


@inline
def _is_uniform(cells: np.ndarray, block: Block) -> bool:
    differing = 0
    for row in range(block.row, min(block.row + (1 << block.size), cells.shape[0])):
        for column in range(block.column, min(block.column + (1 << block.size), cells.shape[1])):
            differing |= cells[np.uint64(row), np.uint64(column)] ^ cells[block.row, block.column]
    return differing == 0


@helper
def _try_skip(search: Search, block: Block) -> None:
    """Open the block, with SKIP as the best leaf and the first candidate as the leader."""
    matcher, partition, state = search.matcher, search.partition, search.state
    uniform, skipped = _is_uniform(partition.inherited, block), f32(0)
    if not uniform:
        paint(partition, block, Leaf(SKIP, 0, 0))
        skipped = standing_cost(matcher, partition.cells, block)
    paint(partition, block, Leaf(MERGE, 0, NO_CELL))
    open_block(matcher, partition.cells, block)
    cell = state.candidates[0]
    distortion = trial_cost(matcher, cell, f32(0), f32(1e30))
    accept_trial(matcher)
    skip = Leaf(SKIP, 0, cell)
    store(state.best, skip, distortion if uniform else skipped, _bits(search, block, skip))
    leader = Leaf(SKIP if uniform else MERGE, 0, cell)
    store(state.leader, leader, distortion, _bits(search, block, leader))


@inline
def _nearest_step(value: int, origin: int, step: int) -> int:
    return origin + (value - origin + (step >> 1)) // step * step


@helper
def _try_seed(search: Search, block: Block, seed: int) -> None:
    """Try `seed` from the candidate nearest to it, rounded to half a pixel from there."""
    state = search.state
    index, least, start, aligned = 0, 1 << 60, search.partition.plain, seed
    for number in range(CANDIDATES):
        other = state.candidates[number]
        if sides_of(other) == NEITHER:
            continue
        cell = rebased(seed, search.partition.base_field, block) if (other ^ seed) & OWN else seed
        distance = 0
        for part in range(4):
            distance += abs(slot(cell, part) - slot(other, part))
        if distance < least:
            index, least, start, aligned = number, distance, other, cell
    cell = moving(
        sides_of(seed),
        start & FLAGS,
        _nearest_step(slot(aligned, 0), slot(start, 0), 4),
        _nearest_step(slot(aligned, 1), slot(start, 1), 4),
        _nearest_step(slot(aligned, 2), slot(start, 2), 4),
        _nearest_step(slot(aligned, 3), slot(start, 3), 4),
    )
    _challenge(search, block, Leaf(EXPLICIT, index, cell))


@helper
def _try_flow(search: Search, block: Block) -> None:
    row, column = middle(search.partition.cells, block)
    flow = search.hints.flow[row >> 1, column >> 1]
    left_x, left_y = to_eighths(flow[0]), to_eighths(flow[1])
    right_x, right_y = to_eighths(flow[2]), to_eighths(flow[3])
    for sides in range(NEITHER):
        if sides == LEFT_ONLY or sides_of(search.partition.plain) == BOTH:
            _try_seed(search, block, moving(sides, OWN, left_x, left_y, right_x, right_y))


@helper
def _try_intra_dc(search: Search, block: Block) -> None:
    colour, side = search.hints.colour, max(1 << block.size >> 1, 1)
    top, left = block.row >> 1, block.column >> 1
    luma = blue = red = count = f32(0)
    for row in range(top, min(top + side, colour.shape[0])):
        for column in range(left, min(left + side, colour.shape[1])):
            luma, count = luma + colour[row, column, 0], count + f32(1)
            blue, red = blue + colour[row, column, 1], red + colour[row, column, 2]
    scale = f32(1) / (count * f32(DC_STEP))
    cell = intra_dc(
        DC_STEP * int(np.rint(luma * scale)),
        DC_STEP * int(np.rint(blue * scale)),
        DC_STEP * int(np.rint(red * scale)),
    )
    _challenge(search, block, Leaf(EXPLICIT, 0, cell))


@helper
def _try_variants(search: Search, block: Block) -> None:
    """Try the leader with other references and the other filter."""
    leader = search.state.leader
    if sides_of(search.partition.plain) == BOTH:
        cell = leader.cell
        for sides in BOTH, LEFT_ONLY, RIGHT_ONLY:
            if sides != sides_of(cell):
                _vary(search, block, nudged(cell, sides, 0, 0, 0, 0))
    if not search.state.vectors_only:
        _vary(search, block, leader.cell ^ SOFTENED)
    if search.partition.base_field.vectors.size:
        other = rebased(leader.cell, search.partition.base_field, block)
        _vary(search, block, nudged(other, sides_of(leader.cell), 0, 0, 0, 0))


@helper
def _slide(search: Search, block: Block, left: int, right: int, x: int, y: int) -> bool:
    """Move the leader's vectors by `left` and `right` times (x, y) for as long as that pays."""
    leader, moved = search.state.leader, False
    while True:
        cell = nudged(leader.cell, sides_of(leader.cell), left * x, left * y, right * x, right * y)
        if not _vary(search, block, cell):
            return moved
        moved = True


@helper
def _descend(search: Search, block: Block, step: int) -> bool:
    """One round of moves along both axes: the two vectors in mirror image, then each alone."""
    moved = False
    for left, right in (1, -1), (1, 0), (0, 1):
        for x, y in (step, 0), (0, step):
            forwards = _slide(search, block, left, right, x, y)
            moved |= forwards or _slide(search, block, left, right, -x, -y)
        if sides_of(search.state.leader.cell) != BOTH:
            break
    return moved


@helper
def _choose_predictor(search: Search, block: Block, count: int) -> None:
    """Code the leader against whichever candidate makes that cheapest."""
    leader = search.state.leader
    leader.bits = np.inf
    for index in range(count):
        bits = _bits(search, block, Leaf(EXPLICIT, index, leader.cell))
        if bits < leader.bits:
            leader.predictor, leader.bits = index, bits


@inline
def worth(search: Search, distortion: float, least_bits: float) -> bool:
    """Whether the open block's residual costs enough for more search to pay."""
    state = search.state
    return distortion > state.lambda_ * (least_bits + state.per_tile * search.matcher.state.count)


@helper
def find_leaf(search: Search, block: Block, parent: int) -> None:
    """Set `state.best` to the best leaf for `block`. `parent` is the cell of the block above."""
    state, leader = search.state, search.state.leader
    count = list_candidates(search.partition, block, state.candidates)
    _try_skip(search, block)
    if not worth(search, state.best.distortion, state.least_to_search / 4):
        return
    for index in range(1, count):
        _challenge(search, block, Leaf(MERGE, index, state.candidates[index]))
    _offer_leader(state)
    if not worth(search, state.best.distortion, state.least_to_search):
        return
    # From here on the leader is charged as an explicit cell, or no first move could pay for itself.
    leader.mode = EXPLICIT
    leader.bits = _bits(search, block, stored(leader))
    if parent != NO_CELL and sides_of(parent) != NEITHER:
        _try_seed(search, block, parent)
    earlier = search.earlier[middle(search.earlier, block)]
    if earlier != state.candidates[0] and sides_of(earlier) != NEITHER:
        _vary(search, block, earlier)
    _try_flow(search, block)
    if search.partition.base_field.vectors.size:
        _vary(search, block, search.partition.plain | OWN)
    if sides_of(leader.cell) != NEITHER:
        step = state.coarsest_step
        while step >= state.finest_step:
            for _ in range(state.rounds):
                if not _descend(search, block, step):
                    break
            step >>= 1
        _try_variants(search, block)
    if not state.vectors_only:
        _try_intra_dc(search, block)
    _choose_predictor(search, block, count)
    _offer_leader(state)
