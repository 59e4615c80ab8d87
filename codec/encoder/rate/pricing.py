"""The slope at which a cut drops each unit of motion.

Texture that is cut loses a little everywhere. Motion that is cut can ruin single frames, and all
the motion that builds on it. So a unit stays for as long as any of these holds:

- it removes more error for each bit than the cut's slope;
- without it, some frame would be much worse than the texture of that cut makes it;
- a unit that builds on it stays.
"""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.encoder.rate.allocation import RatedMotion
from mcwv.codec.encoder.search.coded import CodedMotion
from mcwv.codec.encoder.search.rate_model import RateCurve

# The frames of finer levels inherit a unit's motion, and lose some of it too. Each level that lies
# below a unit multiplies its worth by this.
_HEIRS = 1.3
# Lost motion may add this share to a frame's squared error. More lets quality pulse.
_TOLERATED = 0.5
# That protection ends where it would leave texture fewer bits than this share of the motion's.
_LEAST_TEXTURE = 0.1
# What the index spends on a unit.
_INDEX_BITS = 16


def price_motion(
    units: Sequence[CodedMotion], gains: np.ndarray, weights: np.ndarray, texture: RateCurve
) -> list[RatedMotion]:
    """The `units` of a group whose subbands together have the curve `texture`.

    A squared error in a frame's prediction counts `weights[frame]` in that frame, and
    `gains[frame]` in the whole group.
    """
    worths = [_worth(unit, gains) for unit in units]
    bits = np.array([8 * len(unit.data) + _INDEX_BITS for unit in units])
    needs = _needs(units)

    def own_slope(number: int) -> float:
        losses = units[number].losses.items()
        worst = max((weights[frame] * loss for frame, loss in losses), default=0)
        hidden = texture.slope_for_error(len(weights) * worst / _TOLERATED) if worst else 0
        starved = texture.slope_for_bits(_LEAST_TEXTURE * bits[needs[number]].sum())
        return max(worths[number] / bits[number], min(hidden, starved))

    slopes = np.array([own_slope(number) for number in range(len(units))])
    return [
        RatedMotion(unit.data, worth, slopes[needed_by].max())
        for unit, worth, needed_by in zip(units, worths, needs.T, strict=True)
    ]


def _worth(unit: CodedMotion, gains: np.ndarray) -> float:
    own = sum(gains[frame] * loss for frame, loss in unit.losses.items())
    return own if unit.refinement else own * _HEIRS ** (unit.level - 1)


def _needs(units: Sequence[CodedMotion]) -> np.ndarray:
    """bool [i, j]: unit i is unit j, or builds on it."""
    levels = np.array([unit.level for unit in units])
    built_on = np.array([not unit.refinement for unit in units], bool)
    earlier = np.tri(len(units), dtype=bool) & (levels[:, None] <= levels) & built_on
    return earlier | np.eye(len(units), dtype=bool)
