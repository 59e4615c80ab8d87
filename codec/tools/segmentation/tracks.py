"""Following regions from frame to frame, so that each keeps its number and its label."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from mcwv.codec.vision.vectors import BlockMotion

# A region that stops, or is missed, gets its track back if it is found again within this many
# frames. A longer memory would give it to whatever passes there next.
_MEMORY = 8
_MOST_LABEL = 255


@dataclass(frozen=True)
class Track:
    """`number` is never used again. `label` is a grey level, so it comes round after 255."""

    number: int
    label: int


class Tracker:
    """Carries the regions of recent frames along the motion, as (4.2) carries the last one's."""

    def __init__(self) -> None:
        # For each block: the label of the track that last had it, and how many frames ago.
        self._labels = self._ages = np.zeros((0, 0), np.int32)
        self._tracks: dict[int, Track] = {}
        self._numbers = count(1)
        self._newest = 0

    def advance(self, motion: BlockMotion) -> np.ndarray:
        """Move on to a frame. Returns the tracks' labels where the last frame's regions now are."""
        if not self._labels.size:
            self._labels, self._ages = np.zeros((2, *motion.known.shape), np.int32)
        origins = motion.blocks_at(motion.centres + motion.vectors)
        self._ages = self._ages.take(origins) + 1
        self._labels = self._labels.take(origins) * (self._ages <= _MEMORY)
        return self._labels * (self._ages == 1)

    @property
    def remembered(self) -> np.ndarray:
        """bool [row, column]: where the regions of recent frames now are."""
        return self._labels > 0

    def follow(self, regions: np.ndarray) -> list[Track]:
        """The track of each of this frame's `regions`, from 1 up. The largest overlaps go first."""
        overlaps = np.zeros((regions.max() + 1, _MOST_LABEL + 1))
        np.add.at(overlaps, (regions, self._labels), 1 / self._ages)
        overlaps[0] = overlaps[:, 0] = 0
        heirs = {}
        while overlaps.any():
            region, label = divmod(int(overlaps.argmax()), _MOST_LABEL + 1)
            heirs[region] = self._tracks[label]
            overlaps[region] = overlaps[:, label] = 0
        tracks = [heirs.get(region) or self._begin() for region in range(1, len(overlaps))]
        labels = np.array([0, *(track.label for track in tracks)], np.int32)
        self._labels = np.where(regions, labels[regions], self._labels)
        self._ages = self._ages * (regions == 0)
        return tracks

    def _begin(self) -> Track:
        """Labels are taken in turn, so that one rests for as long as it can."""
        self._newest = self._newest % _MOST_LABEL + 1
        while (self._labels == self._newest).any():
            self._newest = self._newest % _MOST_LABEL + 1
        self._tracks[self._newest] = Track(next(self._numbers), self._newest)
        return self._tracks[self._newest]
