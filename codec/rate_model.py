"""Bits and error as functions of the slope, estimated from coefficients without coding them.

At a slope, the coefficients above some threshold are coded and the others are dropped.
"""

from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.layout import bands
from mcwv.codec.spatial.dwt import band_gain

# A float32's exponent and top two mantissa bits number its bin.
_BIN_SHIFT = 21
_FIRST, _LAST = (127 - 10) * 4, (127 + 24) * 4
_EDGES = (np.arange(_FIRST, _LAST + 1, dtype=np.int32) << _BIN_SHIFT).view(np.float32).astype(float)
_MIDDLES = np.sqrt(_EDGES[:-1] * _EDGES[1:])
# About this many coefficients of a band are looked at.
_SAMPLE = 20_000

# Fitted to tier-1 on video subbands: the slope at threshold T is _SLOPE·T², and a coefficient just
# above it takes _BITS bits and is left with an error of _ERROR·T².
_SLOPE, _BITS, _ERROR = 0.27, 4.6, 0.1
_SLOPES = _SLOPE * np.square(_EDGES[:-1])


@dataclass(frozen=True)
class Census:
    """Counts of coefficients by magnitude, scaled so that a square is an error in the group."""

    counts: np.ndarray

    @classmethod
    def of(cls, plane: np.ndarray, depth: int, weight: float, reversible: bool = False) -> "Census":
        """The census of a transformed plane whose squared error counts `weight`-fold."""
        counts = np.zeros(len(_MIDDLES))
        for band in bands(plane.shape, depth):
            stride = band.rows * band.columns // _SAMPLE + 1
            sample = plane[band.top : band.top + band.rows : stride, band.left :][:, : band.columns]
            if sample.size:
                scale = np.sqrt(weight * band_gain(band.level, band.orientation, reversible))
                bins = (np.abs(sample) * np.float32(scale)).view(np.int32) >> _BIN_SHIFT
                found = np.bincount(bins.ravel().clip(_FIRST - 1, _LAST - 1), minlength=_LAST)
                counts += found[_FIRST:] * (band.rows / len(sample))
        return cls(counts)

    def __add__(self, other: "Census") -> "Census":
        return Census(self.counts + other.counts)

    def __mul__(self, factor: float) -> "Census":
        return Census(self.counts * factor)

    def slope_for_bits(self, bits: float) -> float:
        """The slope at which coding takes `bits`."""
        return float(np.interp(-bits, -self._bits(), _SLOPES))

    def slope_for_error(self, error: float) -> float:
        """The slope at which coding leaves this squared error."""
        return float(np.interp(error, self._errors(), _SLOPES))

    def cost(self, slope: float) -> float:
        """Squared error plus `slope` × bits, when coded at that slope."""
        return float(np.interp(slope, _SLOPES, self._errors() + slope * self._bits()))

    def _bits(self) -> np.ndarray:
        above = np.cumsum(self.counts[::-1])[::-1]
        octaves = np.cumsum((self.counts * np.log2(_MIDDLES))[::-1])[::-1]
        return octaves + above * (_BITS - np.log2(_EDGES[:-1]))

    def _errors(self) -> np.ndarray:
        energies = self.counts * np.square(_MIDDLES)
        above = np.cumsum(self.counts[::-1])[::-1]
        return np.cumsum(energies) - energies + _ERROR * above * np.square(_EDGES[:-1])


NOTHING = Census(np.zeros(len(_MIDDLES)))
