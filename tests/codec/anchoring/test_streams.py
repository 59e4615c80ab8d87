"""Whole streams that are anchored by BIHA and FOHA."""

import io
from fractions import Fraction
from functools import cache

import cv2
import numpy as np
import pytest

from mcwv.bitstream.selection import Selection
from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.sequences.metrics import frame_psnr
from mcwv.sequences.synthetic import random_scene
from mcwv.sequences.video import Video

pytestmark = pytest.mark.parametrize("anchoring", ["biha", "foha"])

WORLD = random_scene(97, 75, seed=1, objects=2)
FRAMES, FPS, RATE = 11, 30, 300_000


def encoded(video, **settings):
    stream = io.BytesIO()
    encode(video, stream, Settings(threads=1, **settings))
    return stream.getvalue()


def decoded(stream, **selection):
    return list(decode(io.BytesIO(stream), Selection(**selection), threads=1))


@cache
def lossy(anchoring):
    return encoded(WORLD.video(FRAMES), anchoring=anchoring, regions="off", bitrate=RATE)


def assert_lossless(format, frames, **settings):
    stream = encoded(Video(format, frames), lossless=True, **settings)
    for frame, expected in zip(decoded(stream), frames, strict=True):
        assert all(map(np.array_equal, frame, expected))


@pytest.mark.parametrize("regions", ["off", "overlapped"])
@pytest.mark.parametrize(
    ("width", "height", "frames"), [(1, 1, 5), (2, 19, 3), (33, 1, 2), (17, 9, 1), (67, 45, 11)]
)
def test_any_size_and_length_is_lossless(anchoring, regions, width, height, frames):
    video = random_scene(width, height).video(frames)
    assert_lossless(video.format, list(video), anchoring=anchoring, regions=regions, gop=8)


def test_a_scene_cut_is_lossless(anchoring):
    before, after = (random_scene(48, 40, seed=seed).video(5) for seed in (1, 2))
    assert_lossless(before.format, [*before, *after], anchoring=anchoring)


def test_quality_falls_gently_with_the_bit_rate(anchoring):
    source = list(WORLD.video(FRAMES))

    def quality(rate):
        pairs = zip(source, decoded(lossy(anchoring), bitrate=rate), strict=True)
        return np.mean([frame_psnr(a, b, 255) for a, b in pairs])

    qualities = [quality(RATE >> halvings) for halvings in range(6)]
    assert qualities[0] > 36
    assert all(-8 < change < 0 for change in np.diff(qualities))


@pytest.mark.parametrize("halvings", [0, 1, 2, 3])
@pytest.mark.parametrize("step", [1, 2, 4, 8])
def test_every_size_and_frame_rate_shows_the_scene(anchoring, halvings, step):
    side = 1 << halvings
    frames = decoded(lossy(anchoring), scale=Fraction(1, side), fps=Fraction(FPS, step))
    for frame, time in zip(frames, range(0, FRAMES, step), strict=True):
        assert frame[0].shape == (-(-75 // side), -(-97 // side))
        expected = cv2.resize(
            WORLD.frame(time)[0], frame[0].shape[::-1], interpolation=cv2.INTER_AREA
        )
        assert abs(frame[0].astype(int) - expected).mean() < 5
