"""What the allocation aims at: the best PSNR, or the best picture."""

from dataclasses import dataclass

import numpy as np

# The synthesis gain that tempering leaves alone: about that of the middle levels.
_MIDDLE_GAIN = 3.0


@dataclass(frozen=True)
class Tuning:
    """How errors are weighted.

    A chroma plane's mean squared error counts for between `chroma[0]` and `chroma[1]` times luma's.
    The finest spatial level's counts `detail` times. A temporal subband's synthesis gain is raised
    to the power `tempering`: below 1, bits go from what stays to what moves.
    """

    chroma: tuple[float, float]
    detail: float
    tempering: float

    def tempered(self, gains: np.ndarray) -> np.ndarray:
        """What the errors of temporal subbands with these synthesis gains count for."""
        return _MIDDLE_GAIN * (gains / _MIDDLE_GAIN) ** self.tempering


TUNINGS = {
    # Without limits, nearly blank chroma would be coded far more finely than anyone can see. Gains
    # follow from a frame's mean motion, and so overstate how far the errors in moving parts reach.
    "psnr": Tuning(chroma=(0.25, 2.5), detail=1.0, tempering=0.88),
    # Every sample of 4:2:0 counts alike, as in a hybrid codec. The eye misses the finest detail
    # least, and follows what moves.
    "visual": Tuning(chroma=(0.25, 0.25), detail=0.6, tempering=0.7),
}
