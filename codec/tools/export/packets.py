"""Tier-2 of JPEG 2000 Part 1 (ITU-T T.800, B.10): packets of one layer and one precinct."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_INITIAL_LENGTH_BITS = 3


@dataclass(frozen=True)
class Contribution:
    """What a code-block puts into its packet: nothing if `passes` is 0."""

    planes: int
    passes: int
    data: bytes


@dataclass(frozen=True)
class PacketBand:
    """A subband's code-blocks in raster order, on a `grid` of (rows, columns).

    `planes` is the most magnitude bit planes that the main header allows it, Mb.
    """

    grid: tuple[int, int]
    planes: int
    blocks: Sequence[Contribution]


def packet(bands: Sequence[PacketBand]) -> bytes:
    """The header and body of the packet that holds one resolution of one component."""
    header, body = _Bits(), []
    header.put(1)
    for band in bands:
        layers = _TagTree([not block.passes for block in band.blocks], band.grid)
        missing = _TagTree([band.planes - block.planes for block in band.blocks], band.grid)
        for index, block in enumerate(band.blocks):
            layers.write(header, index, below=1)
            if block.passes:
                # A segment must not end in 0xFF, and a decoder supplies that byte anyway.
                body.append(block.data.removesuffix(b"\xff"))
                missing.write(header, index, below=band.planes + 1)
                _put_passes(header, block.passes)
                _put_length(header, len(body[-1]), block.passes)
    return b"".join([header.finish(), *body])


class _Bits:
    """Packs a packet header, with a zero bit stuffed after each 0xFF."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._free = 0

    def put(self, value: int, bits: int = 1) -> None:
        for position in reversed(range(bits)):
            if not self._free:
                self._free = 7 if self._bytes.endswith(b"\xff") else 8
                self._bytes.append(0)
            self._free -= 1
            self._bytes[-1] |= (value >> position & 1) << self._free

    def finish(self) -> bytes:
        return bytes(self._bytes) + b"\0" * self._bytes.endswith(b"\xff")


class _TagTree:
    """Codes a grid of numbers through a quadtree of their minima (B.10.2)."""

    def __init__(self, values: Sequence[int], grid: tuple[int, int]) -> None:
        self._minima = [np.array(values, int).reshape(grid)]
        while self._minima[-1].size > 1:
            level = self._minima[-1]
            for axis in 0, 1:
                level = np.minimum.reduceat(level, np.arange(0, level.shape[axis], 2), axis)
            self._minima.append(level)
        # A node's lower bound as the decoder knows it, or one past its value once that is known.
        self._told = [np.zeros_like(level) for level in self._minima]

    def write(self, bits: _Bits, index: int, below: int) -> None:
        """Tell the value of leaf `index` if it is less than `below`, or else that it is not."""
        row, column = divmod(index, self._minima[0].shape[1])
        parent = 0
        for height in reversed(range(len(self._minima))):
            node = row >> height, column >> height
            value = self._minima[height][node]
            reach = min(value + 1, below)
            for bound in range(max(parent, self._told[height][node]), reach):
                bits.put(int(bound == value))
            self._told[height][node] = reach
            parent = value


def _put_passes(bits: _Bits, passes: int) -> None:
    """Table B.4: fields of growing width, in which all ones means "go on"."""
    left = passes - 1
    for width in 1, 1, 2, 5, 7:
        escape = (1 << width) - 1
        bits.put(min(left, escape), width)
        if left < escape:
            return
        left -= escape


def _put_length(bits: _Bits, length: int, passes: int) -> None:
    """B.10.7.1: a unary count of the bits to add to the field's width, then the field."""
    width = _INITIAL_LENGTH_BITS + passes.bit_length() - 1
    extra = max(length.bit_length() - width, 0)
    bits.put((2 << extra) - 2, extra + 1)
    bits.put(length, width + extra)
