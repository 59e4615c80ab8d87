import io
from fractions import Fraction
from functools import cache

import cv2
import numpy as np
import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.codec.decoder.description import GroupDescription
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.decoder.retime import Retimer
from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory
from mcwv.sequences.video import Video

PAN = Scene(128, 96, Trajectory(velocity=(3, -2)))
OTHER = Scene(128, 96, Trajectory(velocity=(-2, 1)), seed=7)
FORMAT = PAN.video(1).format


def encoded(frames, format=FORMAT, gop=8, **settings):
    stream = io.BytesIO()
    encode(Video(format, list(frames)), stream, Settings(gop=gop, threads=1, **settings))
    return stream.getvalue()


@cache
def pan(anchoring="target"):
    return encoded(PAN.video(12), anchoring=anchoring)


def decoded(stream, fps, threads=1, **selection):
    selection = Selection(fps=fps and Fraction(fps), **selection)
    video = decode(io.BytesIO(stream), selection, threads=threads)
    assert video.format.fps == (fps or FORMAT.fps)
    return [frame[0] for frame in video]


def quality(luma, time):
    truth = cv2.resize(PAN.frame(time)[0], luma.shape[::-1], interpolation=cv2.INTER_AREA)
    return psnr(truth[8:-8, 8:-8], luma[8:-8, 8:-8])


@pytest.mark.parametrize("anchoring", ["target", "bam"])
def test_doubling_follows_the_motion_within_and_between_groups(anchoring):
    frames = decoded(pan(anchoring), 60)
    assert len(frames) == 24
    assert all(map(np.array_equal, frames[::2], decoded(pan(anchoring), None)))
    assert min(quality(frames[index], index / 2) for index in range(1, 23, 2)) > 36


@pytest.mark.parametrize(("fps", "length"), [(50, 20), (24, 10), (12, 5)])
def test_any_rate_is_met_exactly(fps, length):
    frames = decoded(pan(), fps)
    assert len(frames) == length
    assert min(quality(luma, 30 * index / fps) for index, luma in enumerate(frames[:-1])) > 34


@pytest.mark.parametrize("settings", [{"lifting": "uniform"}, {"anchoring": "none"}])
def test_streams_without_base_fields_are_retimed(settings):
    frames = decoded(encoded(PAN.video(5), **settings), 60)
    assert min(quality(frames[index], index / 2) for index in (1, 3, 5, 7)) > 36


@pytest.mark.parametrize("way", [0, 1])
def test_every_target_of_both_wings_describes_its_motion_in_time_order(way):
    header, groups = read_selection(
        StreamReader(io.BytesIO(encoded(PAN.video(15), gop=12))), Selection()
    )
    found = []
    with Workers(1) as workers:
        for group in groups:
            decoded_group = decode_group(header, group, workers, postfilter=False, fast=True)
            description = GroupDescription(decoded_group)
            found += filter(None, map(description.at, range(15)))
    assert len(found) == 13
    assert {each.reach for each in found} == {1, 2, 4, 8}
    truth = PAN.flow(1, 2 * way)[0, 0]
    for each in found:
        assert np.allclose(np.median(each.vectors[way], axis=(0, 1)), truth, atol=0.2)


def test_the_length_is_carried_over():
    video = Video(FORMAT, list(PAN.video(5)), 5)
    assert Retimer().retime(video, Fraction(50), 1).length == 9


def test_a_dyadic_rate_is_the_plain_cut():
    assert len(decoded(pan(), 15)) == 6


def test_a_range_at_half_size_is_interpolated_with_its_own_scaled_motion():
    frames = decoded(pan(), 60, scale=Fraction(1, 2), seek=3, frames=4)
    assert len(frames) == 8
    assert min(quality(frames[index], 3 + index / 2) for index in (1, 3, 5)) > 34


@pytest.mark.parametrize("cut", [3, 4, 8])
def test_frames_are_repeated_across_a_scene_cut_only(cut):
    frames = decoded(encoded([*PAN.video(cut), *OTHER.video(10 - cut)]), 60)
    repeats = [gap for gap in range(9) if np.array_equal(frames[2 * gap], frames[2 * gap + 1])]
    assert repeats == [cut - 1]


def test_the_thread_count_does_not_change_the_result():
    assert all(map(np.array_equal, decoded(pan(), 50), decoded(pan(), 50, threads=3)))


@pytest.mark.parametrize("frames", [1, 3])
def test_a_one_pixel_video_is_retimed(frames):
    video = Scene(1, 1).video(frames)
    assert len(decoded(encoded(video, video.format), 60)) == 2 * frames


def test_an_absurd_rate_is_refused():
    with pytest.raises(UsageError, match="1000 times"):
        decoded(pan(), 60_000)


def test_retiming_never_calls_opencv(monkeypatch):
    stream = pan("bam")
    for name in dir(cv2):
        if not name.startswith("_") and callable(getattr(cv2, name)):
            monkeypatch.setattr(cv2, name, None)
    assert len(decoded(stream, 40)) == 16
