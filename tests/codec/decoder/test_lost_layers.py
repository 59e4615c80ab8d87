import cv2
import numpy as np
import pytest

from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.codec.decoder.lost_layers import Decoded, with_layers_concealed
from mcwv.sequences.base.errors import listening
from mcwv.sequences.base.format import Chroma
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory

SCENE = Scene(128, 96, Trajectory(velocity=(1.5, -0.5)))
FRAMES, HEADER = list(SCENE.video(6)), StreamHeader(SCENE.video(1).format)
STEEP = 5000.0


def intact(frame, slope=0.0):
    return Decoded(frame, slope)


def blurred(frame):
    planes = tuple(cv2.GaussianBlur(plane, (0, 0), 1.5) // 8 * 8 + 4 for plane in frame)
    return Decoded(planes, STEEP, True)


def concealed(items, header=HEADER):
    with listening() as notices:
        return list(with_layers_concealed(items, header)), [notice.message for notice in notices]


@pytest.mark.parametrize("chroma, depth", [(Chroma.YUV420, 8), (Chroma.YUV444, 10)])
@pytest.mark.parametrize(
    "whole, message",
    [
        ({0}, "frames 1 to 5 with detail from frame 0"),
        ({5}, "frames 0 to 4 with detail from frame 5"),
        ({0, 5}, "frames 1 to 4 with detail from frame 0 and frame 5"),
    ],
)
def test_every_plane_regains_detail_from_either_side(whole, message, chroma, depth):
    video = SCENE.video(6, chroma=chroma, bit_depth=depth)
    truth = list(video)
    items = [intact(frame) if i in whole else blurred(frame) for i, frame in enumerate(truth)]
    frames, messages = concealed(items, StreamHeader(video.format))
    assert messages == [f"concealed the lost layers of {message}"]
    assert all(frames[i] is truth[i] for i in whole)
    for true, mended, given in zip(truth[2], frames[2], items[2].frame, strict=True):
        assert psnr(true, mended) > psnr(true, given) + 2


@pytest.mark.parametrize(
    "neighbour",
    [Gap(0, 1), intact(Scene(128, 96, seed=9).frame(0)), intact(FRAMES[0], STEEP)],
    ids=["a gap", "another shot", "a frame that is no better"],
)
def test_nothing_is_taken_from(neighbour):
    damaged = blurred(FRAMES[1])
    frames, messages = concealed([neighbour, damaged])
    assert frames[1] is damaged.frame and not messages


def test_a_long_run_keeps_its_order_and_holds_back_only_its_end():
    items = [Decoded(tuple(p.copy() for p in FRAMES[0]), STEEP, True) for _ in range(100)]
    remaining = iter([*items, Gap(100, 2)])
    frames = with_layers_concealed(remaining, HEADER)
    assert next(frames) is items[0].frame and remaining.__length_hint__() > 60
    *rest, gap = frames
    assert gap == Gap(100, 2) and list(map(id, rest)) == [id(item.frame) for item in items[1:]]


@pytest.mark.parametrize("size", [(1, 1), (37, 5)])
def test_tiny_pictures_are_mended(size):
    video = Scene(*size).video(2)
    first, second = video
    frames, _ = concealed([intact(first), Decoded(second, STEEP, True)], StreamHeader(video.format))
    assert all(map(np.array_equal, frames[1], second))  # a still scene has nothing to add
