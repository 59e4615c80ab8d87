"""The code-blocks of a group, in the order in which the stream numbers them."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import reduced

MAX_BLOCKS = 1 << 22


class Orientation(IntEnum):
    """A spatial subband's filters, the horizontal one first."""

    LL = 0
    HL = 1
    LH = 2
    HH = 3


@dataclass(frozen=True)
class Band:
    """A spatial subband and its rectangle in the plane's Mallat layout. Level 1 is the finest."""

    level: int
    orientation: Orientation
    top: int
    left: int
    rows: int
    columns: int

    def grid(self, block_size: int) -> tuple[int, int]:
        """How many code-blocks cover it, down and across."""
        return -(-self.rows // block_size), -(-self.columns // block_size)


def bands(shape: tuple[int, int], depth: int) -> Iterator[Band]:
    """The subbands of a plane, coarsest first. Some are empty if the plane is small."""
    height, width = shape
    yield Band(depth, Orientation.LL, 0, 0, reduced(height, depth), reduced(width, depth))
    for level in range(depth, 0, -1):
        low_rows, low_columns = reduced(height, level), reduced(width, level)
        high_rows = reduced(height, level - 1) - low_rows
        high_columns = reduced(width, level - 1) - low_columns
        yield Band(level, Orientation.HL, 0, low_columns, low_rows, high_columns)
        yield Band(level, Orientation.LH, low_rows, 0, high_rows, low_columns)
        yield Band(level, Orientation.HH, low_rows, low_columns, high_rows, high_columns)


_BLOCK = np.dtype(
    [(name, np.int32) for name in ("level", "orientation", "top", "left", "rows", "columns")]
)


@lru_cache(maxsize=64)
def _plane_blocks(shape: tuple[int, int], depth: int, size: int, finest: int) -> np.ndarray:
    """One `_BLOCK` for each code-block of a plane: LL, and details down to level `finest`."""
    tables = []
    for band in bands(shape, depth):
        if band.level >= finest or band.orientation is Orientation.LL:
            down, across = size * np.indices(band.grid(size)).reshape(2, -1)
            table = np.empty(len(down), _BLOCK)
            table["level"], table["orientation"] = band.level, band.orientation
            table["top"], table["left"] = band.top + down, band.left + across
            table["rows"] = np.minimum(size, band.rows - down)
            table["columns"] = np.minimum(size, band.columns - across)
            tables.append(table)
    return np.concatenate(tables)


def _column(name: str) -> cached_property[np.ndarray]:
    """One field of `_BLOCK` for all of a layout's blocks, gathered when it is first needed."""
    return cached_property(lambda self: np.concatenate([table[name] for table in self._tables]))


class Layout:
    """The code-blocks that a group can hold, as int32 arrays with an entry for each.

    They run by frame, plane, subband (coarsest first) and raster order. Frames and detail bands
    that the stream's cuts have dropped are left out. `top`, `left`, `rows` and `columns` give a
    rectangle in the Mallat layout of the full-size plane.
    """

    level = _column("level")  # 1 is the finest, and LL has that of the coarsest detail
    orientation = _column("orientation")  # the value of an `Orientation`
    top, left = _column("top"), _column("left")
    rows, columns = _column("rows"), _column("columns")

    def __init__(self, header: StreamHeader, plan: GroupPlan) -> None:
        self.frames = plan.held(header.rate_shift)
        shapes = header.source.plane_shapes
        self._planes = len(shapes)
        self._tables = [
            _plane_blocks(shape, plan.depth(frame)[plane > 0], plan.block_size, header.size_shift)
            for frame in self.frames
            for plane, shape in enumerate(shapes)
        ]
        self._starts = np.cumsum([0, *map(len, self._tables)])
        if len(self) > MAX_BLOCKS:
            raise McwvError(
                f"a group of {len(self)} code-blocks is past the limit of {MAX_BLOCKS}:"
                " use a shorter group"
            )

    def __len__(self) -> int:
        return int(self._starts[-1])

    def span(self, frame: int, plane: int) -> slice:
        """The blocks of one plane of one temporal subband."""
        table = self.frames.index(frame) * self._planes + plane
        return slice(int(self._starts[table]), int(self._starts[table + 1]))

    @cached_property
    def frame(self) -> np.ndarray:
        """The frame at whose index the block's temporal subband stays."""
        return np.repeat(np.array(self.frames, np.int32), np.diff(self._starts[:: self._planes]))

    @cached_property
    def plane(self) -> np.ndarray:
        """0 for luma, 1 for Cb and 2 for Cr."""
        planes = np.arange(len(self._tables), dtype=np.int32) % self._planes
        return np.repeat(planes, np.diff(self._starts))
