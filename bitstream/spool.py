"""Groups kept for a second pass, in temporary files so that memory does not grow."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import IO

from mcwv.bitstream.model import Gap
from mcwv.bitstream.records import Item

_MEMORY_BYTES = 16 << 20


class Spool:
    """Items that can be gone through again and again, one pass at a time."""

    def __init__(self, items: Iterable[Item], outlines: IO[bytes], data: IO[bytes]) -> None:
        self._outlines, self._data = outlines, data
        self._count = self.frames = 0
        for item in items:
            if not isinstance(item, Gap):
                pickle.dump(item.data, data)
                item = replace(item, data=b"")
            pickle.dump(item, outlines, pickle.HIGHEST_PROTOCOL)
            self._count, self.frames = self._count + 1, item.end

    def outlines(self) -> Iterator[Item]:
        """The items without their bytes, which is enough to size a cut."""
        self._outlines.seek(0)
        return (pickle.load(self._outlines) for _ in range(self._count))

    def __iter__(self) -> Iterator[Item]:
        self._data.seek(0)
        for item in self.outlines():
            yield item if isinstance(item, Gap) else replace(item, data=pickle.load(self._data))


@contextmanager
def spooled(items: Iterable[Item]) -> Iterator[Spool]:
    """Take in every item. The files have no name, and vanish when the block ends."""
    with (
        SpooledTemporaryFile(_MEMORY_BYTES) as outlines,
        SpooledTemporaryFile(_MEMORY_BYTES) as data,
    ):
        yield Spool(items, outlines, data)
