"""How much less an error in fine detail spreads through the temporal hierarchy than a coarse one.

Every warp that is not a plain copy dulls detail a little, and a soft filter a lot. So the finest
spatial bands of the coarse subbands reach fewer frames than the rest, and deserve fewer bits.
"""

import numpy as np

from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import hierarchy_of
from mcwv.codec.temporal.field import FIELD_BITS, FIXED, FULL, numbers
from mcwv.codec.temporal.gains import synthesis_responses
from mcwv.codec.temporal.prediction import Predictions

# The part of the finest band's amplitude that the SHARP, SOFT and MILD filters pass.
_RESPONSES = (0.96, 0.6, 0.85)


def detail_ratios(header: StreamHeader, plan: GroupPlan, predictions: Predictions) -> np.ndarray:
    """For each subband, the synthesis gain of its finest spatial level over its coarsest's."""
    hierarchy, coarse, fine = hierarchy_of(header, plan), {}, {}
    for target in sorted(hierarchy.targets, key=lambda each: each.frame):
        x, y, weights, flags = np.moveaxis(
            numbers(predictions(target).field)[: len(target.references), ::2, ::2], -1, 0
        )
        banks = flags & ~FIXED
        copied = (x | y) & ((1 << FIELD_BITS) - 1) | banks == 0
        coarse[target] = tuple(weights.mean(axis=(1, 2)) / FULL)
        fine[target] = tuple(
            (weights * np.where(copied, 1, np.take(_RESPONSES, banks))).mean(axis=(1, 2)) / FULL
        )
    gains = [
        synthesis_responses(hierarchy, 1, each.__getitem__).sum(axis=0) for each in (fine, coarse)
    ]
    return gains[0] / gains[1]
