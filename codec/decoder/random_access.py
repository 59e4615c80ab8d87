"""Decoding any frames of a cut, with only the groups and the subbands that they build on."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import BinaryIO

from mcwv.bitstream.cut.extract import indexed_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.model import Gap, Group
from mcwv.codec.decoder.stream import DecoderOptions, decode_groups
from mcwv.sequences.base.format import Frame


class RandomAccess:
    """The cut that `selection` makes of a stream that can seek, which must stay open."""

    def __init__(self, source: BinaryIO, selection: Selection, threads: int | None) -> None:
        self.header, self._ends, groups = indexed_selection(source, selection)
        self._group, self._options = lru_cache(1)(groups), DecoderOptions(threads=threads)

    def __len__(self) -> int:
        return self._ends[-1]

    def frames(self, numbers: range) -> Iterator[Frame]:
        """The frames of a rising range."""
        with decode_groups(self.header, self._showing(numbers), self._options) as video:
            yield from video

    def _showing(self, numbers: range) -> Iterator[Group | Gap]:
        for place, own in groupby(numbers, lambda number: bisect_right(self._ends, number)):
            item, wanted = self._group(place), list(own)
            if isinstance(item, Gap):
                yield Gap(wanted[0], len(wanted))
            else:
                shown = item.plan.shown[wanted[0] - item.plan.position :: numbers.step]
                plan = replace(item.plan, position=wanted[0], shown=shown[: len(wanted)])
                yield replace(item, plan=plan)
