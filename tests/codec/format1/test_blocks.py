"""The decoder against the plain reading of docs/format/blocks.md, on whole and cut items."""

import io

import numpy as np
import pytest

from mcwv.bitstream.extract import read_selection
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.encoder.lookahead_model import LookaheadModel
from mcwv.codec.temporal.uniform import updated
from mcwv.sequences.synthetic import Body, Ellipse, Scene, Trajectory
from tests.codec.motion.puzzle.clips import Clip, write_masks
from tests.codec.temporal import plain_blocks

SHAPE, FRAMES = (37, 70), 8
DISC = Body(Ellipse(16, 12), Trajectory((24, 18), (2.6, 0.4), spin=0.02))
SCENE = Scene(*SHAPE[::-1], Trajectory(velocity=(-1.7, 0.3)), (DISC,))


@pytest.fixture(autouse=True)
def one_unpredicted_frame(monkeypatch):
    monkeypatch.setattr(LookaheadModel, "unpredicted", lambda *_: frozenset({3}))


def whole_and_cut(**settings):
    stream = Clip(SCENE.video(FRAMES)).encoded(lossless=True, **settings)
    header, (group,) = read_selection(io.BytesIO(stream))
    for parts in group.motion, [part[: len(part) // 3] for part in group.motion]:
        yield parts, decode_motion(header, group.plan, parts)


def assert_same(prediction, expected):
    for pixel, cell in expected.items():
        decoded = prediction.cells[tuple(np.floor_divide(pixel, prediction.cell_size))]
        assert plain_blocks.Cell.of(decoded).used() == cell.used(), pixel


def test_uniform():
    for parts, motion in whole_and_cut(lifting="uniform"):
        for level, links in plain_blocks.read_links(parts, motion.hierarchy, SHAPE).items():
            for target in *motion.hierarchy.at_level(level), *updated(motion.hierarchy, level):
                expected = plain_blocks.uniform_cells(links, target.frame, target.references, SHAPE)
                assert_same(motion.prediction(target), expected)


@pytest.mark.parametrize("given", [True, False])
def test_puzzle(given, tmp_path):
    masks = write_masks(tmp_path, SCENE, FRAMES) if given else None
    for parts, motion in whole_and_cut(regions="puzzle", masks_dir=masks):
        expected = plain_blocks.puzzle_cells(parts, motion.hierarchy, SHAPE)
        for target in motion.hierarchy.targets:
            assert_same(motion.prediction(target), expected[target.frame])
