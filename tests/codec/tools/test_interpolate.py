from fractions import Fraction
from itertools import count, islice, product

import numpy as np
import pytest

from mcwv.codec.tools.interpolate import interpolate
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Body, Ellipse, Scene, Trajectory
from mcwv.sequences.video import Video

METHODS = ["bam", "foa", "boa"]
DISC = Body(Ellipse(16, 16), Trajectory(position=(30, 32), velocity=(4, 1)))
SCENE = Scene(96, 64, Trajectory(velocity=(-3, 0)), (DISC,))


def retimed(video, fps, method="bam", threads=1):
    return list(interpolate(video, Fraction(fps), method, threads))


@pytest.mark.parametrize("method", METHODS)
def test_new_frames_are_much_nearer_the_truth_than_a_cross_fade(method):
    frames = retimed(SCENE.video(4, fps=10), 30, method)
    for index in 4, 5:
        time = index / 3
        faded = (2 - time) * SCENE.frame(1)[0] + (time - 1) * SCENE.frame(2)[0]
        truth = SCENE.frame(time)[0]
        assert psnr(frames[index][0], truth, 255) > psnr(faded, truth, 255) + 6


def test_no_two_methods_make_the_same_frame():
    middles = {retimed(SCENE.video(2), 60, method)[1][0].tobytes() for method in METHODS}
    assert len(middles) == len(METHODS)


def test_bam_follows_acceleration():
    scene = Scene(96, 64, Trajectory(velocity=(-3, 0), acceleration=(3, 1)))
    truth = scene.frame(1.5)[0]
    bam, foa = (psnr(retimed(scene.video(4), 60, m)[3][0], truth, 255) for m in ("bam", "foa"))
    assert bam > foa + 3


@pytest.mark.parametrize(("fps", "length"), [(60, 13), (24, 5), (10, 3), (1, 1)])
def test_the_duration_is_kept_and_source_frames_pass_unchanged(fps, length):
    video = interpolate(SCENE.video(5, fps=24), Fraction(fps), threads=1)
    frames = list(video)
    assert (video.format.fps, video.length, len(frames)) == (fps, length, length)
    for index, frame in enumerate(frames):
        if index * 24 % fps == 0:
            assert np.array_equal(frame[0], SCENE.frame(index * 24 // fps)[0])


@pytest.mark.parametrize(
    ("chroma", "depth"),
    [(Chroma.YUV420, 10), (Chroma.YUV422, 8), (Chroma.YUV444, 16), (Chroma.YUV411, 12)],
)
def test_every_plane_moves_in_every_format(chroma, depth):
    scene, peak = Scene(97, 63, Trajectory(velocity=(8, 4))), (1 << depth) - 1
    middle = retimed(scene.video(2, chroma=chroma, bit_depth=depth), 60)[1]
    for plane, truth in zip(middle, scene.frame(0.5, chroma, depth), strict=True):
        assert (plane.shape, plane.dtype) == (truth.shape, truth.dtype)
        assert psnr(plane[4:-4, 4:-4], truth[4:-4, 4:-4], peak) > 40


@pytest.mark.parametrize(
    ("size", "method"), [*product([(1, 1), (1, 40), (9, 2), (9, 9)], METHODS), ((700, 2), "bam")]
)
def test_a_fade_of_tiny_pictures_is_interpolated(method, size):
    frames = [(np.full(size[::-1], level, np.uint8),) for level in (100, 102, 104)]
    video = Video(VideoFormat(*size, Fraction(1), Chroma.MONO), frames)
    levels = [np.unique(frame[0]).item() for frame in retimed(video, 2, method)]
    assert levels == [100, 101, 102, 103, 104, 104]


def test_frames_are_repeated_across_a_scene_cut():
    shots = [*SCENE.video(2), *Scene(96, 64, Trajectory(velocity=(2, 2)), seed=5).video(2)]
    frames = retimed(Video(SCENE.video(1).format, shots), 60)
    repeats = [np.array_equal(frames[i][0], frames[i - 1][0]) for i in (1, 3, 5)]
    assert repeats == [False, True, False]


def test_the_thread_count_does_not_change_the_result():
    one, three = (retimed(SCENE.video(4), 50, threads=threads) for threads in (1, 3))
    assert all(np.array_equal(a[0], b[0]) for a, b in zip(one, three, strict=True))


def test_an_endless_video_streams():
    read = count()
    endless = Video(SCENE.video(1).format, (SCENE.frame(time) for time in read))
    with interpolate(endless, Fraction(60), threads=1) as video:
        assert len(list(islice(video, 4))) == 4
    assert next(read) < 10


@pytest.mark.parametrize(("fps", "method"), [(0, "bam"), (30_001, "bam"), (60, "nearest")])
def test_bad_settings_are_refused_before_any_work(fps, method):
    with pytest.raises(UsageError):
        interpolate(SCENE.video(2), Fraction(fps), method)
