"""Bits and error as functions of the slope, estimated from coefficients without coding them.

At a slope, the coefficients above some threshold are coded and the others are dropped.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.layout import bands
from mcwv.codec.ebcot.blocks import PEAKED
from mcwv.codec.spatial import dwt

# A float32's exponent and top two mantissa bits number its bin.
_BIN_SHIFT = 21
_FIRST, _LAST = (127 - 10) * 4, (127 + 24) * 4
_EDGES = (np.arange(_FIRST, _LAST + 1, dtype=np.int32) << _BIN_SHIFT).view(np.float32).astype(float)
_MIDDLES = np.sqrt(_EDGES[:-1] * _EDGES[1:])
_THRESHOLDS = _EDGES[:-1]
# About this many coefficients of a band are looked at.
_SAMPLE = 20_000
# The spatial levels of a plane whose own depth is not known yet.
_DEPTH = 5

# Fitted to tier-1 on video subbands: the slope at threshold T is _SLOPE·T², and a coefficient just
# above it takes _BITS bits and is left with an error of _ERROR·T².
_SLOPE, _BITS, _ERROR = 0.27, 4.6, 0.1
_SLOPES = _SLOPE * np.square(_THRESHOLDS)


@dataclass(frozen=True)
class RateCurve:
    """The bits that coding takes and the squared error that it leaves, at each of a fixed set of
    slopes. The curves of several planes add up.
    """

    bits: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, coefficients: np.ndarray, depth: int, reversible: bool = False) -> "RateCurve":
        """The curve of a plane that has been transformed to `depth` levels."""
        counts = _histogram(coefficients, depth, reversible)
        above = np.cumsum(counts[::-1])[::-1]
        octaves = np.cumsum((counts * np.log2(_MIDDLES))[::-1])[::-1]
        energies = counts * np.square(_MIDDLES)
        return cls(
            octaves + above * (_BITS - np.log2(_THRESHOLDS)),
            np.cumsum(energies) - energies + _ERROR * above * np.square(_THRESHOLDS),
        )

    @classmethod
    def of_picture(cls, plane: np.ndarray) -> "RateCurve":
        """The curve of a plane of samples, which is transformed in place."""
        dwt.analyse(plane, _DEPTH, False)
        return cls.of(plane, _DEPTH)

    def __add__(self, other: "RateCurve") -> "RateCurve":
        return RateCurve(self.bits + other.bits, self.errors + other.errors)

    def __mul__(self, copies: float) -> "RateCurve":
        return RateCurve(self.bits * copies, self.errors * copies)

    def weighted(self, weight: float) -> "RateCurve":
        """The curve if the squared error counts `weight`-fold."""
        bits, errors = (np.interp(_SLOPES / weight, _SLOPES, y) for y in (self.bits, self.errors))
        return RateCurve(bits, errors * weight)

    @property
    def least_slope(self) -> float:
        """The slope below which no more bits are taken."""
        return float(_SLOPES[np.count_nonzero(self.bits >= self.bits[0]) - 1])

    def slope_for_bits(self, bits: float) -> float:
        """The slope at which coding takes `bits`."""
        return float(np.interp(-bits, -self.bits, _SLOPES))

    def slope_for_error(self, error: float) -> float:
        """The slope at which coding leaves this squared error."""
        return float(np.interp(error, self.errors, _SLOPES))

    def bits_at(self, slope: float) -> float:
        """The bits that coding at `slope` takes."""
        return float(np.interp(slope, _SLOPES, self.bits))

    def error_at(self, slope: float) -> float:
        """The squared error that coding at `slope` leaves."""
        return float(np.interp(slope, _SLOPES, self.errors))

    def cost(self, slope: float) -> float:
        """The bits, plus the error in bits' worth, of coding at `slope`."""
        return self.bits_at(slope) + self.error_at(slope) / slope


NOTHING = RateCurve(np.zeros(len(_SLOPES)), np.zeros(len(_SLOPES)))


def simulate_coding(plane: np.ndarray, depth: int, slope: float) -> float:
    """Give a plane of samples, in place, the error of coding it at `slope`. Returns the bits."""
    dwt.analyse(plane, depth, False)
    bits = RateCurve.of(plane, depth).bits_at(slope)
    for band in bands(plane.shape, depth):
        step = math.sqrt(slope / (_SLOPE * dwt.band_gain(band.level, band.orientation, False)))
        values = plane[band.top : band.top + band.rows, band.left : band.left + band.columns]
        indices = np.trunc(values * np.float32(1 / step))
        values[:] = (indices + np.float32(PEAKED[1]) * np.sign(indices)) * np.float32(step)
    dwt.synthesise(plane, depth, False)
    return bits


def _histogram(coefficients: np.ndarray, depth: int, reversible: bool) -> np.ndarray:
    """Counts of coefficients by magnitude, scaled so that a square is an error in the plane."""
    counts = np.zeros(len(_MIDDLES))
    for band in bands(coefficients.shape, depth):
        rows = slice(band.top, band.top + band.rows, band.rows * band.columns // _SAMPLE + 1)
        sample = coefficients[rows, band.left : band.left + band.columns]
        if sample.size:
            scale = np.sqrt(dwt.band_gain(band.level, band.orientation, reversible))
            bins = (np.abs(sample) * np.float32(scale)).view(np.int32) >> _BIN_SHIFT
            found = np.bincount(bins.ravel().clip(_FIRST - 1, _LAST - 1), minlength=_LAST)
            counts += found[_FIRST:] * (band.rows / len(sample))
    return counts
