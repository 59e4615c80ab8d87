"""Putting the kernel in the place of `bitstream`'s own reader of indexes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mcwv.bitstream.bits import BitReader
from mcwv.bitstream.index.context_model import WEIGHTS
from mcwv.bitstream.index.contexts import Context, Members
from mcwv.bitstream.index.index import QUICK_READER
from mcwv.codec.decoder.index.bins import new_bins
from mcwv.codec.decoder.index.models import FEATURES, UNIT, Known, Packet, Reading, weights_of
from mcwv.codec.decoder.index.syntax import new_queue, read_packet

Result = TypeVar("Result")

_WEIGHTS = weights_of(WEIGHTS)


def with_kernel(read: Callable[[], Result]) -> Result:
    """Call a function, and have the kernel read any indexes that it does."""
    before = QUICK_READER.set(KernelReader)
    try:
        return read()
    finally:
        QUICK_READER.reset(before)


def each_with_kernel(items: Iterable[Result]) -> Iterator[Result]:
    """The same for items that are read as they are taken."""
    remaining = iter(items)
    while (item := with_kernel(partial(next, remaining, None))) is not None:
        yield item


class KernelReader:
    """A `QuickReader` of the groups of a `context`."""

    def __init__(self, context: Context) -> None:
        self._context = context
        features = np.empty((len(context.entry), len(FEATURES)), np.int16)
        for column, name in enumerate(FEATURES):
            features[:, column] = context.features[name]
        classes, weights = context.frame_class, context.log_weights(slice(None))
        scores = context.inclusion_scores
        self._fixed = features, scores, classes.astype(np.int32), weights.astype(np.int32)

    def __call__(
        self,
        packets: Sequence[BitReader],
        members: Members,
        layers: Mapping[int, range],
        most: Sequence[int],
    ) -> tuple[np.ndarray, np.ndarray] | None:
        context, numbers = self._context, members.units.astype(np.int64, copy=False)
        known = Known(*self._fixed, context.entry, context.step, context.growth, context.short)
        groups, queue = members.groups.tolist(), new_queue(len(numbers))
        room = {group: most[group] for group in groups}
        units = np.empty(min(len(numbers), sum(room.values())), UNIT)
        steps = np.empty((len(units), max(map(len, layers.values()))), np.int16)
        bounds = pairwise(members.packet_of.searchsorted(np.arange(len(packets) + 1)).tolist())
        total, used = 0, []
        for bits, group, (first, end) in zip(packets, groups, bounds, strict=True):
            own, tables = layers[group], (context.widths[group], context.middles[group])
            packet = Packet(numbers[first:end], own.start, own.stop, *tables)
            reading = Reading(new_bins(bits.unread()), _WEIGHTS, known, packet, queue)
            if (count := read_packet(reading, units[total:][: room[group]], steps[total:])) < 0:
                return None
            room[group], total = room[group] - count, total + count
            used.append(int(reading.bins.state["position"]))
        if any(left == most[group] for group, left in room.items()):  # a group must include a unit
            return None
        for bits, count in zip(packets, used, strict=True):
            bits.digits(count)
        return self._learn(units[:total]), steps[:total].T.copy()

    def _learn(self, units: np.ndarray) -> np.ndarray:
        """Tell the context what was read, and give the units' numbers."""
        context, numbers = self._context, units["number"].copy()
        context.growth[:] = 0
        for name in "entry", "step", "growth", "short":
            getattr(context, name)[numbers] = units[name]
        blocks = units[(units["fresh"] > 0) & ~context.features["motion"][numbers]]
        context.planes[blocks["number"]] = blocks["planes"]
        return numbers
