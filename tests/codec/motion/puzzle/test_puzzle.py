from pathlib import Path

import numpy as np
import pytest

from mcwv.codec import api
from mcwv.codec.encoder.motion.puzzle.borders import border_tested
from mcwv.codec.motion import syntax
from mcwv.codec.motion.cells import EVEN, LEFT_ONLY, RIGHT_ONLY, VISIBLE, resolve
from mcwv.codec.motion.puzzle.occlusion import Pieces
from mcwv.codec.motion.puzzle.outline import FIRST_CONTEXT
from mcwv.codec.temporal.field import FULL, LEFT, field_of, numbers
from mcwv.codec.temporal.prediction import Prediction
from mcwv.sequences.masks import write_mask
from mcwv.sequences.synthetic.synthetic import Body, Ellipse, Scene, Trajectory
from tests.codec.motion.puzzle.clips import (
    Clip,
    centred_luma,
    classical_high_pass,
    coded_high_pass,
    write_masks,
)

SHAPE = (96, 128)
SCENE = Scene(
    128, 96, Trajectory(velocity=(-3, 1)), (Body(Ellipse(26, 30), Trajectory((56, 44), (4, 2))),)
)


def still(shape=SHAPE):
    """Predictors with no motion and even weights."""
    return field_of(np.zeros((3, 2, shape[0] // 4, shape[1] // 4, 2), np.float32), FULL // 2)


def cells(left, right, shape=SHAPE, blend=VISIBLE):
    """Two-sided cells with these (x, y) vectors in pixels."""
    cell = sum((8 * value & 0x3FFF) << 14 * slot for slot, value in enumerate((*left, *right)))
    return np.full((shape[0] // 4, shape[1] // 4), cell | blend << 56, np.int64)


@pytest.mark.parametrize("given", [True, False])
def test_the_regions_are_the_scenes_true_visibility(given):
    masks = [SCENE.labels(time) > 0 for time in range(3)]
    references = (masks[0], masks[2]) if given else (None, None)
    pieces = Pieces(still(), masks[1], cells((3, -1), (-3, 1)), cells((-4, -2), (4, 2)), references)
    left, right = SCENE.visible(1, 0), SCENE.visible(1, 2)
    expected = np.select([left & ~right, right & ~left], [FULL, 0], FULL // 2)
    weights = numbers(pieces.motion().prediction.field)[..., 2]
    assert np.array_equal(weights, [expected, FULL - expected])


def test_a_cell_with_weights_of_its_own_keeps_them_where_it_is_hidden():
    background, front = cells((3, -1), (-3, 1), blend=EVEN), cells((-4, -2), (4, 2))
    pieces = Pieces(still(), mask := SCENE.labels(1) > 0, background, front)
    assert {LEFT_ONLY, RIGHT_ONLY} < set(pieces.blends()[~mask])
    assert (numbers(pieces.motion().prediction.field)[:, ~mask, 2] == FULL // 2).all()


def test_finer_levels_get_each_cell_from_the_region_at_its_middle():
    shape = (4, 16)
    mask = np.tile(np.isin(np.arange(16), range(3, 11)), (4, 1))
    pieces = Pieces(still(shape), mask, cells((1, 0), (0, 0), shape), cells((5, 0), (0, 0), shape))
    assert (numbers(pieces.motion().field)[LEFT, 0, :, 0] / 16).tolist() == [1, 5, 5, 1]


def test_the_outlines_contexts_are_not_the_partitions():
    assert syntax.LAYOUT.end <= FIRST_CONTEXT


def test_an_object_that_passes_behind_the_background_has_all_six_regions():
    """A hole in the middle of the object stands still while both regions move."""
    masks = np.zeros((3, 4, 32), bool)
    for time in range(3):
        masks[time, :, 6 + 2 * time : 22 + 2 * time] = True
    masks[:, :, 14:18] = False
    background, front = cells((0, 0), (0, 0), (4, 32)), cells((-2, 0), (2, 0), (4, 32))
    sides = Pieces(still((4, 32)), masks[1], background, front, (masks[0], masks[2])).blends()
    regions = "".join(
        "bpfBPF"[3 * mask + side] for mask, side in zip(masks[1, 0], sides[0], strict=True)
    )
    assert regions == "bbbbbbffBBBBPPbbbbFFBBBBppbbbbbb"


def test_the_border_test_replaces_a_false_match_by_the_vector_that_leaves_the_picture():
    pan = Scene(128, 96, Trajectory(velocity=(6, 0)))
    left, source, right = (pan.frame(time)[0].astype(np.float32) for time in range(3))
    estimated = cells((-6, 0), (6, 0))
    estimated[:, :4] = estimated[:, 12:16] = cells((9, 0), (6, 0))[0, 0]
    tested = border_tested(estimated, still(), source, [left, right])
    found = Prediction(resolve(tested, still()), 4, 0).vectors(LEFT, SHAPE, 16)[..., 0]
    assert (found == [-6, -6, -6, 9, -6, -6, -6, -6]).all()


@pytest.mark.parametrize("given", [True, False])
def test_it_leaves_a_ninth_of_the_energy_of_classical_blocks(given, tmp_path):
    clip = Clip(SCENE.video(3))
    masks = write_masks(tmp_path, SCENE, 3) if given else None
    stream, luma = (
        clip.encoded(lossless=True, regions="puzzle", masks_dir=masks),
        centred_luma(clip),
    )
    ours, classical = coded_high_pass(luma, stream), classical_high_pass(luma)
    assert 9 * np.square(ours).mean() < np.square(classical).mean()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: Path("00002.png").unlink(), "00002.png"),
        (lambda: Path("00002.png").write_text("text"), "cannot read the mask"),
        (
            lambda: write_mask(".", 2, np.zeros((5, 7)), overwrite=True),
            "7x5, but the video is 128x96",
        ),
    ],
)
def test_a_bad_mask_is_named_and_leaves_no_file(mcwv, spoil, message):
    api.write_video("a.y4m", SCENE.video(3))
    write_masks(".", SCENE, 3)
    spoil()
    options = ("--regions", "puzzle", "--anchoring", "none", "--masks", ".", "--gop", 2)
    outcome = mcwv("encode", "a.y4m", "-o", "a.mcwv", *options)
    assert outcome.status == 1
    assert message in outcome.stderr
    assert not Path("a.mcwv").exists()
