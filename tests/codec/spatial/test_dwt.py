import numpy as np
import pytest

from mcwv.codec.spatial.dwt import analyse, band_gain, synthesise

SHAPES = [(1, 1), (1, 9), (8, 1), (2, 2), (3, 5), (4, 7), (37, 70), (64, 129)]

# The 9/7's analysis filters from their centres outwards (Taubman and Marcellin, with the high-pass
# filter doubled, as T.800 has it).
LOW_97 = [0.602949018236, 0.266864118443, -0.078223266529, -0.016864118443, 0.026748757411]
HIGH_97 = [1.115087052457, -0.591271763114, -0.057543526229, 0.091271763114]


def split_97(line):
    def filtered(taps):
        padded = np.pad(line, len(taps) - 1, "reflect")
        return np.convolve(padded, taps[:0:-1] + taps, "valid")

    return np.concatenate([filtered(LOW_97)[::2], filtered(HIGH_97)[1::2]])


def split_53(line):
    padded = np.pad(line, 2, "reflect")
    high = padded[1:-1] - (padded[:-2] + padded[2:]) // 2
    low = line + (high[:-2] + high[2:] + 2) // 4
    return np.concatenate([low[::2], high[2:-1:2]])


def plain_analysis(plane, levels, split):
    plane = plane.astype(float)
    band = plane
    for _ in range(levels):
        for axis in 0, 1:
            if band.shape[axis] > 1:
                band[:] = np.apply_along_axis(split, axis, band)
        band = band[: (band.shape[0] + 1) // 2, : (band.shape[1] + 1) // 2]
    return plane


@pytest.mark.parametrize("shape", SHAPES)
def test_53_follows_the_standards_equations_and_inverts_exactly(shape):
    source = np.random.default_rng(1).integers(-(2**17), 2**17, shape).astype(np.float32)
    plane = source.copy()
    analyse(plane, 4, True)
    assert np.array_equal(plane, plain_analysis(source, 4, split_53))
    synthesise(plane, 4, True)
    assert np.array_equal(plane, source)


@pytest.mark.parametrize("shape", SHAPES)
def test_97_equals_convolution_and_inverts(shape):
    source = np.random.default_rng(2).uniform(-128, 128, shape).astype(np.float32)
    plane = source.copy()
    analyse(plane, 4, False)
    assert np.allclose(plane, plain_analysis(source, 4, split_97), atol=1e-3)
    synthesise(plane, 4, False)
    assert np.allclose(plane, source, atol=1e-3)


@pytest.mark.parametrize("reversible", [False, True])
@pytest.mark.parametrize("level", [1, 2, 4])
@pytest.mark.parametrize("orientation", range(4))
def test_band_gain_is_the_energy_of_one_coefficient(level, orientation, reversible):
    plane = np.zeros((256, 256), np.float32)
    size, height = 256 >> level, 2.0**20
    plane[size // 2 + size * (orientation >> 1), size // 2 + size * (orientation & 1)] = height
    synthesise(plane, level, reversible)
    energy = np.sum((plane.astype(float) / height) ** 2)
    assert band_gain(level, orientation, reversible) == pytest.approx(energy, rel=1e-4)
