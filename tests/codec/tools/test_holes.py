from fractions import Fraction

import numpy as np

from mcwv.codec.tools.holes import Backdrop
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.synthetic.synthetic import Scene

FORMAT = VideoFormat(64, 48, Fraction(30), Chroma.MONO)
LUMA = Scene(64, 48).frame(0)[0].astype(np.float32)
NO_REGIONS, STILL = np.zeros(LUMA.shape, np.uint8), np.zeros(LUMA.shape, np.complex64)


def covered(picture, area):
    mask = np.zeros(picture.shape, bool)
    mask[area] = True
    return np.where(mask, np.float32(0), picture), mask


def test_the_backdrop_remembers_what_a_region_covers():
    backdrop = Backdrop(FORMAT)
    backdrop.update((LUMA,), NO_REGIONS, STILL)
    picture, region = covered(LUMA, np.s_[10:30, 20:40])
    backdrop.update((picture,), region.view(np.uint8), STILL)
    assert np.array_equal(backdrop.frame[0], LUMA)


def test_a_thick_hole_is_filled_from_where_its_rim_matches():
    backdrop = Backdrop(FORMAT)
    backdrop.update((LUMA,), NO_REGIONS, STILL)
    moved = np.roll(LUMA, (2, -3), (0, 1))
    picture, holes = covered(moved, np.s_[16:32, 24:32])
    assert np.array_equal(backdrop.fill((picture,), holes, STILL)[0], moved)


def test_a_thin_hole_is_interpolated_between_its_sides():
    ramp = np.tile(np.arange(64, dtype=np.float32), (48, 1))
    picture, holes = covered(ramp, np.s_[:, 30:33])
    assert np.allclose(Backdrop(FORMAT).fill((picture,), holes, STILL)[0], ramp)
