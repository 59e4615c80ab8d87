"""The interpolation filters of the warp."""

import numpy as np

TAPS = 8
# A filter reaches this many samples back from the whole part of a position.
BEHIND = TAPS // 2 - 1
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


def _kaiser(beta: float, length: int) -> np.ndarray:
    """A higher `beta` is truer to low frequencies, which hold the energy, and duller at the top."""
    distance = _distances(length // 2 - 1)
    inside = np.arange(TAPS) < length
    window = np.i0(beta * np.sqrt(inside * (1 - np.square(distance / (length / 2))))) * inside
    return _rounded(np.sinc(distance) * window, distance)


def lanczos(cutoff: float, radius: float, length: int) -> np.ndarray:
    """[phase, tap]: a filter of `length` taps, then zeros, that passes up to `cutoff` × Nyquist."""
    distance = _distances(length // 2 - 1)
    window = np.sinc(distance / radius) * (abs(distance) < radius)
    return _rounded(np.sinc(cutoff * distance) * window, distance)


def _bank(length: int, beta: float) -> list[np.ndarray]:
    soft, mild = min(2.5, length / 2), min(3.0, length / 2)
    return [_kaiser(beta, length), lanczos(0.55, soft, length), lanczos(0.8, mild, length)]


def _bilinear() -> list[np.ndarray]:
    return [np.maximum(1 - abs(_distances(0)), 0)] * 3


# float32 [length / 2 - 1, filter, phase, tap], for 2, 4, 6 and 8 taps
BANKS = np.array([_bilinear(), _bank(4, 3.8), _bank(6, 4.6), _bank(TAPS, 5.0)], np.float32)
FILTERS = BANKS[-1].copy()
