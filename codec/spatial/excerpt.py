"""Transforming part of a plane on its own.

The coefficients under a box form a small plane in the Mallat layout. Its transform is that of the
whole plane to the bit, except near the edges at which it was cut out.
"""

from collections.abc import Iterator, Sequence

from mcwv.bitstream.layout import bands
from mcwv.codec.spatial.box import Box

# The lifting steps of a level carry a change this many samples far.
_LEVEL_REACH = 4


def support(box: Box, shape: Sequence[int], levels: int, transforms: int) -> Box:
    """The part of a plane to cut out, so that `box` is right after so many `transforms` of it."""
    reached = box.grown(transforms * _LEVEL_REACH << levels)
    return reached.halved(levels, levels).doubled(levels, levels).inside(shape)


def band_parts(shape: tuple[int, int], levels: int, part: Box) -> Iterator[tuple[Box, Box]]:
    """Where each band of a `part` that `support` gave lies: in the whole plane, and in its own."""
    for own, band in zip(bands(part.shape, levels), bands(shape, levels), strict=True):
        top, left = band.top + (part.top >> band.level), band.left + (part.left >> band.level)
        yield (
            Box(top, left, top + own.rows, left + own.columns),
            Box(own.top, own.left, own.top + own.rows, own.left + own.columns),
        )
