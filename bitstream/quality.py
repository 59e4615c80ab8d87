"""What a group says of the quality of its cuts, and how that is coded."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.model import MAX_SIZE_SHIFT, StreamHeader

Row = tuple[int, ...]


class Grid(NamedTuple):
    """A row has an entry every so many `octaves` of slope, in units of so many `decibels`."""

    octaves: int
    decibels: float

    def entries(self, span: int) -> int:
        """How many it takes to cover `span` octaves."""
        return -(-span // self.octaves) + 1

    def read(self, row: Row, below_top: np.ndarray) -> np.ndarray:
        """The dB at so many octaves below the first entry."""
        return self.decibels * np.interp(below_top / self.octaves, range(len(row)), row)


# Finer grids follow the sudden losses where motion is cut, and take more bytes.
SIZE_GRIDS = (Grid(1, 0.25), Grid(1, 0.5), Grid(2, 1.0), Grid(2, 1.0))
RATE_GRID = Grid(3, 0.5)
MAX_DB = 128
_MAX_OCTAVES = 64
# The usual first entry of a row by size, and its usual rise in an octave, both in dB.
_USUAL_START, _USUAL_RISE = 30, 1.5
_USUAL_TOP = 14
_ORDER = 2


@dataclass(frozen=True)
class QualityTable:
    """The mean PSNR of a group's frames, at slopes from 2^`top` down to 2^`bottom` or just past.

    `by_size[size_shift]` is at the source's frame rate, and `by_rate[rate_shift]` is what a lower
    one adds to any size. The last row of `by_rate` serves all rates below its own too.
    """

    top: int
    bottom: int
    by_size: dict[int, Row]
    by_rate: dict[int, Row]

    def psnr(self, header: StreamHeader, octaves: np.ndarray) -> np.ndarray:
        """The dB at each slope 2^`octaves`, at the size and frame rate of `header`."""
        below_top = self.top - np.maximum(octaves, self.bottom)
        psnr = SIZE_GRIDS[header.size_shift].read(self.by_size[header.size_shift], below_top)
        if shift := min(header.rate_shift, max(self.by_rate, default=0)):
            psnr += RATE_GRID.read(self.by_rate[shift], below_top)
        return psnr + _USUAL_RISE * np.minimum(below_top, 0)


def write_quality(
    bits: BitWriter, header: StreamHeader, table: QualityTable | None, slope: float
) -> None:
    """Write what can still be asked of a table, in a group that was cut at `slope`."""
    bits.fixed(table is not None, 1)
    if table is None:
        return
    bottom = max(table.bottom, math.floor(math.log2(slope))) if slope else table.bottom
    span, slowest = max(table.top - bottom, 0), max(table.by_rate, default=0)
    bits.signed(table.top - _USUAL_TOP, _ORDER)
    bits.unsigned(span, _ORDER)
    bits.fixed(slowest, 3)
    for shift in range(header.size_shift, MAX_SIZE_SHIFT + 1):
        grid = SIZE_GRIDS[shift]
        row, (start, rise) = table.by_size[shift][: grid.entries(span)], _usual(grid)
        bits.signed(row[0] - start, _ORDER + 1)
        for before, entry in pairwise(row):
            bits.signed(entry - before - rise, _ORDER)
    for shift in _rate_shifts(header, slowest):
        for before, entry in pairwise((0, *table.by_rate[shift][: RATE_GRID.entries(span)])):
            bits.signed(entry - before)


def read_quality(bits: BitReader, header: StreamHeader) -> QualityTable | None:
    """The inverse of `write_quality`."""
    if not bits.fixed(1):
        return None
    top, span, slowest = _USUAL_TOP + bits.signed(_ORDER), bits.unsigned(_ORDER), bits.fixed(3)
    require(max(abs(top), span) <= _MAX_OCTAVES, "a slope is out of range")
    by_size, by_rate = {}, {}
    for shift in range(header.size_shift, MAX_SIZE_SHIFT + 1):
        grid = SIZE_GRIDS[shift]
        start, rise = _usual(grid)
        changes = [start + bits.signed(_ORDER + 1)]
        changes += [rise + bits.signed(_ORDER) for _ in range(1, grid.entries(span))]
        by_size[shift] = _summed(changes, grid)
    for shift in _rate_shifts(header, slowest):
        by_rate[shift] = _summed([bits.signed() for _ in range(RATE_GRID.entries(span))], RATE_GRID)
    return QualityTable(top, top - span, by_size, by_rate)


def _usual(grid: Grid) -> tuple[int, int]:
    """The usual first entry of a row by size, and the usual change to the next."""
    return round(_USUAL_START / grid.decibels), round(_USUAL_RISE * grid.octaves / grid.decibels)


def _rate_shifts(header: StreamHeader, slowest: int) -> range:
    return range(max(min(header.rate_shift, slowest), 1), slowest + 1)


def _summed(changes: list[int], grid: Grid) -> Row:
    row = tuple(accumulate(changes))
    require(max(map(abs, row)) * grid.decibels <= MAX_DB, "a quality is out of range")
    return row
