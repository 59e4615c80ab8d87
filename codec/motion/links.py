"""Links, the block fields of the uniform 5/3 filter: each leads from a frame to one neighbour."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.temporal.field import (
    FIELD_BITS,
    FULL,
    INTRA,
    LEFT,
    RIGHT,
    bank_of,
    cell_size,
    entry,
    reweighted,
    weight_of,
    x_of,
    y_of,
)

# No entry has this value, since no weight is so large.
_EMPTY = -1

Place = tuple[int, int]


@dataclass(frozen=True)
class Link:
    """The field from `frame` to `other`, in a picture of `shape`.

    Of its int64 [row, column] `entries`, one for each cell, only the vectors count.
    """

    frame: int
    other: int
    entries: np.ndarray
    shape: tuple[int, int]

    def carried(self, frame: int, other: int) -> "Link":
        """The same motion, at a constant speed, between two other frames."""
        span, entries = self.other - self.frame, np.full_like(self.entries, _EMPTY)
        pace = (frame - self.frame) / span / (cell_size(self.shape) << FIELD_BITS)
        _carry(self.entries, pace, (other - frame) / span, entries)
        return Link(frame, other, entries, self.shape)


def predicting(own: np.ndarray, arriving: Link) -> np.ndarray:
    """Equation (3): a target's field with a cell a pixel, from its `own` field of ordinary cells.

    A pixel keeps its right vector. If a pixel of the frame before lands on it, it has a left one,
    back to there, and its cell's weights. Otherwise the right reference has all the weight.
    """
    field = np.zeros((len(own), *arriving.shape), np.int64)
    _arrive(own[RIGHT], arriving.entries, _bits(arriving), field[LEFT])
    _predicting(own, _bits(arriving), field)
    return field


def updating(own: Link, ahead: np.ndarray, behind: np.ndarray | None) -> np.ndarray:
    """Equation (4): a reference's field with a cell a pixel, and twice the update's weights.

    `ahead` holds the entries by which the target at the end of the reference's `own` link uses it.
    `behind` holds those of the target on its other side, if there is one: the arriving link.
    """
    field = np.zeros((INTRA, *own.shape), np.int64)
    if behind is None:
        _updating(own.entries, ahead, _bits(own), False, field)
        return field[::-1].copy()
    _arrive(own.entries, behind, _bits(own), field[LEFT])
    _updating(own.entries, ahead, _bits(own), True, field)
    return field


def _bits(link: Link) -> int:
    return cell_size(link.shape).bit_length() - 1


@inline
def _rounded(value: float) -> int:
    return int(np.floor(value + 0.5))


@inline
def _scaled(entries: np.ndarray, at: Place, scale: float) -> int:
    return entry(int(x_of(entries[at]) * scale), int(y_of(entries[at]) * scale), 0, 0)


@inline
def _length(own: int) -> int:
    return abs(x_of(own)) + abs(y_of(own))


@inline
def _inside(entries: np.ndarray, at: Place) -> bool:
    return 0 <= at[0] < entries.shape[0] and 0 <= at[1] < entries.shape[1]


@inline
def _clamped(entries: np.ndarray, at: Place) -> Place:
    return min(max(at[0], 0), entries.shape[0] - 1), min(max(at[1], 0), entries.shape[1] - 1)


@inline
def _travelled(entries: np.ndarray, at: Place, pace: float, sign: int) -> Place:
    x, y = _rounded(pace * x_of(entries[at])), _rounded(pace * y_of(entries[at]))
    return at[0] + sign * y, at[1] + sign * x


@kernel
def _carry(entries: np.ndarray, pace: float, scale: float, out: np.ndarray) -> None:
    """Move cells by `pace` times their vectors, and multiply those by `scale`.

    Where several land together, the fastest is taken to be in front. A hole takes the cell that
    lies as far behind it as its own old cell would travel.
    """
    rows, columns = entries.shape
    for at in np.ndindex(rows, columns):
        own, there = _scaled(entries, at, scale), _travelled(entries, at, pace, 1)
        if _inside(out, there) and (out[there] == _EMPTY or _length(own) > _length(out[there])):
            out[there] = own
    for at in np.ndindex(rows, columns):
        if out[at] == _EMPTY:
            out[at] = _scaled(entries, _clamped(out, _travelled(entries, at, pace, -1)), scale)


@inline
def _landing(own: int, at: Place) -> Place:
    """The pixel nearest to where a pixel's vector leads."""
    half = 1 << FIELD_BITS - 1
    return at[0] + (y_of(own) + half >> FIELD_BITS), at[1] + (x_of(own) + half >> FIELD_BITS)


@inline
def _under(entries: np.ndarray, at: Place, bits: int) -> int:
    """The entry of the cell that a pixel lies in. A cell is 2^`bits` pixels a side."""
    return entries[at[0] >> bits, at[1] >> bits]


@inline
def _bend(back: int, ahead: int) -> int:
    """How far two vectors of one pixel are from a straight path."""
    return abs(x_of(back) + x_of(ahead)) + abs(y_of(back) + y_of(ahead))


@kernel
def _arrive(own: np.ndarray, arriving: np.ndarray, bits: int, out: np.ndarray) -> None:
    """Give each pixel on which one lands the vector back, on the straightest path of several.

    Its weight is 1 more than the arriving cell's, so that it is 0 only where nothing lands.
    """
    rows, columns = out.shape
    for at in np.ndindex(rows, columns):
        source = _under(arriving, at, bits)
        there = _landing(source, at)
        if _inside(out, there):
            back = entry(-x_of(source), -y_of(source), weight_of(source) + 1, bank_of(source))
            ahead = _under(own, there, bits)
            if out[there] == 0 or _bend(back, ahead) < _bend(out[there], ahead):
                out[there] = back


@kernel
def _predicting(own: np.ndarray, bits: int, out: np.ndarray) -> None:
    _, rows, columns = out.shape
    for at in np.ndindex(rows, columns):
        back, ahead = out[LEFT][at], _under(own[RIGHT], at, bits)
        weight = weight_of(_under(own[LEFT], at, bits))
        both = weight + weight_of(ahead)
        if back == 0:
            weight = 0
        elif weight and not _inside(out[LEFT], _landing(ahead, at)):
            weight = both
        out[LEFT][at] = entry(x_of(back), y_of(back), weight, bank_of(ahead))
        out[RIGHT][at] = reweighted(ahead, both - weight)
        if len(own) > INTRA:
            out[INTRA][at] = _under(own[INTRA], at, bits)


@inline
def _doubled_share(weight: int, coverage: int) -> int:
    """Twice weight / (1 + coverage), rounded: the least-squares update, as in the plain filter."""
    return (4 * FULL * weight + FULL + coverage) // (2 * (FULL + coverage))


@kernel
def _updating(
    own: np.ndarray, ahead: np.ndarray, bits: int, two_sided: bool, out: np.ndarray
) -> None:
    """A residual counts as much as its target used this frame, and so not at all if it did not."""
    _, rows, columns = out.shape
    for at in np.ndindex(rows, columns):
        back, forth = out[LEFT][at], _under(own, at, bits)
        user = _under(ahead, _clamped(out[LEFT], _landing(forth, at)), bits)
        left, right = max(weight_of(back) - 1, 0), weight_of(user)
        if two_sided and back == 0:
            right = min(2 * right, FULL)
        out[LEFT][at] = reweighted(back, _doubled_share(left, left + right))
        right = _doubled_share(right, left + right)
        out[RIGHT][at] = entry(x_of(forth), y_of(forth), right, bank_of(user))
