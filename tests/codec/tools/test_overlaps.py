"""Which region is shown where several land: foreground first, then the best match."""

import numpy as np
import pytest

from mcwv.codec.tools.segmentation.foreground import boundary_discontinuity, foreground
from mcwv.codec.tools.segmentation.label_map import LabelMap
from mcwv.codec.tools.segmentation.overlaps import overlap_weights
from mcwv.codec.tools.segmentation.regions import Similarity

# Bands of 10% of the picture, but for the last, of 25%.
BANDS = np.tile(np.repeat([0, 1, 0, 2, 0, 3, 0], [2, 2, 2, 2, 2, 5, 5]), (4, 1))


def test_the_discontinuity_of_an_outline_is_the_step_across_it():
    vectors = np.array([0, 1, 3 + 4j, 2])[BANDS]
    assert boundary_discontinuity(BANDS, vectors)[1:] == pytest.approx([1, 5, 2])


@pytest.mark.parametrize(
    "speeds, chosen", [([0, 1, 5, 2], [2, 3]), ([0, 5, 1, 2], [1, 3]), ([0, 5, 4, 2], [1, 2, 3])]
)
def test_the_sharpest_outlines_are_foreground_until_they_fill_three_tenths(speeds, chosen):
    assert np.flatnonzero(foreground(BANDS, np.array(speeds, complex)[BANDS])).tolist() == chosen


def test_foreground_goes_in_front_and_keeps_its_motion():
    before = LabelMap(BANDS.astype(np.uint8), [Similarity(0, shift) for shift in range(4)])
    after = before.with_in_front(np.array([False, True, False, False]))
    assert after.labels[0, [0, 2, 6, 10]].tolist() == [0, 3, 1, 2]
    assert np.array_equal(after.field(), before.field())


def test_a_thin_overlap_is_averaged_and_a_thick_one_goes_to_the_best_match():
    picture = np.tile(np.repeat(np.float32([50, 200]), 20), (16, 1))
    dark, light = np.full((2, 16, 40), [[[60]], [[190]]], np.float32)
    overlap, expected = np.zeros((16, 40), bool), np.zeros((2, 16, 40))
    for area, shares in [
        (np.s_[2:6, 2:6], [1, 0]),
        (np.s_[8:14, 30:36], [0, 1]),
        (np.s_[2:14, 10:13], [0.5, 0.5]),
    ]:
        overlap[area], expected[(slice(None), *area)] = True, np.reshape(shares, (2, 1, 1))
    covers = np.array([overlap, np.ones_like(overlap)])
    assert np.array_equal(overlap_weights([dark, light], covers, picture), expected)
