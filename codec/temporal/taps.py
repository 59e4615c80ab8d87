"""The interpolation filters of the warp."""

import numpy as np

TAPS = 8
# A filter reaches this many samples back from the whole part of a position.
BEHIND = TAPS // 2 - 1
SHORT_TAPS = 4
PHASE_BITS = 5
PHASES = 1 << PHASE_BITS

# SHARP interpolates. SOFT also drops fine detail, for references whose noise does not predict.
SHARP, SOFT = 0, 1
_PRECISION = 1024


def _windowed_sinc(cutoff: float, radius: float, behind: int = BEHIND) -> np.ndarray:
    """[phase, tap] in multiples of 1/1024, each row summing to exactly 1."""
    distance = np.arange(TAPS) - behind - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(cutoff * distance) * np.sinc(distance / radius) * (abs(distance) < radius)
    whole = np.rint(_PRECISION * taps / taps.sum(axis=1, keepdims=True))
    whole[np.arange(PHASES), abs(distance).argmin(axis=1)] += _PRECISION - whole.sum(axis=1)
    return whole / _PRECISION


# float32 [filter, phase, tap]
FILTERS = np.array([_windowed_sinc(1.0, 4.6), _windowed_sinc(0.55, 2.5)], np.float32)
# The same for the transpose: four taps, then zeros.
SHORT_FILTERS = np.array([_windowed_sinc(1.0, 2.0, 1), _windowed_sinc(0.55, 2.0, 1)], np.float32)
