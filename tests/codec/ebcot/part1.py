"""Whole pictures through our tier-1, and a parser for the simplest of OpenJPEG's codestreams."""

import struct
from itertools import count

import numpy as np

from mcwv.bitstream.layout import bands
from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.tools.export.packets import Contribution


def picture_of(shape, depth=8, seed=0):
    """Signed samples with smooth parts, edges and noise."""
    y, x = np.indices(shape)
    noise = np.random.default_rng(seed).normal(size=shape) * (x > shape[1] // 2)
    scene = 0.4 * np.sin(x / 9 + y / 17) + 0.3 * ((x + 2 * y) % 41 < 9) + 0.05 * noise
    return np.rint(scene.clip(-0.9, 0.9) * 2 ** (depth - 1)).astype(np.float32)


def tile(shape, levels, size):
    """A plane's code-blocks, and the number of each one's subband."""
    table = [
        (
            band.top + y,
            band.left + x,
            min(size, band.rows - y),
            min(size, band.columns - x),
            band.orientation,
            number,
        )
        for number, band in enumerate(bands(shape, levels))
        for y in range(0, band.rows, size)
        for x in range(0, band.columns, size)
    ]
    *fields, numbers = np.array(table, np.int32).T
    return Blocks(*fields), numbers


def joined(codewords):
    """The `data` and `offsets` that `decode_blocks` takes."""
    return np.frombuffer(b"".join(codewords), np.uint8), np.cumsum([0, *map(len, codewords)])


class HeaderBits:
    def __init__(self, data, position):
        self.data, self.position, self.left = data, position - 1, 0
        self.started = False

    def read(self, bits=1):
        value = 0
        for _ in range(bits):
            if not self.left:
                self.left = 7 if self.data[self.position] == 0xFF and self.started else 8
                self.position += 1
                self.started = True
            self.left -= 1
            value = 2 * value + (self.data[self.position] >> self.left & 1)
        return value

    def end(self):
        return self.position + 1 + (self.data[self.position] == 0xFF)


def read_tag(bits, tree, grid, y, x, below):
    """A leaf's value if it is less than `below`, and otherwise `below`."""
    bound = 0
    for height in reversed(range((max(grid) - 1).bit_length() + 1)):
        node = height, y >> height, x >> height
        own, known = tree.get(node, (0, False))
        bound = max(bound, own)
        while not known and bound < below:
            known = bits.read()
            bound += not known
        tree[node] = bound, known
    return bound


def read_passes(bits):
    if not bits.read():
        return 1
    if not bits.read():
        return 2
    if (extra := bits.read(2)) < 3:
        return 3 + extra
    if (extra := bits.read(5)) < 31:
        return 6 + extra
    return 37 + bits.read(7)


def read_packet(data, position, grids, most_planes):
    bits, found = HeaderBits(data, position), []
    present = bits.read()
    for grid, most in zip(grids, most_planes, strict=True):
        layers, missing = {}, {}
        for y, x in np.ndindex(grid):
            if not present or read_tag(bits, layers, grid, y, x, 1):
                found.append((0, 0, 0))
                continue
            planes = most - read_tag(bits, missing, grid, y, x, 99)
            passes = read_passes(bits)
            width = next(width for width in count(3) if not bits.read())
            found.append((planes, passes, bits.read(width + passes.bit_length() - 1)))
    position, blocks = bits.end(), []
    for planes, passes, length in found:
        blocks.append(Contribution(planes, passes, data[position : position + length]))
        position += length
    return blocks, position


def parse(data):
    """Each subband's step and each code-block, of one component with one tile and one layer."""
    segments, position = {}, 2
    while data[position + 1] != 0x93:
        marker, length = struct.unpack_from(">xBH", data, position)
        segments[marker] = data[position + 4 : position + 2 + length]
        position += 2 + length
    position += 2
    width, height, depth = struct.unpack_from(">2xII26xB", segments[0x51])
    levels, size, _, _, reversible = segments[0x52][5:10]
    subbands = list(bands((height, width), levels))
    guard = segments[0x5C][0] >> 5
    words = np.frombuffer(segments[0x5C][1:], "u1" if reversible else ">u2").astype(int)
    exponents = words >> (3 if reversible else 11)
    ranges = np.array([depth + 1 + band.orientation.bit_count() for band in subbands])
    steps = 2.0 ** (ranges - exponents) * (1 + (words & 0x7FF) / 2048)
    grids, blocks = [band.grid(4 << size) for band in subbands], []
    for last in range(1, len(subbands) + 1, 3):
        span = slice(max(last - 3, 0), last)
        found, position = read_packet(data, position, grids[span], guard + exponents[span] - 1)
        blocks += found
    return np.ones_like(steps) if reversible else steps, blocks
