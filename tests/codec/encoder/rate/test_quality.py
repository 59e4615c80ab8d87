"""The encoder's tables of quality, against what decoding the cuts gives."""

import io
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from PIL import Image

import mcwv
from mcwv.codec.encoder.rate import quality

WIDTH, HEIGHT, LENGTH = 176, 144, 16
CLIPS = {
    "calm": ({"seed": 1, "speed": 0.5}, {}, {}),
    "busy": ({"seed": 2, "speed": 4, "objects": 5}, {}, {}),
    "fast": ({"seed": 3}, {}, {"preset": "fast", "bitrate": 500_000}),
    "lossless": ({"seed": 4}, {}, {"lossless": True}),
    "deep": ({"seed": 5}, {"chroma": mcwv.Chroma.MONO, "bit_depth": 10}, {}),
}


def encoded(format, frames, **settings):
    mcwv.encode(mcwv.Video(format, frames), stream := io.BytesIO(), mcwv.Settings(**settings))
    return stream.getvalue()


@cache
def clip(name):
    scene, sampling, settings = CLIPS[name]
    video = mcwv.synth(WIDTH, HEIGHT, **scene).video(LENGTH, **sampling)
    frames = list(video)
    return frames, encoded(video.format, frames, **settings)


def cut(stream, **selection):
    mcwv.extract(io.BytesIO(stream), output := io.BytesIO(), mcwv.Selection(**selection))
    return output.getvalue()


def psnr(frames, stream):
    decoded = mcwv.decode(io.BytesIO(stream))
    return mcwv.compare(mcwv.Video(decoded.format, frames), decoded).mean.psnr


@pytest.mark.parametrize("name", CLIPS)
def test_cuts_of_cuts_land_within_half_a_decibel(name):
    frames, stream = clip(name)
    best = 50 if name == "lossless" else psnr(frames, stream) - 1
    for target in np.arange(best, 33, -3.5):
        stream = cut(stream, target_psnr=target)
        assert psnr(frames, stream) == pytest.approx(target, abs=0.5)


def test_joined_streams_land_on_their_mean():
    (calm, first), (busy, second) = clip("calm"), clip("busy")
    mcwv.join([io.BytesIO(first), io.BytesIO(second)], joined := io.BytesIO())
    assert psnr(calm + busy, cut(joined.getvalue(), target_psnr=36)) == pytest.approx(36, abs=0.5)


@pytest.mark.parametrize(("size", "rate"), [(2, 1), (4, 1), (1, 2), (2, 4)])
def test_a_smaller_cut_is_judged_against_the_reduced_source(size, rate):
    frames, stream = clip("calm")

    def reduced(plane):
        shape = [length // size for length in plane.shape[::-1]]
        return np.array(Image.fromarray(plane).resize(shape, Image.Resampling.LANCZOS))

    fps = mcwv.info(io.BytesIO(stream)).format.fps / rate
    found = cut(stream, target_psnr=36, scale=Fraction(1, size), fps=fps)
    wanted = [tuple(map(reduced, frame)) for frame in frames[::rate]]
    assert psnr(wanted, found) == pytest.approx(36, abs=1)


def test_the_quick_checks_of_a_large_picture_are_enough(monkeypatch):
    frames, stream = clip("busy")
    monkeypatch.setattr(quality, "is_large", lambda _: True)
    quick = encoded(mcwv.info(io.BytesIO(stream)).format, frames)
    assert psnr(frames, cut(quick, target_psnr=36)) == pytest.approx(36, abs=0.5)


def test_a_target_above_a_lossless_stream_keeps_it_exact_and_warns_of_nothing(recwarn):
    frames, stream = clip("lossless")
    assert psnr(frames, cut(stream, target_psnr=90)) == np.inf and not recwarn
    assert mcwv.info(io.BytesIO(stream)).ladder[0].psnr is None


@pytest.mark.parametrize("level", [16, 128])
@pytest.mark.parametrize("side", [1, 32])
@pytest.mark.filterwarnings("ignore:the stream has no figures")  # mid-grey takes no bytes
def test_a_flat_picture_survives_a_target(level, side):
    format = mcwv.VideoFormat(side, side, Fraction(25), mcwv.Chroma.MONO)
    frames = [(np.full((side, side), level, np.uint8),)] * 3
    stream = encoded(format, frames)
    assert psnr(frames, cut(stream, target_psnr=30)) >= 29.5
