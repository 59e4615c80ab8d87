"""Moving many short runs of bytes at once."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

# Bytes moved at a time, which bounds the memory for their addresses.
_SLAB = 1 << 16


def starts_of(lengths: np.ndarray) -> np.ndarray:
    """Where pieces start when they are laid end to end."""
    return lengths.cumsum(dtype=np.int64) - lengths


def addresses(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The address of every element of the pieces."""
    places = (starts - starts_of(lengths)).repeat(lengths)
    places += np.arange(len(places))
    return places


def gather(data: bytes, starts: np.ndarray, lengths: np.ndarray) -> bytes:
    """Pieces of `data`, end to end."""
    if len(starts) and np.array_equal(starts[1:], starts[:-1] + lengths[:-1]):
        return data[starts[0] : starts[-1] + lengths[-1]]
    source = np.frombuffer(data, np.uint8)
    return b"".join(source.take(places).tobytes() for places in _slabs(starts, lengths))


def scatter(
    joined: bytes | memoryview, target: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> None:
    """The inverse of `gather`, into a uint8 array."""
    done = 0
    for places in _slabs(starts, lengths):
        target[places] = np.frombuffer(joined, np.uint8, len(places), done)
        done += len(places)


def _slabs(starts: np.ndarray, lengths: np.ndarray) -> Iterator[np.ndarray]:
    """The `addresses` of the pieces, about a slab at a time."""
    cuts = [0]
    if (total := lengths.sum()) > _SLAB:
        cuts = starts_of(lengths).searchsorted(np.arange(0, total, _SLAB)).tolist()
    for first, last in pairwise(sorted({*cuts, len(lengths)})):
        yield addresses(starts[first:last], lengths[first:last])
