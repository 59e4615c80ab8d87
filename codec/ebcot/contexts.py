"""What tier-1 knows of each coefficient's neighbours, and the contexts that follow (T.800, D.3).

A block is scanned in stripes of four rows, a column at a time. Each such column has one word of
flags, with a hexadecimal digit for each of six rows: the one above, its own four, the one below.

    bits 0-23   in each digit: significant to the west, here, to the east; visited in this plane
    bits 24-47  in each digit: negative to the west, here, to the east; refined before

A *row set* has bit 4r for row r, so that shifting the flags by a member's position brings its 3 × 3
neighbourhood to the bottom. Each stripe also has a word with a bit for each *busy* column, whose
flags are not zero. Passes skip the others without looking at them.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.ebcot.blocks import MAX_SIZE
from mcwv.codec.ebcot.mq import model
from mcwv.codec.runtime.bits import int64, trailing_zeros
from mcwv.codec.runtime.jit import helper, inline

PROPAGATION, REFINEMENT, CLEANUP = range(3)

# Contexts 0 to 8 code significance, 9 to 13 signs and 14 to 16 refinement.
_FIRST_REFINEMENT = 14
RUN = 17
UNIFORM = 18
# Table D.7.
_INITIAL_MODELS = np.array([model(4), *[model(0)] * 16, model(3), model(46)], np.int32)

ALL_ROWS = 0x1111
_SIGNS = 24
_SIGNIFICANT, _VISITED, _REFINED = 5, 7, _SIGNS + 7
_NEIGHBOURS = 0x757
_NORTH, _WEST, _EAST, _SOUTH = 1, 4, 6, 9
_CROSS = 1 << _NORTH | 1 << _WEST | 1 << _EAST | 1 << _SOUTH
# Flags have a margin of one column and one stripe all round.
_STRIDE = MAX_SIZE + 2
_STRIPES = MAX_SIZE // 4 + 2


class State(NamedTuple):
    """The flags and busy words of the block being coded, and each context's probability model."""

    flags: np.ndarray
    busy: np.ndarray
    models: np.ndarray


class Stripe(NamedTuple):
    """One stripe in one bit plane. `rows` is the row set that lies inside the block."""

    number: int
    rows: int
    columns: int
    orientation: int
    bit_plane: int


def new_state() -> State:
    """Room for the state of one block at a time."""
    flags = np.empty(_STRIPES * _STRIDE, np.int64)
    return State(flags, np.empty(_STRIPES, np.int64), _INITIAL_MODELS.copy())


def _significance_table() -> np.ndarray:
    """Table D.1, by orientation and neighbourhood."""
    bit = [np.arange(0x800) >> position & 1 for position in range(11)]
    across, down = bit[_WEST] + bit[_EAST], bit[_NORTH] + bit[_SOUTH]
    diagonal = bit[0] + bit[2] + bit[8] + bit[10]

    def directional(along: np.ndarray, other: np.ndarray) -> np.ndarray:
        beside_one = np.where(other > 0, 7, 5 + np.minimum(diagonal, 1))
        beside_none = np.where(other > 0, 2 + other, np.minimum(diagonal, 2))
        return np.choose(along, [beside_none, beside_one, 8])

    straight = np.minimum(across + down, 2)
    high = np.choose(diagonal, [straight, 3 + straight, 6 + np.minimum(straight, 1), 8, 8])
    low = directional(across, down)
    return np.concatenate([low, directional(down, across), low, high]).astype(np.uint8)


def _sign_table() -> np.ndarray:
    """Tables D.2 and D.3: twice the context plus the predicted sign.

    The index has each neighbour's significance at its usual place, and its sign one bit lower.
    """
    index = np.arange(0x400)

    def lean(*places: int) -> np.ndarray:
        return np.sign(sum((index >> at & 1) * (1 - 2 * (index >> at - 1 & 1)) for at in places))

    pattern = 3 * lean(_WEST, _EAST) + lean(_NORTH, _SOUTH)
    return (2 * (9 + abs(pattern)) + (pattern < 0)).astype(np.uint8)


_SIGNIFICANCE_CONTEXTS = _significance_table()
_SIGN_CONTEXTS = _sign_table()


@helper
def reset(state: State, rows: int) -> None:
    """Start a block of `rows` rows."""
    stripes = (rows + 3) // 4 + 2
    for index in range(stripes * _STRIDE):
        state.flags[index] = 0
    for index in range(stripes):
        state.busy[index] = 0
    for context in range(len(_INITIAL_MODELS)):
        state.models[context] = _INITIAL_MODELS[context]


@inline
def pass_kind(index: int) -> int:
    """What a block's pass number `index` does. The first is a cleanup pass."""
    return (index + 2) % 3


@inline
def stripe_of(block: np.ndarray, number: int, planes: int, pass_index: int) -> Stripe:
    """A stripe of a block, which is a row of `Blocks.table`, in one of its passes."""
    _, _, rows, columns, orientation = block
    inside = ALL_ROWS >> 4 * max(4 * number + 4 - rows, 0)
    return Stripe(number, inside, columns, orientation, planes - 1 - (pass_index + 2) // 3)


@inline
def _word(stripe: Stripe, column: int) -> np.uint64:
    return np.uint64((stripe.number + 1) * _STRIDE + column + 1)


@inline
def sample_index(stripe: Stripe, column: int, member: int) -> np.uint64:
    """Where a row set's member lies in a flat 64 × 64 array."""
    return np.uint64((4 * stripe.number + (member >> 2)) * MAX_SIZE + column)


@inline
def flags_of(state: State, stripe: Stripe, column: int) -> int:
    """A column's flags."""
    return state.flags[_word(stripe, column)]


@inline
def next_busy(state: State, stripe: Stripe, column: int) -> int:
    """The first busy column from `column` on, or the block's width."""
    if column >= stripe.columns:
        return stripe.columns
    ahead = state.busy[np.uint64(stripe.number + 1)] & (-1 << column)
    return min(trailing_zeros(ahead), stripe.columns)


@inline
def insignificant_rows(flags: int, stripe: Stripe) -> int:
    """The row set that is not yet significant."""
    return stripe.rows & ~(flags >> _SIGNIFICANT)


@inline
def propagation_rows(flags: int, stripe: Stripe) -> int:
    """The row set that is insignificant but has a significant neighbour."""
    beside = flags | flags >> 1 | flags >> 2
    return (beside | beside >> 4 | beside >> 8) & insignificant_rows(flags, stripe)


@inline
def refinement_rows(flags: int) -> int:
    """The row set that became significant in an earlier bit plane."""
    return ALL_ROWS & flags >> _SIGNIFICANT & ~(flags >> _VISITED)


@inline
def take_cleanup_rows(state: State, stripe: Stripe, column: int) -> int:
    """The row set that this bit plane has not coded yet. Forgets the visits, for the next plane."""
    flags = flags_of(state, stripe, column)
    state.flags[_word(stripe, column)] = flags & ~(ALL_ROWS << _VISITED)
    return insignificant_rows(flags, stripe) & ~(flags >> _VISITED)


@inline
def significance_context(flags: int, stripe: Stripe, member: int) -> int:
    """The context of a row's significance."""
    index = stripe.orientation << 11 | flags >> member & _NEIGHBOURS
    return int64(_SIGNIFICANCE_CONTEXTS[np.uint64(index)])


@inline
def sign_context(flags: int, member: int) -> tuple[int, int]:
    """The context of a row's sign, and the bit that the sign is XORed with."""
    around = flags >> member
    entry = int64(_SIGN_CONTEXTS[around & _CROSS | (around >> _SIGNS & _CROSS) >> 1])
    return entry >> 1, entry & 1


@inline
def refinement_context(flags: int, member: int) -> int:
    """The context of a row's next magnitude bit (Table D.4)."""
    around = flags >> member
    return _FIRST_REFINEMENT + max(2 * (around >> _REFINED & 1), around & _NEIGHBOURS != 0)


@inline
def mark_visited(state: State, stripe: Stripe, column: int, rows: int) -> None:
    """Note that the propagation pass has coded a row set."""
    state.flags[_word(stripe, column)] |= rows << _VISITED


@inline
def mark_refined(state: State, stripe: Stripe, column: int, rows: int) -> None:
    """Note that a row set has been refined."""
    state.flags[_word(stripe, column)] |= rows << _REFINED


@inline
def _tell_neighbours(state: State, number: int, column: int, mark: int) -> None:
    """Set `mark`, a western neighbour's bits, in the three words of a stripe around `column`."""
    west = (number + 1) * _STRIDE + column
    state.flags[np.uint64(west)] |= mark << 2
    state.flags[np.uint64(west + 1)] |= mark << 1
    state.flags[np.uint64(west + 2)] |= mark
    here = int64(mark != 0) << column
    state.busy[np.uint64(number + 1)] |= here >> 1 | here | here << 1


@inline
def mark_significant(state: State, stripe: Stripe, column: int, member: int, negative: int) -> None:
    """Note a newly significant coefficient in every word that sees it."""
    mark = 1 | negative << _SIGNS
    _tell_neighbours(state, stripe.number, column, mark << member + 4)
    # The first row is the sixth of the stripe above, and the last the first of the one below.
    # Marking nothing for the others is cheaper than a branch that cannot be predicted.
    across_edge = (mark << 20) * (member == 0) + mark * (member == 12)
    _tell_neighbours(state, stripe.number + (1 if member else -1), column, across_edge)
