"""What makes regions into objects: parallax, trust in vectors, joined limbs and lasting labels."""

import numpy as np
import pytest

from mcwv.codec.tools.footage.footage import Footage
from mcwv.codec.tools.segmentation.analyze import FrameAnalysis, analyze
from mcwv.codec.tools.segmentation.joint import Segmenter
from mcwv.codec.tools.segmentation.report import frame_record
from mcwv.codec.tools.segmentation.tracks import Tracker
from mcwv.codec.tools.segmentation.trust import Pictures
from mcwv.codec.vision.epipolar import fit_epipolar
from mcwv.codec.vision.vectors import BlockMotion, block_centres
from mcwv.sequences.masks import read_mask
from mcwv.sequences.synthetic.synthetic import Scene
from mcwv.sequences.video import read_video
from tests.codec.vision.fields import f_measure

GRID = (36, 48)
POINTS = block_centres(GRID, 8)
FORMAT = Scene(384, 288).video(1).format
# A far plane, ground that comes nearer below the horizon, and a near wall on the left.
NEARNESS = np.where(POINTS.real < 80, 6, 1 + np.maximum(POINTS.imag - 150, 0) / 40)
SIDEWAYS = NEARNESS * (1 + 0j)
FORWARDS = NEARNESS * (220 + 120j - POINTS) / 150
MIDDLE = np.s_[8:16, 26:32]


def motion_of(vectors, noise=0.03):
    noisy = vectors + np.random.default_rng(0).normal(0, noise, (*GRID, 2)) @ [1, 1j]
    return BlockMotion(noisy.astype(np.complex64), np.ones(GRID, bool), 8)


def placed(*parts, on=0j):
    vectors = np.zeros(GRID, complex) + on
    for area, vector in parts:
        vectors[area] = vector
    return vectors


def found(vectors, objects=True):
    return Segmenter(objects=objects).segment(motion_of(vectors))


def test_still_points_lie_on_their_epipolar_lines_and_others_do_not():
    motion = motion_of(placed((MIDDLE, 1 + 3j), on=SIDEWAYS))
    epipolar = fit_epipolar(POINTS.ravel(), motion.vectors.ravel())
    distances = epipolar.distances(POINTS, motion.vectors)
    assert distances == pytest.approx(placed((MIDDLE, 3)).real, abs=0.15)


@pytest.mark.parametrize("scenery", [SIDEWAYS, FORWARDS])
def test_parallax_makes_regions_but_no_objects(scenery):
    assert found(scenery, objects=False).regions and not found(scenery).regions


@pytest.mark.parametrize(
    "area, vector",
    [(MIDDLE, 1 + 3j), (MIDDLE, 4), (np.s_[:10, 38:], 4 + 3j)],
    ids=["across its epipolar line", "along it", "across it in a corner"],
)
def test_an_object_is_found_amid_parallax(area, vector):
    labels = found(placed((area, vector), on=SIDEWAYS)).labels
    assert f_measure(labels, placed((area, 1)).real) > 0.95


def test_what_slides_in_before_a_flat_background_is_no_parallax():
    area = np.s_[12:24, :10]
    assert f_measure(found(placed((area, 6), on=2)).labels, placed((area, 1)).real) > 0.95


def test_vectors_count_only_where_the_picture_has_detail():
    luma = Scene(384, 288).frame(0)[0].copy()
    luma[:96] = 200
    motion = motion_of(placed((np.s_[2:10, 10:30], 5)))
    pictures = Pictures(motion, (luma,), (luma,), 8)
    assert not pictures.textured()[:10].any() and pictures.textured()[14:].mean() > 0.9
    assert Segmenter().segment(motion).regions
    assert not Segmenter().segment(motion, pictures).regions


def test_limbs_are_joined_and_rigid_neighbours_are_not():
    rigid = placed((np.s_[10:20, 10:16], 8), (np.s_[10:20, 16:22], 8j))
    swinging = rigid * (1 + 0.7 * np.sin(POINTS.imag / 6))
    assert len(found(rigid).regions) == 2
    assert len(found(swinging).regions) == 1 < len(found(swinging, objects=False).regions)


def test_labels_outlast_a_change_of_depth_order_and_a_pause():
    segmenter, left, right = Segmenter(objects=True), np.s_[10:18, 6:14], np.s_[10:18, 30:38]
    depths = []
    for speeds in (2, 3), (3, 2), (0, 2), (0, 2), (2, 3):
        motion = motion_of(placed(*zip((left, right), speeds, strict=True)))
        analysis = FrameAnalysis(FORMAT, (), segmenter.segment(motion), True)
        assert analysis.mask()[112, [80, 272]].tolist() == [1 if speeds[0] else 0, 2]
        depths.append([region["label"] for region in frame_record(0, analysis)["regions"]])
    assert depths == [[2, 1], [1, 2], [2], [2], [2, 1]]


def test_a_new_region_must_be_seen_twice():
    segmenter, fields = Segmenter(objects=True), [placed(), *[placed((MIDDLE, 3))] * 2]
    assert [len(segmenter.segment(motion_of(each)).regions) for each in fields] == [0, 0, 1]


def test_labels_come_round_but_pass_over_those_in_use():
    tracker, still = Tracker(), motion_of(placed(), noise=0)
    for frame in range(300):
        regions = np.zeros(GRID, np.int32)
        regions[0, 0], regions.flat[frame + 1] = 1, 2
        tracker.advance(still)
        lasting, passing = tracker.follow(regions)
        assert (lasting.label, passing.label, passing.number) == (1, frame % 254 + 2, frame + 2)


def test_a_runner_is_told_from_a_near_wall(shared):
    with read_video(shared / "clips/parkour.mp4", frames=3) as video:
        masks = [each.mask() for each in analyze(Footage.of_video(video), refine=True)]
    for frame, mask in enumerate(masks):
        assert f_measure(mask, read_mask(shared / "clips/parkour-masks", frame)) > 0.6
