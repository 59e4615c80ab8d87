"""The encoder's three coding passes (ITU-T T.800, D.3), which turn a stripe into MQ symbols.

Each returns a `Tally`. A symbol is twice its context plus its bit; a negative one stands for that
many empty columns in run-length mode.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.ebcot import contexts
from mcwv.codec.ebcot.blocks import MAX_SIZE, PEAKED, reconstruct
from mcwv.codec.ebcot.contexts import State, Stripe
from mcwv.codec.runtime.bits import int64, trailing_zeros
from mcwv.codec.runtime.jit import inline

# A column takes at most a run symbol, two for the row, three for significance and four signs.
MAX_STRIPE_SYMBOLS = 10 * MAX_SIZE

# The number of symbols written, and the fall in squared error that they bring, in steps squared.
Tally = tuple[int, float]


class Work(NamedTuple):
    """The block being coded.

    `values` is a flat 64 × 64 array of coefficients in steps, and `peaks` a flat 16 × 64 array of
    the largest magnitude in each column of each stripe.
    """

    state: State
    values: np.ndarray
    peaks: np.ndarray
    symbols: np.ndarray
    reversible: bool


def new_work(reversible: bool) -> Work:
    """Room for one block at a time."""
    return Work(
        contexts.new_state(),
        values=np.empty(MAX_SIZE**2, np.float32),
        peaks=np.empty(MAX_SIZE**2 // 4, np.float32),
        symbols=np.empty(MAX_STRIPE_SYMBOLS, np.int8),
        reversible=reversible,
    )


@inline
def _put(tally: Tally, work: Work, symbol: int) -> Tally:
    count, gain = tally
    work.symbols[np.uint64(count)] = symbol
    return count + 1, gain


@inline
def _is_significant(work: Work, stripe: Stripe, column: int, member: int) -> bool:
    value = work.values[contexts.sample_index(stripe, column, member)]
    return abs(value) >= np.float32(1 << stripe.bit_plane)


@inline
def _code_sign(tally: Tally, work: Work, stripe: Stripe, column: int, member: int) -> Tally:
    """Make a coefficient significant."""
    value = work.values[contexts.sample_index(stripe, column, member)]
    negative = int64(value < 0)
    flags = contexts.flags_of(work.state, stripe, column)
    context, predicted = contexts.sign_context(flags, member)
    contexts.mark_significant(work.state, stripe, column, member, negative)
    count, gain = _put(tally, work, 2 * context + (negative ^ predicted))
    rebuilt = reconstruct(1, stripe.bit_plane, PEAKED, work.reversible)
    return count, gain + rebuilt * (2 * abs(value) - rebuilt)


@inline
def _code_significance(
    tally: Tally, work: Work, stripe: Stripe, column: int, rows: int, propagating: bool
) -> Tally:
    """Code a row set. In the propagation pass a new coefficient draws in the row below it."""
    pending = rows
    while pending:
        member = trailing_zeros(pending)
        pending &= pending - 1
        flags = contexts.flags_of(work.state, stripe, column)
        significant = _is_significant(work, stripe, column, member)
        context = contexts.significance_context(flags, stripe, member)
        tally = _put(tally, work, 2 * context + significant)
        if significant:
            tally = _code_sign(tally, work, stripe, column, member)
            if propagating:
                pending |= 0x10 << member & contexts.insignificant_rows(flags, stripe)
                rows |= pending
    if propagating:
        contexts.mark_visited(work.state, stripe, column, rows)
    return tally


@inline
def propagate(work: Work, stripe: Stripe) -> Tally:
    """Code the insignificant coefficients that have a significant neighbour."""
    tally = 0, 0.0
    column = contexts.next_busy(work.state, stripe, 0)
    while column < stripe.columns:
        rows = contexts.propagation_rows(contexts.flags_of(work.state, stripe, column), stripe)
        tally = _code_significance(tally, work, stripe, column, rows, True)
        column = contexts.next_busy(work.state, stripe, column + 1)
    return tally


@inline
def refine(work: Work, stripe: Stripe) -> Tally:
    """Code the next bit of the coefficients that were significant before this bit plane."""
    tally = 0, 0.0
    column = contexts.next_busy(work.state, stripe, 0)
    while column < stripe.columns:
        flags = contexts.flags_of(work.state, stripe, column)
        pending = contexts.refinement_rows(flags)
        contexts.mark_refined(work.state, stripe, column, pending)
        while pending:
            member = trailing_zeros(pending)
            pending &= pending - 1
            magnitude = abs(work.values[contexts.sample_index(stripe, column, member)])
            known = int64(magnitude) >> stripe.bit_plane
            context = contexts.refinement_context(flags, member)
            count, gain = _put(tally, work, 2 * context + (known & 1))
            old = reconstruct(known >> 1, stripe.bit_plane + 1, PEAKED, work.reversible)
            new = reconstruct(known, stripe.bit_plane, PEAKED, work.reversible)
            tally = count, gain + (new - old) * (2 * magnitude - new - old)
        column = contexts.next_busy(work.state, stripe, column + 1)
    return tally


@inline
def _skip_empty(work: Work, stripe: Stripe, column: int, end: int) -> int:
    """The first column from `column` on that reaches this bit plane, or `end`."""
    threshold = np.float32(1 << stripe.bit_plane)
    while column < end and work.peaks[np.uint64(stripe.number * MAX_SIZE + column)] < threshold:
        column += 1
    return column


@inline
def _end_run(tally: Tally, work: Work, stripe: Stripe, column: int) -> tuple[Tally, int]:
    """Code the first significant row of the column that ends a run. Returns the row set below."""
    row = 0
    while row < 3 and not _is_significant(work, stripe, column, 4 * row):
        row += 1
    tally = _put(tally, work, 2 * contexts.RUN + 1)
    tally = _put(tally, work, 2 * contexts.UNIFORM + (row >> 1))
    tally = _put(tally, work, 2 * contexts.UNIFORM + (row & 1))
    return _code_sign(tally, work, stripe, column, 4 * row), contexts.ALL_ROWS & -2 << 4 * row


@inline
def clean_up(work: Work, stripe: Stripe) -> Tally:
    """Code what the other two passes left, by runs where whole columns have no context."""
    tally = 0, 0.0
    column = 0
    while column < stripe.columns:
        if stripe.rows != contexts.ALL_ROWS or contexts.flags_of(work.state, stripe, column):
            rows = contexts.take_cleanup_rows(work.state, stripe, column)
        else:
            start, busy = column, contexts.next_busy(work.state, stripe, column)
            column = _skip_empty(work, stripe, start, busy)
            if column > start:
                tally = _put(tally, work, start - column)
            if column == busy:
                continue
            tally, rows = _end_run(tally, work, stripe, column)
        tally = _code_significance(tally, work, stripe, column, rows, False)
        column += 1
    return tally
