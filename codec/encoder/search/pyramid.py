"""Block matching on a pyramid of 8-bit pictures, which seeds every motion search.

Unlike optical flow, it does not need motion to be smooth, and so follows flat and fast objects.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.lazy import Lazy
from mcwv.codec.runtime.sad import SIDE, block_sad
from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.vision.flow import shrunk

# Pictures are halved until their longer side is at most this.
_TOP_SIDE = 96
# The reach of the full search, in pixels of the coarsest picture and of those between. The finest
# only descends from its candidates.
_TOP_REACH, _REACH = 12, 3
# The SAD that a vector must save for each pixel that it strays from its neighbours, up to a limit.
# More gives smoother fields, and misses more small objects.
_STRAYING, _MOST_STRAYING = 12, 10
# Borders are repeated this far, so that a block can leave the picture.
_MARGIN = 2 * SIDE
# The pyramids that are kept for the next match: about two for each temporal level.
_PYRAMIDS_KEPT = 24


class _Match(NamedTuple):
    cost: int
    x: int
    y: int


class _Block(NamedTuple):
    """Two padded pictures, a block's corner in them, and the vector that it is expected to have."""

    anchor: np.ndarray
    other: np.ndarray
    top: int
    left: int
    x: int
    y: int


def as_bytes(plane: np.ndarray) -> np.ndarray:
    """A plane at 8-bit scale, centred on zero, as uint8 samples."""
    return np.rint(plane + np.float32(128)).clip(0, 255).astype(np.uint8)


class BlockFlows:
    """The motion between the frames of a group, estimated when first asked for.

    Pictures are halved until they have at most `most_pixels`.
    """

    def __init__(self, luma: Sequence[np.ndarray], most_pixels: int) -> None:
        self._shape, self._shift = luma[0].shape, 0
        while luma[0].size >> 2 * self._shift > most_pixels:
            self._shift += 1
        self._pyramids = Lazy(len(luma), partial(_pyramid, luma, self._shift), _PYRAMIDS_KEPT)
        self._flows: dict[tuple[int, int], np.ndarray] = {}

    def between(self, anchor: int, other: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in pixels, for each `spacing`² pixels of `anchor`."""
        flow = self._flow(anchor, other)
        for axis, length in enumerate(self._shape):
            blocks = (np.arange(0, length, spacing) + spacing // 2) // (SIDE << self._shift)
            flow = flow.take(blocks, axis, mode="clip")
        return flow * np.float32(1 << self._shift)

    def prepare(self, hierarchy: Hierarchy, workers: Workers) -> None:
        """Match every target to its references, fine levels first.

        Distant frames then also try the motion through the frame between them, which reaches
        further than a search. That needs the flows from the references too, for a while.
        """

        def match(target: Target) -> None:
            for other in target.references:
                for ends in (target.frame, other), (other, target.frame):
                    if ends[0] == target.frame or target.level < hierarchy.levels:
                        self._flows[ends] = self._matched(*ends, through=target.level > 1)
            for middle in _finer_neighbours(target):
                for end in target.frame, 2 * middle - target.frame:
                    self._flows.pop((end, middle), None)

        targets = hierarchy.targets[::-1]
        steps = [Step(t.frame, _finer_neighbours(t), partial(match, t)) for t in targets]
        Schedule(steps, workers).run_all()

    def _flow(self, anchor: int, other: int) -> np.ndarray:
        """A vector for each block of the finest picture, in its pixels."""
        known = self._flows.get((anchor, other))
        return self._matched(anchor, other, through=False) if known is None else known

    def _matched(self, anchor: int, other: int, through: bool) -> np.ndarray:
        pairs = list(zip(self._pyramids[anchor], self._pyramids[other], strict=True))
        flow, middle = np.zeros((1, 1, 2), np.float32), (anchor + other) // 2
        for level, (first, second) in reversed(list(enumerate(pairs))):
            blocks = [-(-(length - 2 * _MARGIN) // SIDE) for length in first.shape]
            coarser, flow = flow, np.zeros((*blocks, 2), np.float32)
            if through and not level:
                _compose(self._flow(anchor, middle), self._flow(middle, other), flow)
            reach = _TOP_REACH if level == len(pairs) - 1 else _REACH if level else 0
            _match_blocks(first, second, coarser, reach, flow)
        return flow


def _finer_neighbours(target: Target) -> tuple[int, ...]:
    return tuple((target.frame + other) // 2 for other in target.references if target.level > 1)


def _pyramid(luma: Sequence[np.ndarray], shift: int, frame: int) -> list[np.ndarray]:
    plane = luma[frame]
    for _ in range(shift):
        plane = shrunk(plane, 1)
    pictures = [as_bytes(plane)]
    while max(pictures[-1].shape) > _TOP_SIDE:
        pictures.append(shrunk(pictures[-1], 1))
    return [np.pad(picture, _MARGIN, "edge") for picture in pictures]


@inline
def _at(flow: np.ndarray, row: int, column: int, scale: int) -> tuple[int, int]:
    """The nearest block's vector, scaled and rounded."""
    vector = flow[min(max(row, 0), flow.shape[0] - 1), min(max(column, 0), flow.shape[1] - 1)]
    return int(np.rint(scale * vector[0])), int(np.rint(scale * vector[1]))


@kernel
def _compose(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    rows, columns, _ = out.shape
    for row in range(rows):
        for column in range(columns):
            x, y = _at(first, row, column, 1)
            i = min(max(row + (y + SIDE // 2) // SIDE, 0), rows - 1)
            j = min(max(column + (x + SIDE // 2) // SIDE, 0), columns - 1)
            for axis in range(2):
                out[row, column, axis] = first[row, column, axis] + second[i, j, axis]


@inline
def _sad(block: _Block, x: int, y: int) -> int:
    rows, columns = block.anchor.shape
    top, left = min(max(block.top + y, 0), rows - SIDE), min(max(block.left + x, 0), columns - SIDE)
    return block_sad(
        block.anchor, block.top * columns + block.left, block.other, top * columns + left
    )


@inline
def _better(best: _Match, block: _Block, vector: tuple[int, int]) -> _Match:
    x, y = vector
    cost = _sad(block, x, y) + _STRAYING * min(abs(x - block.x) + abs(y - block.y), _MOST_STRAYING)
    return _Match(cost, x, y) if cost < best.cost else best


@helper
def _around(best: _Match, block: _Block, reach: int) -> _Match:
    """A full search around the best match."""
    _, middle_x, middle_y = best
    for y in range(middle_y - reach, middle_y + reach + 1):
        for x in range(middle_x - reach, middle_x + reach + 1):
            best = _better(best, block, (x, y))
    return best


@inline
def _vertex(before: int, least: int, after: int) -> float:
    """Where the V through three neighbouring SADs has its point."""
    rise = max(max(before, after) - least, SIDE)
    return min(max((before - after) / (2 * rise), -0.5), 0.5) if least else 0.0


@inline
def _median(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _match_blocks(
    anchor: np.ndarray, other: np.ndarray, coarser: np.ndarray, reach: int, flow: np.ndarray
) -> None:
    """Improve `flow`, from itself, its neighbours and the `coarser` picture's flow."""
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            parent = _at(coarser, row >> 1, column >> 1, 2)
            left = _at(flow, row, column - 1, 1) if column else parent
            above = _at(flow, row - 1, column, 1) if row else parent
            x, y = _median(parent[0], left[0], above[0]), _median(parent[1], left[1], above[1])
            block = _Block(anchor, other, _MARGIN + row * SIDE, _MARGIN + column * SIDE, x, y)
            best = _Match(1 << 30, 0, 0)
            for vector in (
                (x, y),
                parent,
                left,
                above,
                (0, 0),
                _at(flow, row, column, 1),
                _at(flow, row - 1, column + 1, 1),
                _at(coarser, (row >> 1) + 1, column >> 1, 2),
                _at(coarser, row >> 1, (column >> 1) + 1, 2),
            ):
                best = _better(best, block, vector)
            best = _around(best, block, reach)
            for _ in range(SIDE):
                before, best = best, _around(best, block, 1)
                if best.cost == before.cost:
                    break
            _, x, y = best
            least = _sad(block, x, y)
            flow[row, column, 0] = x + _vertex(_sad(block, x - 1, y), least, _sad(block, x + 1, y))
            flow[row, column, 1] = y + _vertex(_sad(block, x, y - 1), least, _sad(block, x, y + 1))
