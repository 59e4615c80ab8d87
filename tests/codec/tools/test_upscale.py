from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from mcwv.codec.tools.footage.footage import Footage
from mcwv.codec.tools.upscale import Grid, upscale
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import Chroma, Siting, VideoFormat
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory
from mcwv.sequences.video import Video

LARGE = list(Scene(128, 96, Trajectory(velocity=(1.3, 0.6))).video(14))
SMALL = VideoFormat(64, 48, Fraction(30))
DROPPED = [tuple(plane[::2, ::2] for plane in frame) for frame in LARGE]


def upscaled(frames, grid=Grid.CENTRE, format=SMALL, threads=1):
    return list(upscale(Footage.of_video(Video(format, frames)), grid, threads))


def lanczos(plane, factor):
    size = int(plane.shape[1] * factor), int(plane.shape[0] * factor)
    return np.array(Image.fromarray(plane).resize(size, Image.Resampling.LANCZOS))


def test_neighbouring_frames_restore_dropped_pixels():
    for truth, small, large in zip(LARGE, DROPPED, upscaled(DROPPED, Grid.CORNER), strict=True):
        alone = upscaled([small], Grid.CORNER)[0]
        assert psnr(truth[0], large[0]) > psnr(truth[0], alone[0]) + 1
        assert np.array_equal(large[0][::2, ::2], small[0])


@pytest.mark.parametrize("count", [1, 14])
def test_video_halved_with_lanczos_comes_back_no_worse_than_with_lanczos(count):
    small = [tuple(lanczos(plane, 0.5) for plane in frame) for frame in LARGE[:count]]
    for truth, halved, large in zip(LARGE, small, upscaled(small), strict=False):
        assert psnr(truth[0], large[0]) >= psnr(truth[0], lanczos(halved[0], 2))


@pytest.mark.parametrize("siting, first", [(Siting.CENTRE, -0.25), (Siting.LEFT, -0.125)])
def test_samples_lie_where_the_siting_puts_them(siting, first):
    format = replace(SMALL, siting=siting, bit_depth=10)
    ramps = tuple(
        np.tile(np.arange(w, dtype=np.uint16) * 16, (h, 1)) for h, w in format.plane_shapes
    )
    luma, blue, _ = upscaled([ramps], format=format)[0]
    inner = np.arange(16, 48)
    assert luma[9, inner] == pytest.approx(16 * (inner / 2 - 0.25), abs=1)
    assert blue[9, inner] == pytest.approx(16 * (inner / 2 + first), abs=1)


def test_the_thread_count_changes_nothing():
    for one, three in zip(upscaled(DROPPED), upscaled(DROPPED, threads=3), strict=True):
        assert all(map(np.array_equal, one, three))


def test_a_result_past_the_size_limit_is_refused():
    with pytest.raises(McwvError, match="past the limit"):
        upscaled([], format=VideoFormat(9000, 16, Fraction(30), Chroma.MONO))
