import math

import cv2
import numpy as np
import pytest

from mcwv.sequences.bare.flo import known, read_flo, write_flo
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.masks import read_mask
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import (
    Body,
    Box,
    Scene,
    Trajectory,
    flow_pairs,
    random_scene,
)


def box(position, **motion):
    return Body(Box(4.5, 4.5), Trajectory(position, **motion))


def test_whole_pixel_motion_shifts_the_picture_exactly():
    scene = Scene(32, 24, Trajectory(velocity=(1, 0), acceleration=(0, 2)))
    assert np.array_equal(scene.frame(2)[0][4:, 2:], scene.frame(0)[0][:-4, :-2])
    assert np.array_equal(scene.frame(2)[1][2:, 1:], scene.frame(0)[1][:-2, :-1])
    assert np.allclose(scene.flow(2, 0.5), (-1.5, -3.75))


def test_spin_is_clockwise_and_zoom_is_logarithmic():
    scene = Scene(8, 8, Trajectory(spin=math.pi / 2, zoom=math.log(2)))
    assert np.allclose(scene.flow(0, 1)[0, 3], (-3, 6))  # (3, 0) goes to (0, 6)


def test_the_flow_warps_one_frame_onto_another_where_it_is_visible():
    scene = random_scene(128, 96, seed=1)
    y, x = np.mgrid[:96, :128].astype(np.float32)
    flow = scene.flow(1, 4.5)
    warped = cv2.remap(scene.frame(4.5)[0], x + flow[..., 0], y + flow[..., 1], cv2.INTER_LANCZOS4)
    visible, original = scene.visible(1, 4.5), scene.frame(1)[0]
    inner = cv2.erode(visible.astype(np.uint8), np.ones((9, 9)), borderValue=0) > 0
    assert psnr(original[inner], warped[inner]) > 36
    assert psnr(original[~visible], warped[~visible]) < 20


def test_labels_and_visibility_follow_the_depth_order():
    scene = Scene(40, 20, bodies=(box((10, 10)), box((22, 10), velocity=(-6, 0))))
    assert list(scene.labels(1)[10, 5:22]) == [0] + [1] * 6 + [2] * 9 + [0]
    assert list(np.flatnonzero(~scene.visible(0, 1)[10])) == list(range(12, 18))


def test_pixels_that_leave_the_picture_are_not_visible():
    visible = Scene(8, 4, Trajectory(velocity=(3, 0))).visible(0, 1)
    assert visible[:, :5].all() and not visible[:, 5:].any()


def test_a_seed_fixes_the_scene():
    first, again, other = (random_scene(32, 24, seed=seed).frame(3)[0] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_objects_stay_in_view_in_a_long_clip():
    scene = random_scene(352, 288, objects=1)
    assert all(scene.labels(time).any() for time in range(0, 2000, 130))


def test_flow_pairs_cover_the_hierarchy_of_each_group():
    both_ways = {(0, 1), (1, 2), (2, 3), (0, 2), (4, 5)}
    expected = both_ways | {pair[::-1] for pair in both_ways} | {(0, 3)}
    assert set(flow_pairs(6, gop=4)) == expected
    assert set(flow_pairs(6, gop=4, span=2)) == expected - {(0, 3)}


def test_flo_files_are_those_of_opencv(tmp_path):
    flow = random_scene(9, 5).flow(0, 1)
    write_flo(tmp_path / "ours.flo", flow)
    cv2.writeOpticalFlow(str(tmp_path / "theirs.flo"), flow)
    assert (tmp_path / "ours.flo").read_bytes() == (tmp_path / "theirs.flo").read_bytes()
    assert np.array_equal(read_flo(tmp_path / "theirs.flo"), flow)


@pytest.mark.parametrize(
    "data", [b"PIEH", b"PIEH\2\0\0\0\2\0\0\0short", b"PIEH" + b"\xff" * 8, b"PIEH" + b"\x7f" * 8]
)
def test_bad_flo_files_are_refused(tmp_path, data):
    (tmp_path / "a.flo").write_bytes(data)
    with pytest.raises(McwvError, match=r"a\.flo"):
        read_flo(tmp_path / "a.flo")


def test_a_bad_mask_is_refused(tmp_path):
    (tmp_path / "00000.png").write_bytes(b"no picture")
    with pytest.raises(McwvError, match=r"00000\.png"):
        read_mask(tmp_path, 0)


def test_published_flow_and_masks_are_read(shared):
    flow = read_flo(shared / "clips/rubberwhale/flow10.flo")
    assert flow.shape == (388, 584, 2) and 0.9 < known(flow).mean() < 1
    mask = read_mask(shared / "clips/car-shadow-masks", 0)
    assert mask.shape == (480, 854) and len(np.unique(mask)) == 2
