"""Groups kept for a second pass, in temporary files so that memory does not grow."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from tempfile import SpooledTemporaryFile
from typing import IO, BinaryIO, Generic, TypeVar, cast

from mcwv.bitstream.layers import Item
from mcwv.bitstream.model import Gap
from mcwv.sequences.base.cleanup import afterwards
from mcwv.sequences.base.files import blaming

Value = TypeVar("Value")

_MEMORY_BYTES = 16 << 20
# About what the objects of a value take, apart from its arrays.
_VALUE_BYTES = 4 << 10
_NAME = "a temporary file (TMPDIR says where)"


class SpillFile(Generic[Value]):
    """Values that are written once and can then be read again and again, one pass at a time.

    The first ones stay in memory as they are, and the rest go to `file`.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count, self._size = file, 0, 0
        self._first: list[Value] = []

    def append(self, value: Value, size: int) -> None:
        """Add a value of about `size` bytes at the end."""
        self._size += size + _VALUE_BYTES
        if self._size <= _MEMORY_BYTES:
            self._first.append(value)
            return
        with writing_temporary():
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        self._count += 1

    def clear(self) -> None:
        """Start again with nothing."""
        self._file.seek(0)
        self._first, self._count, self._size = [], 0, 0

    def __iter__(self) -> Iterator[Value]:
        self._file.seek(0)
        return chain(self._first, (pickle.load(self._file) for _ in range(self._count)))


def writing_temporary() -> AbstractContextManager[None]:
    """Blame a failure in the block on a temporary file."""
    return blaming("write", _NAME)


def reading_temporary() -> AbstractContextManager[None]:
    """As `writing_temporary`, for a block that reads."""
    return blaming("read", _NAME)


@contextmanager
def temporary_file(in_memory: int = _MEMORY_BYTES) -> Iterator[BinaryIO]:
    """A file with no name, which vanishes after the block. It is in memory up to so many bytes."""
    file = SpooledTemporaryFile(in_memory)  # noqa: SIM115
    with afterwards(file.close):  # which, after a failed write, fails again
        yield cast(BinaryIO, file)


@contextmanager
def spill_file() -> Iterator[SpillFile]:
    """An empty `SpillFile`, in a temporary file."""
    with temporary_file(1) as file:
        yield SpillFile(file)


@dataclass(frozen=True)
class Spool:
    """Spilled items. `indexes` has them without their bytes, which is enough to size a cut."""

    indexes: SpillFile[Item]
    data: SpillFile[bytes]
    frames: int

    def __iter__(self) -> Iterator[Item]:
        for item, data in zip(self.indexes, self.data, strict=True):
            yield item if isinstance(item, Gap) else replace(item, data=data)


@contextmanager
def spooled(items: Iterable[Item]) -> Iterator[Spool]:
    """Take in every item, for as long as the block lasts."""
    with spill_file() as indexes, spill_file() as data:
        frames = 0
        for item in items:
            if isinstance(item, Gap):
                indexes.append(item, 0)
                data.append(b"", 0)
            else:
                indexes.append(replace(item, data=b""), item.steps.nbytes + 3 * item.starts.nbytes)
                data.append(item.data, len(item.data))
            frames = item.end
        yield Spool(indexes, data, frames)
