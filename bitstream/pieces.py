"""Moving many short runs of bytes at once."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

# Bytes moved at a time, which bounds the memory for their addresses.
_SLAB = 1 << 16


def starts_of(lengths: np.ndarray) -> np.ndarray:
    """Where pieces start when they are laid end to end."""
    return lengths.cumsum(dtype=np.int64) - lengths


def gather(data: bytes, starts: np.ndarray, lengths: np.ndarray) -> bytes:
    """Pieces of `data`, end to end."""
    source = np.frombuffer(data, np.uint8)
    return b"".join(source.take(places).tobytes() for places in _addresses(starts, lengths))


def scatter(
    joined: bytes | memoryview, target: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> None:
    """The inverse of `gather`, into a uint8 array."""
    done = 0
    for places in _addresses(starts, lengths):
        target[places] = np.frombuffer(joined, np.uint8, len(places), done)
        done += len(places)


def _addresses(starts: np.ndarray, lengths: np.ndarray) -> Iterator[np.ndarray]:
    """The address of every byte of the pieces, about a slab at a time."""
    filled = np.flatnonzero(lengths > 0)
    lengths = lengths.take(filled)
    joined = starts_of(lengths)
    shifts = starts.take(filled) - joined
    cuts = np.searchsorted(joined, np.arange(0, lengths.sum(), _SLAB)).tolist()
    for first, last in pairwise(sorted({*cuts, len(lengths)})):
        places = np.repeat(shifts[first:last], lengths[first:last])
        yield places + np.arange(joined[first], joined[first] + len(places))
