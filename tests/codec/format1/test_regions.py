from dataclasses import replace

import numpy as np
import pytest

from mcwv.bitstream.model import RegionMode
from mcwv.codec.anchoring.base import decode_base_fields
from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.encoder.anchoring.base import encode_base_fields
from mcwv.codec.encoder.motion import REGION_SEARCHES
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.motion import priors
from mcwv.codec.format1.regions import REGIONS
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.gains import synthesis_gains
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.vision.flow import OpticalFlows
from mcwv.sequences.synthetic import random_scene
from tests.codec.motion import plain_motion

SHAPE = (70, 90)
HIERARCHY = Hierarchy(6)


@pytest.fixture(scope="module")
def workers():
    with Workers(2) as pool:
        yield pool


def scene_of(luma, workers, slope):
    hierarchy = Hierarchy(len(luma))
    luma = [np.float32(plane) - 128 for plane in luma]
    flows, gains = OpticalFlows(luma, 10**6, 0), synthesis_gains(hierarchy, update=1)
    return SearchGroup(luma, hierarchy, flows, slope, gains, workers)


@pytest.fixture(scope="module")
def scene(workers):
    world = random_scene(*SHAPE[::-1], seed=4, objects=3, speed=3)
    return scene_of([world.frame(time)[0] for time in range(6)], workers, slope=10)


@pytest.fixture(scope="module")
def fields(scene):
    return [item.data for item in encode_base_fields(scene)]


def residual_energy(scene, predictions):
    residuals = (predictions(t).residual(*scene.pictures(t)) for t in scene.hierarchy.targets)
    return sum(np.square(residual).sum() for residual in residuals)


def variants(items):
    """The items whole, cut short, and replaced by noise."""
    random = np.random.default_rng(0)
    return items, [item[: len(item) // 3] for item in items], [random.bytes(300) for _ in items]


def test_the_format_page_has_the_priors():
    assert priors.PRIORS.tolist() == plain_motion.PRIORS


def test_target_fields_decode_as_the_format_page_says(fields):
    assert all(fields)
    for items in variants(fields):
        base_fields = decode_base_fields(items, HIERARCHY, SHAPE)
        spacing, expected = plain_motion.target_fields(items, HIERARCHY, SHAPE)
        for target in HIERARCHY.targets:
            velocity, acceleration = np.moveaxis(expected[target.frame], 2, 0)
            assert base_fields(target).spacing == spacing
            vectors = [acceleration - velocity, acceleration + velocity]
            np.testing.assert_array_equal(base_fields(target).vectors, vectors)


@pytest.mark.parametrize("mode", [RegionMode.OVERLAPPED, RegionMode.BLOCKS])
def test_regions_decode_as_the_format_page_says(scene, fields, mode):
    base_fields = decode_base_fields(fields, HIERARCHY, SHAPE)
    for items in variants([item.data for item in REGION_SEARCHES[mode](scene, base_fields)]):
        predictions = REGIONS[mode].decode(items, HIERARCHY, SHAPE, base_fields)
        overlapped = mode is RegionMode.OVERLAPPED
        expected = plain_motion.regions(items, HIERARCHY, SHAPE, base_fields, overlapped)
        for target in HIERARCHY.targets:
            ours = predictions(target)
            cells = {at: plain_motion.unpacked(int(c)) for at, c in np.ndenumerate(ours.cells)}
            assert (cells, ours.overlap) == expected[target.frame]


def test_each_tier_and_a_flatter_slope_lower_the_residual(scene, fields):
    base_fields, regions = (
        decode_base_fields(fields, HIERARCHY, SHAPE),
        REGIONS[RegionMode.OVERLAPPED],
    )
    energies = [
        residual_energy(scene, REGIONS[RegionMode.OFF].decode([], HIERARCHY, SHAPE, each))
        for each in (lambda _: STILL, base_fields)
    ]
    for slope in 1000, 10:
        items = [
            item.data
            for item in REGION_SEARCHES[RegionMode.OVERLAPPED](
                replace(scene, slope=slope), base_fields
            )
        ]
        energies.append(
            residual_energy(scene, regions.decode(items, HIERARCHY, SHAPE, base_fields))
        )
    assert energies == sorted(energies, reverse=True)
    assert energies[-1] < energies[0] / 5


def test_a_page_that_scrolls_under_a_bar_is_predicted_exactly(workers):
    page = np.random.default_rng(1).integers(0, 2, (60, 32)).repeat(2, axis=0).repeat(2, axis=1)
    luma = [np.vstack([page[-16:], page[2 * t :][:48]]) * 200 for t in range(9)]
    scene, regions = scene_of(luma, workers, slope=300), REGIONS[RegionMode.OVERLAPPED]
    items = [item.data for item in REGION_SEARCHES[RegionMode.OVERLAPPED](scene, lambda _: STILL)]
    predictions = regions.decode(items, scene.hierarchy, (64, 64), lambda _: STILL)
    target = scene.hierarchy.at_level(3)[0]
    assert predictions(target).overlap == 0
    assert not predictions(target).residual(*scene.pictures(target)).any()
