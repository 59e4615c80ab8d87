"""A tile of a picture as one vector: loading it, storing it, and filtering it in registers.

`planes` is a tuple of float32 planes of one shape. The tile of a single plane has 8 rows of 8
samples. That of Cb and Cr has 4 rows, each of 4 samples of one and then the same 4 of the other.
A tile is named by the flat index of its first sample.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mcwv.codec.runtime.simd import (
    WIDTH,
    Vector,
    address_of,
    called,
    lanes_type,
    repeated,
    shuffled,
)


def _halves(parts: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
    return parts[: len(parts) // 2], parts[len(parts) // 2 :]


# The lanes of two vectors of 16 in turn: those of their first halves, and of their second.
_INTERLEAVED = _halves([lane // 2 + lane % 2 * 2 * WIDTH for lane in range(4 * WIDTH)])


def _tile_type(planes: Any) -> Vector:
    return Vector(types.float32, WIDTH * WIDTH // len(planes))


class _Tile:
    """Writes the LLVM code that reaches the samples of a tile, and those right of and below it."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self._context, self._builder, self._start = context, builder, arguments[1]
        self._planes = [
            context.make_array(signature.args[0].dtype)(context, builder, plane)
            for plane in cgutils.unpack_tuple(builder, arguments[0])
        ]
        self._stride = builder.extract_value(self._planes[0].shape, 1)
        self.side = WIDTH // len(self._planes)

    def addresses(self, rows: Sequence[int], column: int, width: int) -> list[Any]:
        """Pointers to `width` samples from `column` on, row by row and then plane by plane."""
        builder, number = self._builder, self._stride.type
        starts = (builder.add(self._start, builder.mul(self._stride, number(row))) for row in rows)
        return [
            address_of(self._context, builder, plane, builder.add(start, number(column)), width)
            for start in starts
            for plane in self._planes
        ]

    def loaded(self, rows: Sequence[int], column: int, width: int) -> Any:
        """Those samples, as one vector."""
        parts = [self._builder.load(at, align=4) for at in self.addresses(rows, column, width)]
        return _joined(self._builder, parts)

    def shifted(self, rows: Sequence[int], column: int) -> Any:
        """Rows of the tile's width from `column` on.

        With AVX-512, one load serves several columns, since any lanes of two vectors can be
        picked in one instruction.
        """
        if "+avx512f" not in self._context.codegen().magic_tuple()[-1]:
            return self.loaded(rows, column, self.side)
        offset, span = column % self.side, 2 * self.side
        wide = self.loaded(rows, column - offset, span)
        order = [lane + offset for lane in range(wide.type.count) if lane % span < self.side]
        return shuffled(self._builder, wide, wide, order)


def _joined(builder: Any, parts: Sequence[Any]) -> Any:
    """A power of two of vectors, end to end."""
    if len(parts) == 1:
        return parts[0]
    first, second = (_joined(builder, half) for half in _halves(parts))
    return shuffled(builder, first, second, range(2 * first.type.count))


def _pieces(builder: Any, vector: Any, width: int) -> list[Any]:
    starts = range(0, vector.type.count, width)
    return [shuffled(builder, vector, vector, range(start, start + width)) for start in starts]


@intrinsic
def load_tile(_: Any, planes: Any, start: Any) -> Any:
    """The samples of a tile."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tile = _Tile(context, builder, signature, arguments)
        return tile.loaded(range(tile.side), 0, tile.side)

    return _tile_type(planes)(planes, types.intp), build


@intrinsic
def store_tile(_: Any, planes: Any, start: Any, samples: Any) -> Any:
    """The inverse of `load_tile`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tile = _Tile(context, builder, signature, arguments)
        addresses = tile.addresses(range(tile.side), 0, tile.side)
        for part, address in zip(_pieces(builder, arguments[2], tile.side), addresses, strict=True):
            builder.store(part, address, align=4)

    return types.void(planes, types.intp, _tile_type(planes)), build


@intrinsic
def rows_of(_: Any, samples: Any) -> Any:
    """A tile as a tuple of rows."""
    result = types.UniTuple(lanes_type, samples.width // WIDTH)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, result, _pieces(builder, arguments[0], WIDTH))

    return result(samples), build


@intrinsic
def transposed(_: Any, samples: Any) -> Any:
    """An 8×8 tile with its rows as columns."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = _pieces(builder, arguments[0], 2 * WIDTH)
        for _ in range(3):  # each interleaving of the halves rotates a lane's number by one bit
            pairs = zip(*_halves(parts), strict=True)
            parts = [shuffled(builder, *pair, order) for pair in pairs for order in _INTERLEAVED]
        return _joined(builder, parts)

    return samples(samples), build


def _weighted(builder: Any, taps: Sequence[Any], terms: Sequence[Any]) -> Any:
    """Σ taps × terms. The even and the odd ones are summed apart, as the format has it."""
    sums = [builder.fmul(taps[first], terms[first]) for first in (0, 1)]
    for index in range(2, len(taps)):
        sums[index & 1] = called(builder, "fma", taps[index], terms[index], sums[index & 1])
    return builder.fadd(*sums)


@cache
def separable_filter(length: int) -> Any:
    """A function of (planes, start, across, down) that filters a tile with two arrays of taps.

    `start` is where the first taps of the first sample lie. The function may read a rectangle
    that is as tall as the taps reach, and as wide as that rounded up to whole tiles.
    """

    @intrinsic
    def filtered(_: Any, planes: Any, start: Any, across: Any, down: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def taps_of(place: int) -> list[Any]:
                kind = context.make_array(signature.args[place])
                array = kind(context, builder, arguments[place])
                indices = (context.get_constant(types.intp, tap) for tap in range(length))
                taps = (address_of(context, builder, array, index, 1) for index in indices)
                return [repeated(builder, builder.load(tap, align=4), 2 * WIDTH) for tap in taps]

            return _filtered(builder, _Tile(context, builder, signature, arguments), taps_of)

        return _tile_type(planes)(planes, types.intp, across, down), build

    return filtered


def _filtered(builder: Any, tile: _Tile, taps_of: Any) -> Any:
    """Across and then down, two rows to a vector. `pairs[n]` holds rows n and n + 1."""
    across = taps_of(2)
    height, pairs = tile.side + len(across) - 1, {}
    for row in range(0, height, 2):
        rows = row, min(row + 1, height - 1)
        pairs[row] = _weighted(builder, across, [tile.shifted(rows, n) for n in range(len(across))])
    for row in range(1, height - 1, 2):
        pairs[row] = shuffled(builder, pairs[row - 1], pairs[row + 1], range(WIDTH, 3 * WIDTH))
    down = taps_of(3)
    results = [
        _weighted(builder, down, [pairs[row + tap] for tap in range(len(down))])
        for row in range(0, tile.side, 2)
    ]
    return _joined(builder, results)
