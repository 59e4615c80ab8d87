"""Wrapping code-blocks as a JPEG 2000 Part 1 codestream or JP2 file (ITU-T T.800, Annexes A, I).

The result has one tile, one layer and one precinct a resolution.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from mcwv.bitstream.layout import Band, bands
from mcwv.codec.ebcot.blocks import MANTISSA_BITS, standard_step
from mcwv.codec.tools.export.packets import Contribution, PacketBand, packet
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import VideoFormat, reduced
from mcwv.sequences.images.jpeg2000 import colour_comment, colour_space, unlike_part_1

_SOC, _SOD, _EOC = b"\xff\x4f", b"\xff\x93", b"\xff\xd9"
_SIZ, _COD, _COC, _QCD, _QCC, _SOT = 0xFF51, 0xFF52, 0xFF53, 0xFF5C, 0xFF5D, 0xFF90
_COM, _LATIN = 0xFF64, b"\0\1"
_EXPOUNDED, _WAVELET = 2, 7
_MAX_EXPONENT = 31
_USUAL_GUARD_BITS, _MAX_GUARD_BITS = 2, 7


@dataclass(frozen=True)
class Component:
    """A coded plane, subsampled by 2^`shifts` (down, across).

    `steps` has each subband's quantisation step in the order of `bands`, and `blocks` their
    code-blocks, band after band in raster order.
    """

    shifts: tuple[int, int]
    levels: int
    steps: Sequence[float]
    blocks: Sequence[Contribution]


@dataclass(frozen=True)
class CodedImage:
    """All that a codestream holds. A decoder adds 2^(bit_depth - 1) unless it is `signed`.

    With `colour_transform`, the components are those of the reversible colour transform (G.2).
    """

    width: int
    height: int
    bit_depth: int
    signed: bool
    reversible: bool
    block_size: int
    components: Sequence[Component]
    colour_transform: bool = False

    def bands(self, component: Component) -> list[Band]:
        """A component's subbands, coarsest first."""
        down, across = component.shifts
        shape = reduced(self.height, down), reduced(self.width, across)
        return list(bands(shape, component.levels))


def codestream(picture: CodedImage, comment: bytes = b"") -> bytes:
    """The picture as a raw codestream (.j2k)."""
    header, packets = [_SOC, _size_segment(picture)], []
    for index, component in enumerate(picture.components):
        quantisation, subbands = _quantise(picture, component)
        style = _coding_style(picture, component)
        if index == 0:
            # Default precincts; layer-resolution-component order; one layer.
            general = struct.pack(">BBHB", 0, 0, 1, picture.colour_transform)
            header.append(_segment(_COD, general + style))
            header.append(_segment(_QCD, quantisation))
        else:
            header.append(_segment(_COC, bytes([index, 0]) + style))
            header.append(_segment(_QCC, bytes([index]) + quantisation))
        packets.append(list(_packets(subbands)))
    header += [_segment(_COM, _LATIN + comment)] if comment else []
    body = b"".join(b"".join(resolution) for resolution in zip_longest(*packets, fillvalue=b""))
    tile = _segment(_SOT, struct.pack(">HIBB", 0, 14 + len(body), 0, 1))
    return b"".join([*header, tile, _SOD, body, _EOC])


def jp2(picture: CodedImage, video: VideoFormat) -> bytes:
    """The picture as a JP2 file in the colour space nearest to that of `video`.

    If they differ, the file says that its colour space is unknown, and a comment has the truth.
    """
    count, unknown = len(picture.components), bool(unlike_part_1(video))
    flags = _depth(picture), _WAVELET, unknown, 0
    image = struct.pack(">IIH4B", picture.height, picture.width, count, *flags)
    colour = struct.pack(">3BI", 1, 0, 0, colour_space(video))
    return b"".join(
        [
            _box(b"jP  ", b"\r\n\x87\n"),
            _box(b"ftyp", b"jp2 \0\0\0\0jp2 "),
            _box(b"jp2h", _box(b"ihdr", image) + _box(b"colr", colour)),
            _box(b"jp2c", codestream(picture, colour_comment(video) if unknown else b"")),
        ]
    )


def _quantise(picture: CodedImage, component: Component) -> tuple[bytes, list[PacketBand]]:
    """The body of a component's QCD segment (A.6.4), and its subbands as that describes them."""
    subbands = picture.bands(component)
    grids = [band.grid(picture.block_size) for band in subbands]
    remaining = iter(component.blocks)
    blocks = [list(islice(remaining, math.prod(grid))) for grid in grids]
    words = [
        _step_word(step, picture.bit_depth + band.orientation.bit_count())
        for band, step in zip(subbands, component.steps, strict=True)
    ]
    exponents = [word >> MANTISSA_BITS for word in words]
    guard = _USUAL_GUARD_BITS
    for exponent, band_blocks in zip(exponents, blocks, strict=True):
        guard = max([guard, *(block.planes - exponent + 1 for block in band_blocks)])
    if guard > _MAX_GUARD_BITS or not 0 <= min(exponents) <= max(exponents) <= _MAX_EXPONENT:
        raise McwvError("a subband's coefficients are out of the range of JPEG 2000")
    if picture.reversible:
        body = bytes([guard << 5, *(exponent << 3 for exponent in exponents)])
    else:
        body = struct.pack(f">B{len(words)}H", guard << 5 | _EXPOUNDED, *words)
    planes = [guard + exponent - 1 for exponent in exponents]  # (E-2)
    return body, list(map(PacketBand, grids, planes, blocks))


def _step_word(step: float, range_bits: int) -> int:
    """A step's exponent and mantissa, relative to its subband's nominal range (E-3)."""
    fraction, power = math.frexp(standard_step(step))
    mantissa = int((2 * fraction - 1) * (1 << MANTISSA_BITS))
    return (range_bits - power + 1) << MANTISSA_BITS | mantissa


def _packets(subbands: list[PacketBand]) -> Iterator[bytes]:
    yield packet(subbands[:1])
    for first in range(1, len(subbands), 3):
        yield packet(subbands[first : first + 3])


def _size_segment(picture: CodedImage) -> bytes:
    area = struct.pack(">4I", picture.width, picture.height, 0, 0)
    body = b"\0\0" + area + area + struct.pack(">H", len(picture.components))
    for component in picture.components:
        down, across = component.shifts
        body += bytes([_depth(picture), 1 << across, 1 << down])
    return _segment(_SIZ, body)


def _coding_style(picture: CodedImage, component: Component) -> bytes:
    size = picture.block_size.bit_length() - 3
    return bytes([component.levels, size, size, 0, picture.reversible])


def _depth(picture: CodedImage) -> int:
    return picture.signed << 7 | picture.bit_depth - 1


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">HH", marker, len(body) + 2) + body


def _box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body) + 8) + kind + body
