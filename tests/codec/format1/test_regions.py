import numpy as np
import pytest

from mcwv.bitstream.model import RegionMode
from mcwv.codec.anchoring.base import decode_base_fields
from mcwv.codec.format1.motion import priors
from mcwv.codec.format1.regions import REGIONS
from tests.codec.format1 import plain_motion
from tests.codec.format1.vectors import items_of, variants


def test_the_format_page_has_the_priors():
    assert priors.PRIORS.tolist() == plain_motion.PRIORS


def test_target_fields_decode_as_the_format_page_says():
    fields, _, hierarchy, shape = items_of("target")
    assert any(fields)
    for items in variants(fields):
        base_fields = decode_base_fields(items, hierarchy, shape)
        spacing, expected = plain_motion.target_fields(items, hierarchy, shape)
        for target in hierarchy.targets:
            velocity, acceleration = np.moveaxis(expected[target.frame], 2, 0)
            assert base_fields(target).spacing == spacing
            vectors = [acceleration - velocity, acceleration + velocity]
            np.testing.assert_array_equal(base_fields(target).vectors, vectors)


@pytest.mark.parametrize("mode", [RegionMode.OVERLAPPED, RegionMode.BLOCKS])
def test_regions_decode_as_the_format_page_says(mode):
    overlapped = mode is RegionMode.OVERLAPPED
    fields, regions, hierarchy, shape = items_of("target-two-layers" if overlapped else "blocks")
    base_fields = decode_base_fields(fields, hierarchy, shape)
    assert any(regions)
    for items in variants(regions):
        predictions = REGIONS[mode].decode(items, hierarchy, shape, base_fields)
        expected = plain_motion.regions(items, hierarchy, shape, base_fields, overlapped)
        for target in hierarchy.targets:
            ours = predictions(target)
            cells = {at: plain_motion.unpacked(int(c)) for at, c in np.ndenumerate(ours.cells)}
            assert (cells, ours.overlap) == expected[target.frame]
