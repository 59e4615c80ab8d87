"""A packet's decisions and numbers. Bad bits set `failed`, and then give harmless values."""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.bits import int64, leading_zeros
from mcwv.codec.runtime.jit import helper, inline

_BIN_EDGES = (44, 104, 150, 214, 300, 420, 580)
_BINS, _LAST_EDGE = len(_BIN_EDGES) + 1, _BIN_EDGES[-1]
_BIN_OF = np.searchsorted(_BIN_EDGES, np.arange(_LAST_EDGE + 1), "right").astype(np.uint8)
_DIVISORS = np.array([1, 2, 3, 5, 8, *(16 << doubling for doubling in range(20))])
_USUAL_DIVISOR = np.array([0, 1, 2, 3, 5, 6, 8, 10])
_COUNT_ORDER, _NUMBER_LIMIT, _LONGEST_PREFIX = 5, 1 << 10, 40
# The run that follows a bin's last less probable symbol.
_ENDLESS = 1 << 60

_STATE = np.dtype(
    [
        ("position", np.int64),
        ("failed", np.int64),
        ("left", np.int64, _BINS),  # of each bin's current run
        ("next", np.int64, _BINS),  # where in `runs` its next one is
    ]
)


class Bins(NamedTuple):
    """An index's bits, as the characters 0 and 1, and room for the runs of all its bins."""

    digits: np.ndarray
    runs: np.ndarray
    state: Any


def new_bins(digits: bytes) -> Bins:
    """Each run takes at least one bit."""
    runs = np.empty(len(digits) + _BINS, np.int64)
    return Bins(np.frombuffer(digits, np.uint8), runs, np.zeros(1, _STATE)[0])


@inline
def _bit(bins: Bins) -> int:
    """Past the end they are ones, which end any code."""
    position = bins.state.position
    if position >= len(bins.digits):
        bins.state.failed = 1
        return 1
    bins.state.position = position + 1
    return int64(bins.digits[np.uint64(position)]) & 1


@helper
def _zeros(bins: Bins) -> int:
    count = 0
    while not _bit(bins):
        count += 1
    return count


@helper
def _extended(bins: Bins, value: int, width: int) -> int:
    for _ in range(width):
        value = 2 * value + _bit(bins)
    return value


@helper
def _unsigned(bins: Bins, order: int) -> int:
    zeros = _zeros(bins)
    bins.state.failed |= zeros > _LONGEST_PREFIX
    return 0 if bins.state.failed else _extended(bins, 1, zeros + order) - (1 << order)


@helper
def number(bins: Bins, order: int) -> int:
    """A small signed number."""
    place = _unsigned(bins, order)
    bins.state.failed |= place + 1 >> 1 >= _NUMBER_LIMIT
    return 0 if bins.state.failed else place + 1 >> 1 if place & 1 else -(place >> 1)


@inline
def _read_runs(bins: Bins, runs: np.ndarray, divisor: int) -> None:
    """The quotients, the remainders' heads, and the last bits of the long remainders."""
    width = 63 - leading_zeros(divisor)
    short = (2 << width) - divisor
    for index in range(len(runs)):
        runs[index] = _zeros(bins) << width
    for index in range(len(runs)):
        runs[index] |= _extended(bins, 0, width)
    for index in range(len(runs)):
        remainder = runs[index] & (1 << width) - 1
        if remainder >= short:
            remainder = _extended(bins, remainder, 1) - short
        runs[index] = (runs[index] >> width) * divisor + remainder


@helper
def start(bins: Bins) -> None:
    """Read all the bins, which leaves the numbers."""
    state, first = bins.state, 0
    for index in range(_BINS):
        count = _unsigned(bins, _COUNT_ORDER)
        choice = _USUAL_DIVISOR[index] + (number(bins, 0) if count else 0)
        if (
            state.failed
            or count > len(bins.digits) - state.position
            or not 0 <= choice < len(_DIVISORS)
        ):
            state.failed, count, choice = 1, 0, 0
        _read_runs(bins, bins.runs[first : first + count], _DIVISORS[choice])
        bins.runs[first + count] = _ENDLESS
        state.left[index], state.next[index] = bins.runs[first], first + 1
        first += count + 1


@inline
def decision(bins: Bins, score: int) -> bool:
    """The next decision of the bin that suits `score`, which is 64 times its logit."""
    state, index = bins.state, _BIN_OF[np.uint64(min(abs(score), _LAST_EDGE))]
    if state.left[index]:
        state.left[index] -= 1
        return score > 0
    state.left[index] = bins.runs[np.uint64(state.next[index])]
    state.next[index] += 1
    return score <= 0
