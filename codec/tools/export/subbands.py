"""A stream's temporal subbands as standard JPEG 2000, with their code-blocks as they are."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.layout import bands
from mcwv.bitstream.model import ROOT_GRID, Group, GroupPlan, StreamHeader
from mcwv.codec.decoder.stream import decode_groups
from mcwv.codec.ebcot.coders import block_coder
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.tools.export.codestream import CodedImage, Component, codestream, jp2
from mcwv.codec.tools.export.packets import Contribution
from mcwv.sequences.base.errors import McwvError, warn
from mcwv.sequences.base.format import reduced
from mcwv.sequences.images.jpeg2000 import unlike_part_1

_WHOLE = Selection()
_NOTHING = Contribution(0, 0, b"")
# Common decoders stop here, though the standard goes on.
_MAX_BIT_DEPTH = 16


@dataclass(frozen=True)
class Exported:
    """The subband that stands at frame `number` of the selection.

    `data` is a JP2 file if it is a low-pass frame, and otherwise a codestream of signed samples.
    """

    number: int
    low_pass: bool
    data: bytes


def export(
    source: BinaryIO,
    selection: Selection = _WHOLE,
    *,
    residuals: bool = False,
    strict: bool = False,
) -> Iterator[Exported]:
    """The low-pass frames that `selection` cuts from a stream, and its `residuals` if asked.

    A stream's first frame always gives a picture. Damage is reported and passed over, or raised if
    `strict`.
    """
    header, items = read_selection(source, selection, strict=strict)
    if not (coder := block_coder(header)).is_part_1:
        raise McwvError(f"JPEG 2000 files cannot hold the blocks of the {coder.name} coder")
    if faults := unlike_part_1(header.source):
        warn(
            f"JP2 cannot state the video's {' and '.join(faults)}, so viewers will show these "
            "files in other colours; to view frames, decode them to .png or .jp2"
        )
    for group in items:
        if isinstance(group, Group):
            texture = TextureCoding(header, group.plan)
            if not (selection.seek or selection.start) and _starts_predicted(group.plan):
                yield Exported(0, True, _first_frame(header, group))
            for number, frame in enumerate(group.plan.shown, group.plan.position):
                frame = max(frame, texture.layout.frames.start)
                if group.plan.is_picture(frame):
                    picture = _picture(texture, group, frame, signed=False)
                    yield Exported(number, True, jp2(picture, header.source))
                elif residuals:
                    picture = _picture(texture, group, frame, signed=True)
                    yield Exported(number, False, codestream(picture))


def _starts_predicted(plan: GroupPlan) -> bool:
    """Whether this is a stream's first group, and the encoder has moved its root off frame 0."""
    moved = plan.root % ROOT_GRID == 0 and not plan.is_picture(0)
    return moved and plan.position == plan.shown[0] == 0


def _first_frame(header: StreamHeader, group: Group) -> bytes:
    """A JP2 file of a group's first frame, which is decoded and then coded losslessly."""
    from mcwv.codec.encoder.settings import Settings  # few exports need the encoder's kernels
    from mcwv.codec.encoder.stream import encode

    first = replace(group, plan=replace(group.plan, shown=group.plan.shown[:1]))
    encode(decode_groups(header, [first]), stream := io.BytesIO(), Settings(lossless=True))
    header, (coded,) = read_selection(io.BytesIO(stream.getvalue()))
    assert isinstance(coded, Group)
    return jp2(_picture(TextureCoding(header, coded.plan), coded, 0, signed=False), header.source)


def _picture(texture: TextureCoding, group: Group, frame: int, signed: bool) -> CodedImage:
    header, video = texture.header, texture.header.source
    indices = range(len(video.plane_shapes))
    shift = min(header.size_shift, *(texture.depth(frame, index) for index in indices))
    return CodedImage(
        reduced(video.width, shift),
        reduced(video.height, shift),
        min(video.bit_depth + signed, _MAX_BIT_DEPTH),
        signed,
        header.lossless,
        group.plan.block_size,
        [_component(texture, group, frame, index, shift) for index in indices],
        colour_transform=video.rgb,
    )


def _component(
    texture: TextureCoding, group: Group, frame: int, index: int, shift: int
) -> Component:
    """One plane. A packet must count each block's passes, which only decoding them tells."""
    decoded = texture.dequantise(group, frame, index, shift)
    subbands = list(bands(decoded.values.shape, decoded.levels))
    count = sum(np.prod(band.grid(group.plan.block_size)) for band in subbands)
    blocks, first = [_NOTHING] * count, texture.layout.span(frame, index).start
    for held, passes in enumerate(decoded.passes.tolist(), decoded.held.start):
        data = group.data[group.offsets[held] : group.offsets[held + 1]].tobytes()
        blocks[group.blocks[held] - first] = Contribution(int(group.planes[held]), passes, data)
    table = texture.band_steps(frame)
    steps = [table[band.level + shift, band.orientation] for band in subbands]
    return Component(texture.header.source.chroma.shifts[index], decoded.levels, steps, blocks)
