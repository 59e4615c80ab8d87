"""The interpolation filters of the warp."""

import numpy as np

TAPS = 8
# A filter reaches this many samples back from the whole part of a position.
BEHIND = TAPS // 2 - 1
SHORT_TAPS = 4
PHASE_BITS = 5
PHASES = 1 << PHASE_BITS

# SHARP interpolates. SOFT also drops fine detail, for references whose noise does not predict,
# and MILD lies between them.
SHARP, SOFT, MILD = range(3)
_PRECISION = 1024


def _distances(behind: int) -> np.ndarray:
    """[phase, tap]: how far each tap's sample lies from the position."""
    return np.arange(TAPS) - behind - np.arange(PHASES)[:, None] / PHASES


def _rounded(taps: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The taps in multiples of 1/1024, each row summing to exactly 1."""
    whole = np.rint(_PRECISION * taps / taps.sum(axis=1, keepdims=True))
    whole[np.arange(PHASES), abs(distance).argmin(axis=1)] += _PRECISION - whole.sum(axis=1)
    return whole / _PRECISION


def _kaiser(beta: float) -> np.ndarray:
    """A higher `beta` is truer to low frequencies, which hold the energy, and duller at the top."""
    distance = _distances(BEHIND)
    window = np.i0(beta * np.sqrt(1 - np.square(distance / (TAPS / 2))))
    return _rounded(np.sinc(distance) * window, distance)


def _lanczos(cutoff: float, radius: float, behind: int) -> np.ndarray:
    distance = _distances(behind)
    window = np.sinc(distance / radius) * (abs(distance) < radius)
    return _rounded(np.sinc(cutoff * distance) * window, distance)


# float32 [filter, phase, tap]
FILTERS = np.array(
    [_kaiser(5.0), _lanczos(0.55, 2.5, BEHIND), _lanczos(0.8, 3.0, BEHIND)], np.float32
)
# The same for the adjoint warp of format 1: four taps, then zeros.
SHORT_FILTERS = np.array([_lanczos(cutoff, 2.0, 1) for cutoff in (1.0, 0.55)], np.float32)
