"""Each frame's motion as an mcwv stream holds it. No texture is decoded."""

from collections.abc import Iterator

import numpy as np

from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.landing import PixelMotion
from mcwv.codec.vision.vectors import BlockMotion, as_complex, block_size, grid_shape

# A frame that takes less than this share from the frame after it has a cut before that one.
_LEAST_SHARE = 0.05


def group_motion(header: StreamHeader, item: Group | Gap) -> Iterator[BlockMotion | None]:
    """For each frame shown, its motion to the one before, or None where the stream has none.

    Every other frame has vectors to both its neighbours. The rest take theirs from the frame
    before, turned round.
    """
    if isinstance(item, Gap):
        yield from [None] * item.frames
        return
    motion = decode_motion(header, item.plan, item.motion)
    finest = motion.hierarchy.at_level(header.rate_shift + 1)
    # By frame: the target and side whose vectors link it with the frame before.
    links = {
        max(target.frame, other): (target, side)
        for target in finest
        for side, other in enumerate(target.references)
    }
    for frame in item.plan.shown:
        if frame not in links:
            yield None
            continue
        target, side = links[frame]
        prediction = motion.prediction(target)
        if target.frame == frame:
            yield _in_blocks(header, prediction, side)
        else:
            linked = prediction.shares()[side] > _LEAST_SHARE
            yield _in_blocks(header, prediction, side).reversed() if linked else None


def _in_blocks(header: StreamHeader, prediction: PixelMotion, side: int) -> BlockMotion:
    """The vector at the middle of each block of the picture, at the size it has been cut to."""
    shape, source_shape = header.format.plane_shapes[0], header.source.plane_shapes[0]
    block = block_size(shape)
    half_block = block // 2 << header.size_shift
    field = as_complex(prediction.vectors(side, source_shape, half_block))
    used = np.any([prediction.uses(each, source_shape, half_block) for each in (LEFT, RIGHT)], 0)
    rows, columns = (
        np.minimum(2 * np.arange(blocks) + 1, nodes - 1)
        for blocks, nodes in zip(grid_shape(shape, block), field.shape, strict=True)
    )
    middles = np.ix_(rows, columns)
    return BlockMotion(field[middles] / (1 << header.size_shift), used[middles], block)
