from fractions import Fraction

import numpy as np
import pytest

from mcwv.codec.decoder.rgb import to_rgb
from mcwv.sequences.base import colour
from mcwv.sequences.base.format import Chroma, SampleRange, Siting, VideoFormat


@pytest.mark.parametrize("size", [(1, 1), (67, 35), (64, 2)])
@pytest.mark.parametrize(
    "tags",
    [
        *({"chroma": chroma} for chroma in Chroma),
        {"siting": Siting.LEFT, "matrix": colour.BT709, "sample_range": SampleRange.FULL},
        {"siting": Siting.TOP_LEFT, "matrix": 9, "bit_depth": 10},
        {"bit_depth": 16, "sample_range": SampleRange.FULL},
        {"matrix": colour.YCGCO},
    ],
)
def test_the_kernel_gives_the_samples_of_the_plain_conversion(size, tags):
    format, random = VideoFormat(*size, Fraction(25), **tags), np.random.default_rng(0)
    shapes = format.plane_shapes
    frame = tuple(random.integers(format.peak + 1, size=s, dtype=format.dtype) for s in shapes)
    np.testing.assert_array_equal(to_rgb(frame, format), colour.to_rgb(frame, format), strict=True)
