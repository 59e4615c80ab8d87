"""Whole streams of every anchoring, and the motion that a decoder rebuilds from them."""

import io
import random
from fractions import Fraction
from functools import cache
from itertools import combinations

import cv2
import numpy as np
import pytest

from mcwv.bitstream.cut.extract import extract, read_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring import lineage
from mcwv.codec.decoder.motion import decode_predictions
from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import LEFT
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.metrics import frame_psnr
from mcwv.sequences.synthetic.synthetic import random_scene
from mcwv.sequences.video import Video

WORLD = random_scene(97, 75, seed=1, objects=2)
FRAMES, FPS, RATE = 11, 30, 300_000
TARGETS = Hierarchy(FRAMES).targets
SCHEMES = {mode.value: {"anchoring": mode.value} for mode in AnchoringMode} | {
    f"bam-{order}": {"anchoring": "bam", "motion_order": order} for order in (1, 3)
}
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def encoded(video, **settings):
    stream = io.BytesIO()
    encode(video, stream, Settings(threads=1, **settings))
    return stream.getvalue()


def decoded(stream, **selection):
    return list(decode(io.BytesIO(stream), Selection(**selection), threads=1))


def first_group(stream, **selection):
    header, groups = read_selection(io.BytesIO(stream), Selection(**selection))
    return header, next(groups)


def predictions_of(stream):
    header, group = first_group(stream)
    return decode_predictions(header, group.plan, group.motion)


def fields_of(stream):
    return [each.field.tobytes() for each in map(predictions_of(stream), TARGETS)]


@cache
def lossy(scheme):
    return encoded(WORLD.video(FRAMES), **SCHEMES[scheme], bitrate=RATE)


def assert_lossless(format, frames, **settings):
    stream = encoded(Video(format, frames), lossless=True, **settings)
    for frame, expected in zip(decoded(stream), frames, strict=True):
        assert all(map(np.array_equal, frame, expected))


@each_scheme
def test_any_size_and_length_is_lossless(scheme):
    """The regions alternate, so every scheme and every size meets both kinds."""
    sizes = (1, 1, 5), (2, 19, 3), (33, 1, 2), (17, 9, 1), (67, 45, 19)
    for number, (width, height, frames) in enumerate(sizes, list(SCHEMES).index(scheme)):
        regions = ("off", "overlapped")[number % 2]
        video = random_scene(width, height).video(frames)
        assert_lossless(video.format, list(video), **SCHEMES[scheme], regions=regions, gop=16)


@each_scheme
def test_a_scene_cut_is_lossless(scheme):
    before, after = (random_scene(48, 40, seed=seed).video(5) for seed in (1, 2))
    assert_lossless(before.format, [*before, *after], **SCHEMES[scheme])


@each_scheme
def test_quality_falls_gently_with_the_bit_rate(scheme):
    source = list(WORLD.video(FRAMES))

    def quality(rate):
        pairs = zip(source, decoded(lossy(scheme), bitrate=rate), strict=True)
        return np.mean([frame_psnr(a, b, 255) for a, b in pairs])

    qualities = [quality(RATE >> halvings) for halvings in range(6)]
    assert qualities[0] > 36
    assert all(-8 < change < 0 for change in np.diff(qualities))


@each_scheme
@pytest.mark.parametrize("side", [1, 2, 4, 8])
def test_every_size_and_frame_rate_shows_the_scene(scheme, side):
    source, shape = [frame[0] for frame in WORLD.video(FRAMES)], (-(-75 // side), -(-97 // side))
    for step in 1, 2, 4, 8:
        frames = decoded(lossy(scheme), scale=Fraction(1, side), fps=Fraction(FPS, step))
        for frame, luma in zip(frames, source[::step], strict=True):
            expected = cv2.resize(luma, shape[::-1], interpolation=cv2.INTER_AREA)
            assert frame[0].shape == shape
            assert abs(frame[0].astype(int) - expected).mean() < 7


@each_scheme
def test_most_vectors_are_the_true_ones(scheme):
    predictions = predictions_of(lossy(scheme))
    for target in TARGETS[2:]:
        miss = predictions(target).vectors(LEFT, (75, 97)) - WORLD.flow(target.frame, target.left)
        assert (abs(miss).max(axis=-1) < 0.5).mean() > 0.7


def test_no_two_anchorings_give_the_same_motion():
    """Each stream's plan is given the same items."""
    noise, fields = np.random.default_rng(0), {name: [] for name in SCHEMES}
    cases = [[noise.bytes(400) for _ in range(4)] for _ in range(30)]
    for name in SCHEMES:
        header, group = first_group(lossy(name))
        base_fields = [] if name == "none" else first_group(lossy("target"))[1].motion[:4]
        for items in cases:
            predictions = decode_predictions(header, group.plan, [*base_fields, *items])
            fields[name] += [predictions(target).field.tobytes() for target in TARGETS]
    alike = {(one, other) for one, other in combinations(fields, 2) if fields[one] == fields[other]}
    assert not alike


@each_scheme
@pytest.mark.parametrize("threads", [1, 4])
def test_motion_does_not_depend_on_order_threads_or_memory(scheme, threads, monkeypatch):
    expected = dict(zip(TARGETS, fields_of(lossy(scheme)), strict=True))
    monkeypatch.setattr(lineage, "_KEPT", 1)
    order = random.Random(threads).sample(TARGETS * 3, 3 * len(TARGETS))
    with Workers(threads) as workers:
        found = workers.map(predictions_of(lossy(scheme)), order)
    assert [each.field.tobytes() for each in found] == [expected[target] for target in order]


def test_a_cut_to_quarter_size_drops_the_refinements_alone():
    stream, levels = encoded(WORLD.video(FRAMES), lossless=True), Hierarchy(FRAMES).levels

    def motion(side):
        extract(io.BytesIO(stream), cut := io.BytesIO(), Selection(scale=Fraction(1, side)))
        return first_group(cut.getvalue())[1].motion

    whole = first_group(stream)[1]
    assert whole.plan.refined and any(whole.motion[-levels:])
    assert motion(2) == whole.motion
    assert motion(4) == whole.motion[:-levels] + (b"",) * levels


def test_a_page_that_scrolls_under_a_bar_is_predicted_exactly():
    page = np.random.default_rng(1).integers(0, 2, (60, 32)).repeat(2, axis=0).repeat(2, axis=1)
    luma = [np.float32(np.vstack([page[-16:], page[2 * t :][:48]]) * 200) for t in range(9)]
    video = Video(VideoFormat(64, 64, Fraction(25), Chroma.MONO), [(np.uint8(p),) for p in luma])
    prediction = predictions_of(encoded(video, target_psnr=35))(Hierarchy(9).at_level(3)[0])
    assert prediction.overlap == 0
    assert abs(prediction.residual(luma[4] - 128, [luma[0] - 128, luma[8] - 128])).max() < 0.01
