"""The tier-1 decoder of JPEG 2000 Part 1 (ITU-T T.800, Annex D), for codewords cut at any byte.

Each pass function decodes one stripe. It returns the MQ decoder, and whether every symbol was
determined.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.ebcot import contexts, mq
from mcwv.codec.ebcot.blocks import MAX_PLANES, MAX_SIZE, PEAKED, Blocks, Points, reconstruct
from mcwv.codec.ebcot.contexts import State, Stripe
from mcwv.codec.runtime.bits import trailing_zeros
from mcwv.codec.runtime.jit import inline, kernel
from mcwv.sequences.base.errors import McwvError

_AS_FAR_AS_DETERMINED = -1


class _Work(NamedTuple):
    """What the passes read and write.

    `indices` is a flat 64 × 64 array, valid at the first `found[0]` places listed in `places`. An
    entry holds the magnitude bits known so far, then a 1, then zeros; bit 32 is the sign.
    """

    data: np.ndarray
    state: State
    indices: np.ndarray
    places: np.ndarray
    found: np.ndarray


def decode_blocks(
    plane: np.ndarray,
    blocks: Blocks,
    steps: np.ndarray,
    planes: np.ndarray,
    data: np.ndarray,
    offsets: np.ndarray,
    reversible: bool,
    passes: np.ndarray | None = None,
    points: Points = PEAKED,
) -> np.ndarray:
    """Write the blocks' dequantised coefficients into `plane`, which must hold zeros there.

    Block i has `planes[i]` magnitude bit planes and the bytes `data[offsets[i] : offsets[i + 1]]`,
    which may be anything. Decoding stops at the first symbol that they do not determine, or, as in
    a standard codestream, after `passes[i]` passes. Returns each block's number of whole passes.
    """
    table = blocks.table(plane)
    planes, offsets = np.array(planes, np.int64), np.array(offsets, np.int64)
    if not len(steps) == len(planes) == len(offsets) - 1 == len(table):
        raise ValueError("every code-block needs a step, a number of bit planes and an offset")
    if planes.view(np.uint64).max(initial=0) > MAX_PLANES:  # as negative ones then are
        raise McwvError(f"a code-block has more than {MAX_PLANES} bit planes")
    if offsets[0] < 0 or offsets[-1] > len(data) or (offsets[1:] < offsets[:-1]).any():
        raise McwvError("a code-block's bytes lie outside the data")
    counts = np.full(len(table), _AS_FAR_AS_DETERMINED if passes is None else passes, np.int32)
    work = _Work(
        np.require(data, np.uint8, ["C", "W"]),
        contexts.new_state(),
        indices=np.empty(MAX_SIZE**2, np.int64),
        places=np.empty(MAX_SIZE**2, np.uint16),
        found=np.zeros(1, np.uint64),
    )
    steps = np.array(steps, np.float32)
    _decode_blocks(plane, table, steps, planes, offsets, counts, work, points, reversible)
    return counts


@inline
def _decode_sign(
    coder: mq.Decoder, work: _Work, stripe: Stripe, column: int, member: int
) -> tuple[mq.Decoder, bool]:
    """Make a coefficient significant. Without its sign it stays zero."""
    flags = contexts.flags_of(work.state, stripe, column)
    context, predicted = contexts.sign_context(flags, member)
    coder, symbol = mq.decode(coder, work.data, work.state.models, context)
    if symbol == mq.UNDETERMINED:
        return coder, False
    negative = symbol ^ predicted
    contexts.mark_significant(work.state, stripe, column, member, negative)
    place = contexts.sample_index(stripe, column, member)
    work.indices[place] = negative << 32 | 3 << stripe.bit_plane
    work.places[work.found[0]] = place
    work.found[0] += np.uint64(1)
    return coder, True


@inline
def _decode_significance(
    coder: mq.Decoder, work: _Work, stripe: Stripe, column: int, rows: int, propagating: bool
) -> tuple[mq.Decoder, bool]:
    """Decode a row set. In the propagation pass a new coefficient draws in the row below it."""
    pending = rows
    while pending:
        member = trailing_zeros(pending)
        pending &= pending - 1
        flags = contexts.flags_of(work.state, stripe, column)
        context = contexts.significance_context(flags, stripe, member)
        coder, symbol = mq.decode(coder, work.data, work.state.models, context)
        if symbol == mq.UNDETERMINED:
            return coder, False
        if symbol:
            coder, determined = _decode_sign(coder, work, stripe, column, member)
            if not determined:
                return coder, False
            if propagating:
                pending |= 0x10 << member & contexts.insignificant_rows(flags, stripe)
                rows |= pending
    if propagating:
        contexts.mark_visited(work.state, stripe, column, rows)
    return coder, True


@inline
def _propagate(coder: mq.Decoder, work: _Work, stripe: Stripe) -> tuple[mq.Decoder, bool]:
    determined = True
    column = contexts.next_busy(work.state, stripe, 0)
    while determined and column < stripe.columns:
        rows = contexts.propagation_rows(contexts.flags_of(work.state, stripe, column), stripe)
        coder, determined = _decode_significance(coder, work, stripe, column, rows, True)
        column = contexts.next_busy(work.state, stripe, column + 1)
    return coder, determined


@inline
def _refine(coder: mq.Decoder, work: _Work, stripe: Stripe) -> tuple[mq.Decoder, bool]:
    column = contexts.next_busy(work.state, stripe, 0)
    while column < stripe.columns:
        flags = contexts.flags_of(work.state, stripe, column)
        pending = contexts.refinement_rows(flags)
        contexts.mark_refined(work.state, stripe, column, pending)
        while pending:
            member = trailing_zeros(pending)
            pending &= pending - 1
            context = contexts.refinement_context(flags, member)
            coder, bit = mq.decode(coder, work.data, work.state.models, context)
            if bit == mq.UNDETERMINED:
                return coder, False
            place = contexts.sample_index(stripe, column, member)
            work.indices[place] += (2 * bit - 1) << stripe.bit_plane
        column = contexts.next_busy(work.state, stripe, column + 1)
    return coder, True


@inline
def _decode_run(coder: mq.Decoder, work: _Work, most: int) -> tuple[mq.Decoder, int, int]:
    """Up to `most` columns in run-length mode: how many are empty, and the next one's first row."""
    models = work.state.models
    empty = 0
    while True:
        coder, zeros = mq.decode_zeros(coder, models, contexts.RUN, most - empty)
        empty += zeros
        if empty == most:
            return coder, empty, 0
        coder, symbol = mq.decode(coder, work.data, models, contexts.RUN)
        if symbol:
            break
        empty += 1
    row = 0
    for _ in range(2):
        if symbol != mq.UNDETERMINED:
            coder, symbol = mq.decode(coder, work.data, models, contexts.UNIFORM)
            row = 2 * row + symbol
    return coder, empty, mq.UNDETERMINED if symbol == mq.UNDETERMINED else row


@inline
def _clean_up(coder: mq.Decoder, work: _Work, stripe: Stripe) -> tuple[mq.Decoder, bool]:
    determined = True
    column = 0
    while determined and column < stripe.columns:
        if stripe.rows != contexts.ALL_ROWS or contexts.flags_of(work.state, stripe, column):
            rows = contexts.take_cleanup_rows(work.state, stripe, column)
        else:
            busy = contexts.next_busy(work.state, stripe, column)
            coder, empty, row = _decode_run(coder, work, busy - column)
            column += empty
            if column == busy:
                continue
            if row == mq.UNDETERMINED:
                return coder, False
            coder, determined = _decode_sign(coder, work, stripe, column, 4 * row)
            rows = contexts.ALL_ROWS & -2 << 4 * row
        if determined:
            coder, determined = _decode_significance(coder, work, stripe, column, rows, False)
        column += 1
    return coder, determined


@inline
def _decode_passes(
    coder: mq.Decoder, work: _Work, block: np.ndarray, planes: int, passes: int
) -> int:
    """Decode up to `passes` passes of one block, and return how many were whole."""
    _, _, rows, _, _ = block
    contexts.reset(work.state, rows)
    for index in range(passes):
        kind = contexts.pass_kind(index)
        for number in range((rows + 3) // 4):
            stripe = contexts.stripe_of(block, number, planes, index)
            if kind == contexts.PROPAGATION:
                coder, determined = _propagate(coder, work, stripe)
            elif kind == contexts.REFINEMENT:
                coder, determined = _refine(coder, work, stripe)
            else:
                coder, determined = _clean_up(coder, work, stripe)
            if not determined:
                return index
    return passes


@inline
def _dequantise(
    plane: np.ndarray, block: np.ndarray, step: float, work: _Work, points: Points, reversible: bool
) -> None:
    """Write out the significant coefficients, each from the bit planes that it got."""
    top, left, _, _, _ = block
    for place in work.places[: work.found[0]]:
        index = work.indices[place]
        bit_plane = trailing_zeros(index)
        known = (index & 0xFFFFFFFF) >> bit_plane + 1
        value = reconstruct(known, bit_plane, points, reversible) * step
        plane[top + place // MAX_SIZE, left + place % MAX_SIZE] = value * (1 - 2 * (index >> 32))
    work.found[0] = 0


@kernel
def _decode_blocks(
    plane: np.ndarray,
    table: np.ndarray,
    steps: np.ndarray,
    planes: np.ndarray,
    offsets: np.ndarray,
    counts: np.ndarray,
    work: _Work,
    points: Points,
    reversible: bool,
) -> None:
    """Decode every block. `counts` holds the passes wanted, and receives those decoded."""
    for i in range(len(table)):
        counted = counts[i] != _AS_FAR_AS_DETERMINED
        passes = min(3 * planes[i] - 2, counts[i] if counted else 3 * MAX_PLANES)
        counts[i] = 0
        if passes > 0 and (counted or offsets[i + 1] > offsets[i]):
            coder = mq.start_decoder(work.data, offsets[i], offsets[i + 1], counted)
            counts[i] = _decode_passes(coder, work, table[i], planes[i], passes)
            _dequantise(plane, table[i], steps[i], work, points, reversible)
