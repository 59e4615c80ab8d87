from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import mcwv
from mcwv.sequences.base import colour
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import Chroma, LightLevel, SampleRange, Siting
from mcwv.sequences.checks import checked
from mcwv.sequences.video import Video
from tests.sequences.support import SMALL, noise

FULL = replace(SMALL, chroma=Chroma.YUV444, sample_range=SampleRange.FULL)


def flat(format, values):
    shapes = format.plane_shapes
    return tuple(np.full(s, v, format.dtype) for s, v in zip(shapes, values, strict=True))


@pytest.mark.parametrize(
    ("format", "samples", "expected"),
    [
        (SMALL, (81, 90, 240), (255, 0, 0)),  # BT.601's red
        (replace(SMALL, matrix=1, bit_depth=10), (250, 409, 960), (1023, 0, 0)),
        (replace(FULL, matrix=0), (1, 2, 3), (3, 1, 2)),
        (replace(FULL, matrix=8), (100, 138, 148), (110, 110, 70)),
        (replace(FULL, rgb=True), (1, 2, 3), (1, 2, 3)),
        (replace(SMALL, chroma=Chroma.MONO, bit_depth=12), (77,), (77, 77, 77)),
        (replace(SMALL, chroma=Chroma.MONO, sample_range=SampleRange.LIMITED), (235,), (255,) * 3),
    ],
)
def test_any_format_becomes_rgb_at_its_depth(format, samples, expected):
    rgb = colour.to_rgb(flat(format, samples), format)
    assert (rgb.shape, rgb.dtype) == ((24, 32, 3), format.dtype)
    assert np.abs(rgb - np.array(expected)).max() <= 1


@pytest.mark.parametrize("siting", Siting)
@pytest.mark.parametrize("sample_range", [SampleRange.FULL, SampleRange.LIMITED])
def test_a_colour_ramp_returns_to_its_place_from_any_siting(siting, sample_range):
    format = replace(SMALL, bit_depth=16, siting=siting, sample_range=sample_range, matrix=9)
    rows, columns = np.mgrid[:24, :32].astype(np.uint16) * 2000
    rgb = rows, np.full_like(rows, 30000), columns
    back = colour.to_rgb(colour.from_rgb(rgb, format), format).astype(int)
    assert np.abs(back - np.stack(rgb, -1))[2:-2, 2:-2].max() <= 3


def test_rgb_arrays_become_planes_of_the_format_and_stay_exact_in_images(tmp_path):
    red = np.tile(np.uint8([255, 0, 0]), (2, 24, 32, 1))
    video = checked(Video(SMALL, red))
    assert (video.format.matrix, video.format.sample_range) == (1, SampleRange.FULL)
    frame = next(iter(video))
    assert [(p.shape, p[0, 0]) for p in frame] == [((24, 32), 54), ((12, 16), 99), ((12, 16), 255)]
    picture = np.stack(noise(FULL, 1)[0], -1)
    mcwv.write_video(tmp_path / "a.png", Video(SMALL, [picture]))
    assert np.array_equal(Image.open(tmp_path / "a.png"), picture)


@pytest.mark.parametrize(
    ("format", "picture", "message"),
    [
        (SMALL, np.zeros((24, 32, 4), np.uint8), r"not RGB of \(24, 32, 3\)"),
        (SMALL, np.zeros((32, 24, 3), np.uint8), "not RGB of"),
        (SMALL, np.zeros((24, 32, 3)), "float64 samples, not uint8"),
        (replace(SMALL, light_level=LightLevel(70000, 0)), noise()[0], "LightLevel"),
    ],
)
def test_a_wrong_array_or_tag_is_refused(format, picture, message):
    with pytest.raises(UsageError, match=message):
        list(checked(Video(format, [picture])))
