"""Improving the leader's vectors by descent."""

from mcwv.codec.encoder.motion.regions.gauss_newton import linearise, modelled_change
from mcwv.codec.encoder.motion.regions.trials import Search, leaf_bits, vary
from mcwv.codec.motion.cells import NO_CELL, VECTOR_BITS, blend_of, is_two_sided, nudged
from mcwv.codec.motion.partition import EXPLICIT, Block, Leaf
from mcwv.codec.runtime.jit import helper
from mcwv.codec.runtime.simd import f32

# A move that the model says costs more than this many bits cannot save as many in its syntax.
_MOST_SAVED_BITS = 2


@helper
def _slide(search: Search, block: Block, left: int, right: int, x: int, y: int) -> bool:
    """Move the leader's vectors by `left` and `right` times (x, y) for as long as that pays."""
    leader, moved = search.state.leader, False
    while vary(
        search,
        block,
        nudged(leader.cell, blend_of(leader.cell), left * x, left * y, right * x, right * y),
    ):
        moved = True
    return moved


@helper
def _descend(search: Search, block: Block) -> bool:
    """One round of moves by a pixel along both axes: both vectors in mirror image, then each."""
    moved, step = False, 1 << VECTOR_BITS
    for left, right in (1, -1), (1, 0), (0, 1):
        for x, y in (step, 0), (0, step):
            forwards = _slide(search, block, left, right, x, y)
            moved |= forwards or _slide(search, block, left, right, -x, -y)
        if not is_two_sided(blend_of(search.state.leader.cell)):
            break
    return moved


@helper
def _model_descent(search: Search, block: Block, step: int) -> int:
    """The cell that moves of `step` reach from the leader, going by the model and the true bits."""
    state, leader = search.state, search.state.leader
    cell, change, bits = leader.cell, f32(0), leader.bits
    for left, right in (1, -1), (1, 1), (1, 0), (0, 1):
        for x, y in (step, 0), (-step, 0), (0, step), (0, -step):
            for _ in range(2):
                moved = nudged(cell, blend_of(cell), left * x, left * y, right * x, right * y)
                modelled = modelled_change(search.matcher, leader.cell, moved)
                if modelled > change + state.lambda_ * _MOST_SAVED_BITS:
                    break
                own = leaf_bits(search, block, Leaf(EXPLICIT, leader.candidate, moved))
                if modelled - change >= state.lambda_ * (bits - own):
                    break
                cell, change, bits = moved, modelled, own
        if not is_two_sided(blend_of(cell)):
            break
    return cell


@helper
def refine(search: Search, block: Block) -> None:
    """Move the leader's vectors: by whole pixels on trial, and then by less as the model says."""
    state, linearised = search.state, NO_CELL
    for _ in range(state.rounds * state.whole_pixels):
        if not _descend(search, block):
            break
    step = 1 << VECTOR_BITS - state.whole_pixels
    while step >= state.finest_step:
        for _ in range(state.rounds):
            if state.leader.cell != linearised:
                linearised = state.leader.cell
                linearise(search.matcher, linearised)
            if not vary(search, block, _model_descent(search, block, step)):
                break
        step >>= 1
