"""What holds for whole streams, through the public API."""

import io
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import cv2
import numpy as np
import pytest

from mcwv.bitstream.cut.extract import read_selection
from mcwv.codec import api
from mcwv.codec.api import Chroma, Selection, Settings
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.sequences.synthetic.synthetic import Scene


def frames_of(width=96, height=64, count=17, seed=1, **format):
    video = api.synth(width, height, seed=seed).video(count, **format)
    return video.format, list(video)


def encoded(format, frames, **settings):
    stream = io.BytesIO()
    api.encode(api.Video(format, frames), stream, Settings(**settings))
    return stream.getvalue()


def decoded(stream, threads=None, **selection):
    return list(api.decode(io.BytesIO(stream), Selection(**selection), threads=threads))


def extracted(stream, **selection):
    cut = io.BytesIO()
    api.extract(io.BytesIO(stream), cut, Selection(**selection))
    return cut.getvalue()


def quality(format, frames, others):
    return api.compare(api.Video(format, frames), api.Video(format, others))


def plan_of(stream):
    return next(read_selection(io.BytesIO(stream))[1]).plan


def same(frames, others):
    pairs = zip(frames, others, strict=True)
    return all(np.array_equal(a, b) for pair in pairs for a, b in zip(*pair, strict=True))


@pytest.fixture(scope="module")
def clip():
    return frames_of()


@pytest.fixture(scope="module")
def master(clip):
    return encoded(*clip, gop=8)


@pytest.mark.parametrize(
    ("width", "height", "count", "chroma", "bit_depth"),
    [
        (1, 1, 1, Chroma.YUV420, 8),
        (1, 1, 9, Chroma.YUV444, 16),
        (37, 23, 1, Chroma.YUV422, 10),
        (37, 23, 9, Chroma.YUV420, 8),
        (2, 41, 5, Chroma.YUV411, 8),
        (65, 3, 6, Chroma.MONO, 12),
    ],
)
def test_lossless_is_exact(width, height, count, chroma, bit_depth):
    format, frames = frames_of(width, height, count, chroma=chroma, bit_depth=bit_depth)
    assert same(decoded(encoded(format, frames, lossless=True, gop=8)), frames)


@pytest.mark.parametrize("preset", ["fast", "slow"])
def test_lossless_is_exact_for_noise_at_both_ends_of_16_bits(preset):
    format, random = api.VideoFormat(40, 24, Fraction(25), bit_depth=16), np.random.default_rng(0)
    frames = [
        tuple(random.choice(np.uint16([0, 65535]), shape) for shape in format.plane_shapes)
        for _ in range(9)
    ]
    assert same(decoded(encoded(format, frames, lossless=True, preset=preset)), frames)


def test_a_lossless_stream_cuts_nearly_as_well_as_a_lossy_one(clip):
    streams = encoded(*clip, lossless=True), encoded(*clip)
    size = len(streams[1]) // 2
    cut, lossy = (quality(*clip, decoded(stream, bytes=size)).mean.psnr for stream in streams)
    assert lossy - 3 < cut < lossy


def test_quality_rises_with_rate_and_each_cut_fills_its_budget(clip, master):
    budgets = [len(master) * 2**step // 17 for step in range(5)]
    cuts = [extracted(master, bytes=budget) for budget in budgets]
    assert all(
        0.99 * budget <= len(cut) <= budget for cut, budget in zip(cuts, budgets, strict=True)
    )
    decibels = [quality(*clip, decoded(cut)).mean.psnr for cut in cuts]
    assert all(better > worse + 1 for worse, better in pairwise(decibels))


def test_a_cut_of_a_cut_decodes_like_a_selection_from_the_cut(master):
    first = extracted(master, scale=Fraction(1, 2), bytes=len(master) // 2)
    second = {"scale": Fraction(1, 2), "fps": Fraction(15), "bytes": len(master) // 8}
    frames = decoded(extracted(first, **second))
    assert [frame[0].shape for frame in frames] == [(16, 24)] * 9
    assert same(frames, decoded(first, **second))


def test_half_the_size_is_a_centred_reduction_of_the_source(clip, master):
    luma = clip[1][3][0].astype(float).reshape(32, 2, 48, 2).mean(axis=(1, 3))
    for fast, limit in (False, 3), (True, 8):
        video = api.decode(io.BytesIO(master), Selection(scale=Fraction(1, 2)), fast=fast)
        assert abs(list(video)[3][0] - luma).mean() < limit


def test_threads_change_neither_the_stream_nor_the_frames(clip):
    one, five = (encoded(*clip, bitrate=200_000, threads=threads) for threads in (1, 5))
    assert one == five
    assert same(decoded(one, threads=1), decoded(one, threads=5))


@pytest.mark.parametrize(("wanted", "bit_depth"), [(33, 8), (47, 8), (55, 10)])
def test_a_target_psnr_is_met_closely(wanted, bit_depth):
    clip = frames_of(count=9, bit_depth=bit_depth)
    reached = quality(*clip, decoded(encoded(*clip, target_psnr=wanted))).mean.psnr
    assert wanted <= reached < wanted + 0.5


def test_the_default_is_near_42_db(clip, master):
    assert 40.5 < quality(*clip, decoded(master)).mean.psnr < 44


def test_no_frame_sags(clip):
    frames = decoded(encoded(clip[0], clip[1][:16], bitrate=100_000))
    comparison = quality(clip[0], clip[1][:16], frames)
    assert min(frame.psnr for frame in comparison.frames) > comparison.mean.psnr - 2.5


def test_a_scene_cut_costs_little_more_than_its_two_scenes_apart(clip):
    format, first, second = clip[0], clip[1][:5], frames_of(count=11, seed=2)[1]
    together = encoded(format, first + second, target_psnr=38)
    apart = sum(len(encoded(format, frames, target_psnr=38)) for frames in (first, second))
    assert 8 in plan_of(together).unpredicted
    assert len(together) < 1.15 * apart


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_a_fade_is_measured_and_costs_less_than_the_bright_clip(bit_depth):
    format, frames = frames_of(count=9, bit_depth=bit_depth)
    gains, middle = np.linspace(1, 0.3, 9), 1 << bit_depth - 1
    faded = [
        tuple(
            format.dtype.type(np.rint(gain * p + (1 - gain) * middle * (i > 0))) for i, p in planes
        )
        for gain, planes in zip(gains, map(enumerate, frames), strict=True)
    ]
    bright, fading = (encoded(format, each, target_psnr=40) for each in (frames, faded))
    assert plan_of(bright).exposures == ()
    assert [e.factor for e in plan_of(fading).exposures] == pytest.approx(gains, abs=0.04)
    assert quality(format, faded, decoded(fading)).mean.psnr >= 40
    assert len(fading) < 0.8 * len(bright)


def test_a_still_picture_costs_little_more_than_one_frame(clip):
    format, first = clip[0], clip[1][:1]
    sizes = [len(encoded(format, first * count, target_psnr=40)) for count in (1, 32)]
    assert sizes[1] < 1.15 * sizes[0]


def test_progress_moves_within_a_group(clip):
    seen = []
    api.encode(api.Video(*clip), io.BytesIO(), progress=seen.append)
    assert sorted(seen)[-1] == 17
    assert len(set(seen)) > 8


def test_too_little_memory_is_refused_with_the_group_length_that_fits():
    def frames():
        yield tuple(np.zeros(shape, np.uint8) for shape in format.plane_shapes)
        raise AssertionError("more was read than shows the kind of the frames")

    format = api.VideoFormat(3840, 2160, Fraction(25))
    video = api.Video(format, frames())
    with pytest.raises(api.McwvError, match="--gop 8 would fit"):
        api.encode(video, io.BytesIO(), Settings(max_memory=3 << 29, threads=2))


@pytest.mark.parametrize(("width", "height"), [(1, 1), (1, 4), (4, 1), (2, 2), (2, 8)])
def test_pictures_that_opencv_could_take_for_a_scalar_are_coded_lossily(width, height):
    video = Scene(width, height).video(5)
    format, frames = video.format, list(video)
    decoded = api.decode(io.BytesIO(encoded(format, frames, target_psnr=40)))
    assert api.compare(api.Video(format, frames), decoded).mean.psnr >= 40


@pytest.mark.parametrize(("blur", "short"), [(0.7, False), (12, True)])
def test_a_large_picture_has_short_filters_only_if_it_lacks_fine_detail(blur, short):
    random = np.random.default_rng(0)
    texture = cv2.GaussianBlur(random.normal(size=(1024, 2068)), (0, 0), blur)
    texture = 128 + 30 * texture / texture.std()
    shifted = [(texture[:, n:][:, :2064:2] + texture[:, n + 1 :][:, :2064:2]) / 2 for n in range(3)]
    frames = [(np.uint8((each + random.normal(size=each.shape)).clip(0, 255)),) for each in shifted]
    format = api.VideoFormat(1032, 1024, Fraction(25), Chroma.MONO)
    assert (plan_of(encoded(format, frames, bitrate=2_000_000)).short_filter_levels > 0) == short


def test_a_wavefront_gives_the_same_bytes_at_any_thread_count(monkeypatch):
    effort = Effort(wavefront=True)
    monkeypatch.setitem(PRESETS, "fast", replace(PRESETS["fast"], searches=((effort,),)))
    clip = frames_of(260, 200, 3)
    assert len({encoded(*clip, preset="fast", threads=threads) for threads in (1, 4)}) == 1


@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_lossless_is_exact_above_a_megapixel(preset):
    format, frames = frames_of(1032, 1024, 3, chroma=Chroma.YUV420)
    stream = encoded(format, frames, lossless=True, preset=preset)
    assert plan_of(stream).first_update == (2 if preset == "fast" else 1)
    assert same(decoded(stream), frames)
