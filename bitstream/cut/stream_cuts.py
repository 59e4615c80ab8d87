"""Cutting a stream of format version 2, while reading little more than the cut keeps."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mcwv.bitstream.container.packed import Copied, Packed, Writable
from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.container.table import framing_size
from mcwv.bitstream.cut.cutter import Cutter, slack
from mcwv.bitstream.cut.group_cuts import (
    GRID,
    Order,
    cut_group,
    expect_cut,
    read_enough,
    threshold_for,
    threshold_within,
)
from mcwv.bitstream.cut.offer import Offer
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.cut.rate import Limits, within
from mcwv.bitstream.cut.target import showable_threshold, threshold_for_psnr
from mcwv.bitstream.io.source import Seekable, Window
from mcwv.bitstream.io.spool import temporary_file, writing_temporary
from mcwv.bitstream.layers import clamped
from mcwv.bitstream.model import Gap, StreamHeader

Stored = StoredGroup | Gap
Value = TypeVar("Value")

# Up to so many bytes of groups are cut together in memory, at exactly one slope.
_SHORT_BYTES = 8 << 20
# A group of a longer stream may miss its share by this part of what the later groups take.
_ABSORBED = 0.03
# Groups that are fetched ahead over a network.
_AHEAD = 4
# A group's record grows by less than this, if a cut gives it another position and header.
_RECORD_GROWTH = 16


def cut_as_they_come(
    header: StreamHeader, items: Iterable[Stored], limits: Limits, remote: bool
) -> Iterator[Writable]:
    """The cut with `header` of a stream, if no bound is on the whole stream."""
    peak = PeakRate(Cutter(header, thin=True), limits.max_bitrate)

    def ordered(item: Stored) -> tuple[Offer, Order] | Gap:
        if isinstance(item, Gap):
            return item
        offer, threshold = Offer(item, header), showable_threshold(item, header)
        if remote:
            expect_cut(offer, threshold, peak)
        return offer, Order(threshold)

    for each in _read_ahead(map(ordered, items), _AHEAD * remote):
        yield Packed(header, each) if isinstance(each, Gap) else cut_group(*each, peak)
    peak.report()


def cut_together(header: StreamHeader, items: list[Stored], limits: Limits) -> Iterator[Writable]:
    """The cut with `header` that meets limits on the whole stream."""
    peak = PeakRate(Cutter(header, thin=True), limits.max_bitrate)
    groups = [item for item in items if not isinstance(item, Gap)]
    floor = -math.inf
    if limits.psnr is not None:
        capped = (_as_capped(group, header, peak) for group in groups)
        floor = threshold_for_psnr(header, capped, limits.psnr)
    frames = items[-1].end
    budget = limits.budget(frames / header.format.fps) - framing_size(header, frames)
    # What each item would take as it is, and at most when it is cut to nothing.
    sizes = np.array([_uncut(header, item).size for item in items])
    bodies = np.array([0 if isinstance(i, Gap) else i.directory.body_size for i in items])
    blanks = sizes - bodies + _RECORD_GROWTH
    same = all(group.header == header for group in groups)
    if same and floor == -math.inf and sizes.sum() <= budget:
        remote = any(group.body.source.is_remote for group in groups)
        yield from cut_as_they_come(header, items, limits, remote)
        return
    offers = [item if isinstance(item, Gap) else Offer(item, header) for item in items]
    if bodies.sum() <= _SHORT_BYTES or budget < 2 * blanks.sum():
        enough = read_enough(offers, floor, budget, peak)
        yield from within(header, enough, limits, thin=True, floor=floor)
    else:
        yield from _one_by_one(offers, blanks, floor, budget, peak)
        peak.report()


def _as_capped(group: StoredGroup, header: StreamHeader, peak: PeakRate) -> StoredGroup:
    """A group that says it was cut where the peak rate will cut it."""
    if peak.bitrate is None:
        return group
    threshold = threshold_within(Offer(group, header), peak.limit(group))
    if threshold <= (-math.inf if group.cut_threshold is None else group.cut_threshold):
        return group
    layers = group.directory.layers._replace(cut_threshold=clamped(threshold))
    return replace(group, directory=replace(group.directory, layers=layers))


def _uncut(header: StreamHeader, item: Stored) -> Writable:
    return Packed(header, item) if isinstance(item, Gap) else Copied(header, item)


def _one_by_one(
    offers: list[Offer | Gap], blanks: np.ndarray, floor: float, budget: float, peak: PeakRate
) -> Iterator[Writable]:
    """Each group at the threshold at which, by the directories, the rest fills what is left.

    `blanks` has the most bytes that each takes when it is cut to nothing.
    """

    def curve(offer: Offer | Gap, blank: int) -> np.ndarray:
        if isinstance(offer, Gap):
            return np.full(len(GRID), blank)
        return np.minimum(offer.bytes_at(GRID) + blank, peak.limit(offer.group))

    curves = list(map(curve, offers, blanks))
    rest, reserved = sum(curves, np.zeros(len(GRID))), blanks.sum()
    left, expected = budget, 0
    for place, (offer, own) in enumerate(zip(offers, curves, strict=True)):
        threshold = max(filling := threshold_for(rest, left), floor)
        rest, reserved = rest - own, reserved - blanks[place]
        for later in offers[expected : place + _AHEAD]:
            if isinstance(later, Offer) and later.group.body.source.is_remote:
                expect_cut(later, threshold - 1, peak)
        expected = place + _AHEAD
        order = Order(threshold, most=left - reserved)
        if filling > floor:  # the budget decides, so the group must take about its share
            absorbed = np.interp(threshold, GRID, _ABSORBED * rest)
            most = min(np.interp(threshold, GRID, own) + absorbed, order.most)
            order = Order(threshold, most - 2 * absorbed - slack(int(budget)), most)
        cut = (
            Packed(peak.cutter.header, offer)
            if isinstance(offer, Gap)
            else cut_group(offer, order, peak)
        )
        left -= cut.size
        yield cut


@contextmanager
def rereadable(items: Iterable[Stored], seekable: bool) -> Iterator[list[Stored]]:
    """The items, to be read in any order. Those of a pipe wait in a temporary file."""
    if seekable:
        yield list(items)
        return
    with temporary_file() as file:
        found, spool = [], Seekable(file)
        for item in items:
            if isinstance(item, StoredGroup):
                size = item.directory.body_size
                with writing_temporary():
                    file.write(item.body.read(0, size))
                item = replace(item, body=Window(spool, spool.size, item.body.origin))
                spool.size = file.tell()
            found.append(item)
        with writing_temporary():
            file.flush()
        yield found


def _read_ahead(values: Iterable[Value], count: int) -> Iterator[Value]:
    """The same values, each of which is taken `count` turns before it is given."""
    waiting: deque[Value] = deque()
    for value in values:
        waiting.append(value)
        if len(waiting) > count:
            yield waiting.popleft()
    yield from waiting
