import numpy as np
import pytest

from mcwv.codec.encoder.motion.puzzle.spline_fit import fit_spline
from mcwv.codec.encoder.motion.puzzle.tracing import traced
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.puzzle.outline import code_outline, empty_outline
from mcwv.codec.motion.puzzle.splines import FLIPPED, SPLIT, UPRIGHT, Shape


def disc(shape, centre, radius):
    y, x = np.indices(shape)
    return np.hypot(y - centre[0], x - centre[1]) < radius


@pytest.mark.parametrize("side", [8, 16, 64])
def test_the_curve_is_the_cubic_through_its_control_points(side):
    for heights in np.random.default_rng(side).integers(-side, 2 * side + 1, (20, 4)).tolist():
        cubic = np.polynomial.Polynomial.fit(np.linspace(0, side, 4), heights, 3)
        centres = np.arange(side) + 0.5
        before = centres[:, None] <= cubic(centres) + 1e-9
        assert np.array_equal(Shape(SPLIT, tuple(heights)).mask(side), before)
        assert np.array_equal(
            Shape(SPLIT | UPRIGHT | FLIPPED, tuple(heights)).mask(side), ~before.T
        )


@pytest.mark.parametrize("centre", [(16, -14), (44, 20), (-10, -6)])
def test_the_fit_finds_an_arc(centre):
    arc = disc((32, 32), centre, 30)
    shape, _ = fit_spline(np.where(arc, 1.0, -1.0), lambda_=0.1)
    assert np.count_nonzero(shape.mask(32) != arc) < 12


def test_tracing_follows_a_mask_to_a_fraction_of_a_pixel_at_a_fraction_of_a_chain_code():
    mask = disc((131, 150), (70, 60), 45) | disc((131, 150), (125, 145), 20)
    outline, perimeter = traced(mask), 2 * np.pi * 45 + 45
    assert np.count_nonzero(outline.mask(mask.shape) != mask) < 0.25 * perimeter
    code_outline(coder := range_coder.encoder(1000), outline)
    assert 8 * len(range_coder.finish(coder)) < 1.6 * perimeter


def test_an_outline_survives_coding_and_a_cut_one_is_known_to_be_cut():
    mask = disc((75, 93), (30, 50), 28) ^ disc((75, 93), (60, 80), 9)
    code_outline(coder := range_coder.encoder(1000), outline := traced(mask))
    data = range_coder.finish(coder)
    assert code_outline(range_coder.decoder(data), read := empty_outline(mask.shape))
    assert np.array_equal(read.mask(mask.shape), outline.mask(mask.shape))
    for length in range(len(data)):
        assert not code_outline(range_coder.decoder(data[:length]), empty_outline(mask.shape))
