"""Writing a stream's bytes. A large piece goes out while the next one is read and checked."""

import io
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import BinaryIO

from mcwv.sequences.base.files import is_seekable

_LARGE_BYTES = 1 << 19


@contextmanager
def sink(output: BinaryIO) -> Iterator[Callable[[Sequence[bytes]], int]]:
    """A function that writes and flushes some parts in order, and gives their size.

    Only a file on a disk is written from another thread: a pipe could hold that thread for ever.
    """
    on_disk = isinstance(getattr(output, "raw", None), io.FileIO) and is_seekable(output)
    pending: list[Future[None]] = []

    def write_now(parts: Sequence[bytes]) -> None:
        for part in parts:
            output.write(part)
        output.flush()

    def write(parts: Sequence[bytes]) -> int:
        if pending:
            pending.pop().result()
        if (size := sum(map(len, parts))) >= _LARGE_BYTES and on_disk:
            pending.append(pool.submit(write_now, parts))
        else:
            write_now(parts)
        return size

    with ThreadPoolExecutor(1) as pool:
        yield write
        write([])
