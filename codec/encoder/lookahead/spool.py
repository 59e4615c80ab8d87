"""Planes kept in a temporary file, so that the encoder's memory does not grow with a group."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedIOBase
from threading import Lock
from typing import Any, NamedTuple, cast

import numpy as np

from mcwv.bitstream.io.spool import reading_temporary, temporary_file, writing_temporary
from mcwv.sequences.base.format import Frame


class Slot(NamedTuple):
    """Where an array lies in the file."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype


class PlaneSpool:
    """Arrays that any thread can put in and read back. The room of freed ones is used again."""

    def __init__(self, file: BufferedIOBase) -> None:
        self._file, self._size, self._lock = file, 0, Lock()
        self._free: dict[object, list[Slot]] = defaultdict(list)

    def put(self, array: np.ndarray) -> Slot:
        """Keep a copy of an array."""
        with self._lock, writing_temporary():
            if free := self._free[array.shape, array.dtype]:
                slot = free.pop()
            else:
                slot = Slot(self._size, array.shape, array.dtype)
                self._size += array.nbytes
            self._file.seek(slot.offset)
            self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        return slot

    def get(self, slot: Slot) -> np.ndarray:
        """A copy of what was put in."""
        array = np.empty(slot.shape, slot.dtype)
        with self._lock, reading_temporary():
            self._file.seek(slot.offset)
            self._file.readinto(array.data)
        return array

    def free(self, slots: Iterable[Slot]) -> None:
        """Give up some arrays."""
        with self._lock:
            for slot in slots:
                self._free[slot.shape, slot.dtype].append(slot)


@contextmanager
def plane_spool() -> Iterator[PlaneSpool]:
    """An empty spool, for as long as the block lasts."""
    with temporary_file() as file:
        yield PlaneSpool(cast(BufferedIOBase, file))


class SpooledFrames(Sequence[Frame]):
    """A list of frames in a spool."""

    def __init__(self, spool: PlaneSpool) -> None:
        self._spool = spool
        self._slots: list[list[Slot]] = []

    def __len__(self) -> int:
        return len(self._slots)

    def __getitem__(self, index: Any) -> Any:
        return tuple(map(self._spool.get, self._slots[index]))

    def append(self, frame: Frame) -> None:
        """Add a frame at the end."""
        self._slots.append(list(map(self._spool.put, frame)))

    def split_off(self, count: int) -> "SpooledFrames":
        """Move the first `count` frames to a list of their own."""
        first = SpooledFrames(self._spool)
        first._slots, self._slots = self._slots[:count], self._slots[count:]
        return first

    def clear(self) -> None:
        """Give up every frame."""
        while self._slots:
            self._spool.free(self._slots.pop())
