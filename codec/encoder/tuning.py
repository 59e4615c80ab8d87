"""What the encoder aims at: the best PSNR, the best picture, or a balance of the two."""

from dataclasses import dataclass

import numpy as np

from mcwv.sequences.base.format import VideoFormat

# The synthesis gain that tempering leaves alone: about that of the middle levels.
_MIDDLE_GAIN = 3.0


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How errors are weighted.

    A chroma plane's mean squared error usually counts `chroma` times luma's. Within `chroma_range`,
    that is adapted to suit the 6:1:1 mean of the PSNRs. The error of the finest spatial level
    counts `detail` times. A temporal subband's synthesis gain is raised to the power `tempering`:
    below 1, bits go from what stays to what moves. The decoder smooths frames `sharpness` steps
    less than would be best for PSNR. With `noisy_references`, motion is searched on references
    that have coding noise.
    """

    chroma: float
    chroma_range: tuple[float, float]
    detail: float
    tempering: float
    sharpness: int
    noisy_references: bool = False

    def tempered(self, gains: np.ndarray) -> np.ndarray:
        """What the errors of temporal subbands with these synthesis gains count for."""
        return _MIDDLE_GAIN * (gains / _MIDDLE_GAIN) ** self.tempering

    def plane_weights(self, video: VideoFormat) -> np.ndarray:
        """What one sample's squared error usually counts for in each plane."""
        areas = np.array([2.0 ** sum(shifts) for shifts in video.chroma.shifts])
        return np.concatenate([[1.0], self.chroma * areas[1:]])


# With a chroma of 0.25, every sample of 4:2:0 counts alike, as in a hybrid codec. Gains follow from
# a frame's mean motion, and so overstate how far the errors in moving parts reach.
TUNINGS = {
    # About the same BD-rate by 6:1:1 PSNR, luma PSNR and VMAF, and the best mean of the three.
    "balanced": Tuning(
        chroma=0.2,
        chroma_range=(0.2, 0.2),
        detail=0.7,
        tempering=0.88,
        sharpness=1,
        noisy_references=True,
    ),
    # Without limits, nearly blank chroma would be coded far more finely than anyone can see.
    "psnr": Tuning(chroma=0.75, chroma_range=(0.25, 2.5), detail=1.0, tempering=0.88, sharpness=0),
    # The eye misses the finest detail least, and follows what moves.
    "visual": Tuning(
        chroma=0.25, chroma_range=(0.25, 0.25), detail=0.5, tempering=0.7, sharpness=1
    ),
}
# Above this many lines, little of a picture lies in its finest level. Discounting that level then
# loses as much in PSNR as it gains in VMAF, and noise in the references only misleads the search.
_STANDARD_LINES = 576
_HD_TUNINGS = TUNINGS | {
    "balanced": Tuning(
        chroma=0.25, chroma_range=(0.25, 0.25), detail=1.0, tempering=0.88, sharpness=0
    )
}


def tuning_for(name: str, video: VideoFormat) -> Tuning:
    """A tuning, as it applies to a video."""
    return (_HD_TUNINGS if min(video.width, video.height) > _STANDARD_LINES else TUNINGS)[name]
