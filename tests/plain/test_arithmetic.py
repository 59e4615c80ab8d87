from fractions import Fraction

import numpy as np

from tests.plain.arithmetic import fma, real


def test_fma_gives_the_nearest_float32_to_the_exact_result():
    a, b, c = real(np.random.default_rng(0).normal(size=(3, 300)))
    c[:100] = -a[:100] * b[:100]
    for *terms, result in zip(*(v.tolist() for v in (a, b, c, fma(a, b, c))), strict=True):
        exact = Fraction(terms[0]) * Fraction(terms[1]) + Fraction(terms[2])
        around = np.nextafter(real(result), real([-np.inf, np.inf])).tolist()
        assert all(abs(Fraction(result) - exact) <= abs(Fraction(v) - exact) for v in around)


def test_fma_does_not_round_twice():
    """The product lies halfway between two float32, and c is lost in float64."""
    a, c = real([1 + 2**-12] * 2), real([2**-60, -(2**-60)])
    assert fma(a, a, c).tolist() == [1 + 2**-11 + 2**-23, 1 + 2**-11]
