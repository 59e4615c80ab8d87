"""Holding each group to a peak rate, so that a stream can be sent as it plays."""

import math
import sys
from fractions import Fraction

from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.container.table import framing_size
from mcwv.bitstream.cut.recoder import Recoder
from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import Gap
from mcwv.sequences.base.errors import warn
from mcwv.sequences.base.units import counted

# The end record is sized for this many frames, since one pass cannot know how many will come.
_LONGEST_STREAM = 1 << 32


class PeakRate:
    """A bound of `bitrate` bits a second on each group, or with None, no bound."""

    def __init__(self, recoder: Recoder, bitrate: int | None) -> None:
        self.recoder, self.bitrate = recoder, bitrate
        self._blank: dict[int, int] = {}  # by position, the rate of each group that is left blank

    def limit(self, item: Item | StoredGroup) -> int:
        """The bytes that an item may take. The first pays for the stream's header and end too."""
        if self.bitrate is None:
            return sys.maxsize
        return math.floor(self.bitrate * self._seconds(item) / 8) - self._framing(item)

    def cap(self, item: Item) -> Item:
        """An item cut to its limit.

        One flash between two scene cuts must not fail a long job, so a group that is over its
        limit even when blank stays in the stream.
        """
        if self.bitrate is None or isinstance(item, Gap):
            return item
        group = self.recoder.fitted(item, self.limit(item))
        if not len(group.units):
            size = self.recoder.packed(group).size
            if len(item.units) or size > self.limit(item):
                bits = 8 * (size + self._framing(item))
                self._blank[item.position] = math.ceil(bits / self._seconds(item))
        return group

    def report(self) -> None:
        """Warn of the groups that `cap` has left blank since the last report."""
        if self._blank and self.bitrate is not None:
            needed, blank = max(self._blank.values()), counted(len(self._blank), "group")
            excess = f", and even so up to {needed} b/s" if needed > self.bitrate else ""
            warn(
                f"--max-bitrate {self.bitrate} has no room for a picture in"
                f" {blank}, the first at frame {min(self._blank)}: left blank{excess}"
            )
        self._blank.clear()

    def whole(self, item: LayeredGroup) -> Packed:
        """All of a capped group, in all its layers if they fit."""
        if self.bitrate is None:
            return Packed(self.recoder.header, item.cut())
        return self.recoder.less_thinned(item, self.limit(item)) or self.recoder.cut(
            item, -math.inf
        )

    def held(self, cut: Packed) -> Packed:
        """A further cut of a capped item, which a longer index can take back over its limit."""
        group = cut.item
        if self.bitrate is None or isinstance(group, Gap) or cut.size <= self.limit(group):
            return cut
        return self.recoder.cut(self.recoder.fitted(group, self.limit(group)), -math.inf)

    def _seconds(self, item: Item | StoredGroup) -> Fraction:
        return (item.end - item.position) / self.recoder.header.format.fps

    def _framing(self, item: Item | StoredGroup) -> int:
        return 0 if item.position else framing_size(self.recoder.header, _LONGEST_STREAM)
