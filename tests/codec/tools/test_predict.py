import numpy as np
import pytest

from mcwv.codec.tools.footage.footage import Footage
from mcwv.codec.tools.predict import predict
from mcwv.sequences.base.format import Chroma
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Body, Ellipse, Scene, Trajectory
from mcwv.sequences.video import Video

pytestmark = pytest.mark.parametrize("method", ["blend", "region"])

DISC = Body(Ellipse(22, 22), Trajectory(position=(40, 48), velocity=(3, 1)))
SCENE = Scene(128, 96, Trajectory(velocity=(-2, 0)), (DISC,))
FRAMES, FORMAT = list(SCENE.video(7)), SCENE.video(1).format


def predicted(frames, ahead, method, format=FORMAT):
    return list(predict(Footage.of_video(Video(format, frames)), ahead, method))


def same(first, second):
    return all(map(np.array_equal, first, second))


@pytest.mark.parametrize("ahead", [1, 3])
def test_changing_later_frames_changes_nothing(method, ahead):
    wandering = [SCENE.frame(time) for time in (1, 0, 5, 2)]
    plain, changed = (predicted(f, ahead, method) for f in (FRAMES, FRAMES[:3] + wandering))
    assert [same(*pair) for pair in zip(plain, changed, strict=True)] == [
        time < 3 + ahead for time in range(7)
    ]


def test_frames_without_a_past_are_copied(method):
    output = predicted(FRAMES, 2, method)
    assert len(output) == 7
    assert same(output[0], FRAMES[0]) and same(output[1], FRAMES[1]) and same(output[2], FRAMES[0])


@pytest.mark.parametrize("chroma, depth", [(Chroma.YUV420, 8), (Chroma.YUV422, 10)])
def test_every_plane_is_predicted_better_than_by_repeating(method, chroma, depth):
    video = SCENE.video(5, chroma=chroma, bit_depth=depth)
    frames = list(video)
    output = predicted(frames, 2, method, video.format)
    for truth, guess, repeated in zip(frames[4], output[4], frames[2], strict=True):
        assert psnr(truth, guess) > psnr(truth, repeated) + 3


def test_the_first_frame_after_a_cut_is_held(method):
    other = Scene(128, 96, seed=9).frame(0)
    assert same(predicted([*FRAMES[:2], other, other], 1, method)[3], other)
