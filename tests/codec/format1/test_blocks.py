"""The decoder against a plain reading of docs/format/v1/blocks.md, on whole and broken items."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.temporal.uniform import updated
from tests.codec.format1 import plain_blocks

VECTORS = Path(__file__).parents[2] / "vectors"


def motions(name):
    """A vector's regions without any base fields, and random ones around an unpredicted frame."""
    with (VECTORS / f"{name}.mcwv").open("rb") as stream:
        header, (group,) = read_selection(stream)
    plan = replace(group.plan, anchoring=AnchoringMode.NONE)
    whole = group.motion[-(plan.frames - 1).bit_length() :]
    for parts in whole, [part[: len(part) // 3] for part in whole]:
        yield parts, decode_motion(header, plan, parts)
    small = replace(header, source=replace(header.source, width=37, height=21))
    random = np.random.default_rng(len(name))
    parts = [random.bytes(300) for _ in whole]
    yield parts, decode_motion(small, replace(plan, unpredicted=frozenset({3})), parts)


def assert_same(prediction, expected):
    for pixel, cell in expected.items():
        decoded = prediction.cells[tuple(np.floor_divide(pixel, prediction.cell_size))]
        assert plain_blocks.Cell.of(decoded).used() == cell.used(), pixel


def test_uniform():
    for parts, motion in motions("lossless-uniform"):
        shape = motion.shape
        for level, links in plain_blocks.read_links(parts, motion.hierarchy, shape).items():
            for target in *motion.hierarchy.at_level(level), *updated(motion.hierarchy, level):
                expected = plain_blocks.uniform_cells(links, target.frame, target.references, shape)
                assert_same(motion.prediction(target), expected)


@pytest.mark.parametrize("name", ["puzzle", "puzzle-masks"])
def test_puzzle(name):
    for parts, motion in motions(name):
        expected = plain_blocks.puzzle_cells(parts, motion.hierarchy, motion.shape)
        for target in motion.hierarchy.targets:
            assert_same(motion.prediction(target), expected[target.frame])
