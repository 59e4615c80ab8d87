"""Cutting a stream to a size, at one slope across all its groups."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mcwv.bitstream.layers import MARKS, LayeredGroup, step_above
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.records import Item, body_size, end_record, header_record, item_record
from mcwv.bitstream.spool import Spool, spooled
from mcwv.sequences.errors import UsageError

# The share of the budget that may stay unused. Less takes more passes.
_TOLERANCE = 0.003
_MAX_PASSES = 8
_MAX_SEARCH_STEPS = 30

# A first guess at the side information of a unit that has bytes.
_INDEX_BYTES = 1.5

_EVERYTHING, _NOTHING = -math.inf, math.inf


def cut_at(item: Item, mark: float = _EVERYTHING) -> Item:
    """An item as a stream holds it when cut at `mark`."""
    return item if isinstance(item, Gap) else item.cut(mark)


def item_size(header: StreamHeader, item: Item) -> int:
    """The bytes that an item takes in a stream."""
    return len(item_record(header, item)) + body_size(item)


def frame_size(header: StreamHeader, frames: int) -> int:
    """The bytes of a stream's header and end mark."""
    return len(header_record(header)) + len(end_record(frames))


def within(
    header: StreamHeader, items: Iterable[Item], bitrate: int | None, max_bytes: int | None
) -> Iterator[Item]:
    """The items cut so that their whole stream is within both bounds, and close to the lower."""
    if bitrate is None and max_bytes is None:
        yield from map(cut_at, items)
        return
    with spooled(items) as spool:
        seconds = spool.frames / header.format.fps
        budget = _budget(header, spool, seconds, bitrate, max_bytes)
        mark, size = _find_mark(header, spool, budget)
        spare = budget - size if size < (1 - _TOLERANCE) * budget else 0
        for item in spool:
            cut = cut_at(item, mark)
            if spare and isinstance(item, LayeredGroup) and isinstance(cut, LayeredGroup):
                cut, spare = _topped_up(header, item, mark, spare)
            yield cut


def _budget(
    header: StreamHeader,
    spool: Spool,
    seconds: Fraction,
    bitrate: int | None,
    max_bytes: int | None,
) -> int:
    least = _size(header, spool, _NOTHING)
    bounds = (max_bytes, None if bitrate is None else math.floor(bitrate * seconds / 8))
    budget = min(bound for bound in bounds if bound is not None)
    if budget < least:
        raise UsageError(
            f"the smallest possible cut is {least} bytes, or {math.ceil(8 * least / seconds)} b/s"
        )
    return budget


def _size(header: StreamHeader, spool: Spool, mark: float) -> int:
    sizes = (item_size(header, cut_at(item, mark)) for item in spool.outlines())
    return frame_size(header, spool.frames) + sum(sizes)


def _groups(spool: Spool) -> Iterator[LayeredGroup]:
    return (item for item in spool.outlines() if not isinstance(item, Gap) and len(item.marks))


def _estimate(spool: Spool, mark: float) -> float:
    """The size of a cut, roughly, but much sooner than by coding its side information."""
    lengths = (group.lengths(group.steps_at(mark)) for group in _groups(spool))
    return sum(int(each.sum()) + _INDEX_BYTES * int(np.count_nonzero(each)) for each in lengths)


def _find_mark(header: StreamHeader, spool: Spool, budget: int) -> tuple[float, int]:
    """The lowest mark whose cut is within `budget`, or one nearly as low, and that cut's size.

    Each pass solves for the estimate, corrected by how far it was off in the pass before.
    """
    low, high = float(MARKS.stop), float(MARKS.start)
    for group in _groups(spool):
        low, high = min(low, int(group.marks[-1])), max(high, group.top_mark)
    best = (_NOTHING, _size(header, spool, _NOTHING))
    error, slack = float(best[1]), _TOLERANCE * budget
    for attempt in range(_MAX_PASSES):
        aim = budget - error - slack / 2 - attempt // 2
        mark = _solve(lambda mark: _estimate(spool, mark), low, high, aim, slack / 4)
        size = _size(header, spool, mark)
        if size <= budget:
            best = min(best, (mark, size))
            if mark <= low or size >= budget - slack or best[0] < mark:
                break
        error = size - _estimate(spool, mark)
    return best


def _solve(
    size_at: Callable[[float], float], low: float, high: float, aim: float, slack: float
) -> float:
    """A mark at which a falling size is at most `aim`, and within `slack` of it if it can be."""
    over, under = size_at(low), 0.0
    if over <= aim:
        return low
    for step in range(_MAX_SEARCH_STEPS):
        if aim - under <= slack or high - low < 1e-3:
            break
        # Log size is nearly linear in the mark; every third step bisects in case it is not.
        share = 0.5
        if under and step % 3:
            share = math.log(over / (aim - slack / 2)) / math.log(over / under)
        mark = low + share * (high - low)
        if (size := size_at(mark)) > aim:
            low, over = mark, size
        else:
            high, under = mark, size
    return high


def _topped_up(
    header: StreamHeader, group: LayeredGroup, mark: float, spare: int
) -> tuple[LayeredGroup, int]:
    """The cut at `mark` with up to `spare` more bytes of the units next in line, and the rest."""
    best = group.cut(mark)
    if not len(group.marks) or mark <= group.marks[-1]:
        return best, spare
    size = item_size(header, best)
    limit, mark = size + spare, min(mark, group.top_mark)
    have = group.lengths(group.steps_at(mark))
    marks = (mark - 2.0**doubling for doubling in range(-4, 11))
    for ahead in marks:
        wanted = group.lengths(group.steps_at(ahead)) - have
        if wanted.sum() >= spare:
            break
    extra = spare
    while extra > 0:
        totals = have + np.clip(extra - (np.cumsum(wanted) - wanted), 0, wanted).astype(np.int32)
        cut = replace(group, totals=totals).cut(mark, step_above(totals))
        if (over := item_size(header, cut) - limit) <= 0:
            return cut, -over
        extra -= (over + 1) // 2
    return best, spare
