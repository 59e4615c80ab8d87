"""Holding each group to a peak rate, so that a stream can be sent as it plays."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from mcwv.bitstream.cutter import Cutter
from mcwv.bitstream.model import Gap
from mcwv.bitstream.records import Item, Packed, framing_size
from mcwv.sequences.errors import warn
from mcwv.sequences.units import counted

# The end record is sized for this many frames, since one pass cannot know how many will come.
_LONGEST_STREAM = 1 << 32


@dataclass(frozen=True)
class PeakRate:
    """A bound of `bitrate` bits a second on each group, or with None, no bound."""

    cutter: Cutter
    bitrate: int | None

    def limit(self, item: Item) -> int:
        """The bytes that an item may take. The first pays for the stream's header and end too."""
        if self.bitrate is None:
            return sys.maxsize
        return math.floor(self.bitrate * self._seconds(item) / 8) - self._framing(item)

    def capped(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, each cut to its limit. Those that this leaves blank are warned of at the end.

        One flash between two scene cuts must not fail a long job, so a group that is over its
        limit even when blank stays in the stream.
        """
        blank, first, needed = 0, 0, 0
        for item in items:
            if self.bitrate is None or isinstance(item, Gap):
                yield item
                continue
            group = self.cutter.fitted(item, self.limit(item))
            if not len(group.units):
                size = self.cutter.packed(group).size
                if len(item.units) or size > self.limit(item):
                    blank, first = blank + 1, first if blank else item.position
                    bits = 8 * (size + self._framing(item))
                    needed = max(needed, math.ceil(bits / self._seconds(item)))
            yield group
        if blank and self.bitrate is not None:
            excess = f", and even so up to {needed} b/s" if needed > self.bitrate else ""
            warn(
                f"--max-bitrate {self.bitrate} has no room for a picture in"
                f" {counted(blank, 'group')}, the first at frame {first}: left blank{excess}"
            )

    def whole(self, item: Item) -> Packed:
        """All of a capped item, in all its layers if they fit."""
        if isinstance(item, Gap):
            return Packed(self.cutter.header, item)
        if self.bitrate is None:
            return Packed(self.cutter.header, item.cut())
        return self.cutter.less_thinned(item, self.limit(item)) or self.cutter.cut(item, -math.inf)

    def held(self, cut: Packed) -> Packed:
        """A further cut of a capped item, which a longer index can take back over its limit."""
        group = cut.item
        if self.bitrate is None or isinstance(group, Gap) or cut.size <= self.limit(group):
            return cut
        return self.cutter.cut(self.cutter.fitted(group, self.limit(group)), -math.inf)

    def _seconds(self, item: Item) -> Fraction:
        return (item.end - item.position) / self.cutter.header.format.fps

    def _framing(self, item: Item) -> int:
        return 0 if item.position else framing_size(self.cutter.header, _LONGEST_STREAM)
