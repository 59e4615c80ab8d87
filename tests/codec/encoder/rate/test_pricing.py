"""The slopes at which cuts drop motion."""

import numpy as np
import pytest

from mcwv.codec.encoder.rate.pricing import price_motion
from mcwv.codec.encoder.search.coded import CodedMotion
from mcwv.codec.encoder.search.rate_model import RateCurve

FRAMES = 9
TEXTURE = RateCurve.of_picture(np.random.default_rng(1).laplace(0, 9, (256, 256)).astype("f4"))


def slopes(*units):
    return [unit.slope for unit in price_motion(units, np.ones(FRAMES), np.ones(FRAMES), TEXTURE)]


def test_motion_that_nothing_builds_on_goes_by_its_error_for_each_bit():
    assert slopes(CodedMotion(1, bytes(8), {1: 300.0, 3: 500.0})) == [pytest.approx(10)]


def test_a_worthless_unit_stays_as_long_as_the_motion_that_builds_on_it():
    coarse_base, fine_base = CodedMotion(2, b"x", {2: 0.0}), CodedMotion(1, b"x", {1: 0.0})
    coarse, fine = CodedMotion(2, bytes(8), {2: 8000.0}), CodedMotion(1, bytes(8), {1: 800.0})
    found = slopes(coarse_base, fine_base, coarse, fine)
    assert found[0] == found[2] > found[1] == found[3] > 0


def test_nothing_builds_on_a_refinement():
    coarse = CodedMotion(2, bytes(8), {2: 0.0}, refinement=True)
    fine = CodedMotion(1, bytes(8), {1: 800.0}, refinement=True)
    assert slopes(coarse, fine) == [0, pytest.approx(10)]


def test_a_loss_in_one_frame_keeps_a_unit_longer_than_the_same_loss_spread_over_many():
    spread = CodedMotion(1, bytes(4000), dict.fromkeys((1, 3, 5, 7), 25_000.0))
    single = CodedMotion(1, bytes(4000), {1: 100_000.0})
    (kept_to,) = slopes(single)
    assert kept_to > 2 * slopes(spread)[0]
    assert TEXTURE.error_at(kept_to) / FRAMES > 100_000
