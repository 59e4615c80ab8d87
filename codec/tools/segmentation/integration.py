"""Motion integrated along its own path over several frames (Chen, §3.2.1)."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mcwv.codec.vision.vectors import BlockMotion


@dataclass(frozen=True)
class Integration:
    """Vectors are summed over runs of `coherent` frames, and the lengths of `runs` such sums.

    The first lifts slow motion out of the noise. The second keeps an object in sight as it turns
    back, when its vectors cancel.
    """

    coherent: int = 1
    runs: int = 1


class Integrator:
    """Remembers the last frames' motion, to integrate the next one's with it."""

    def __init__(self, integration: Integration) -> None:
        self._coherent = integration.coherent
        self._past: deque[tuple[BlockMotion, np.ndarray]] = deque(
            maxlen=integration.coherent * integration.runs - 1
        )

    def integrate(self, motion: BlockMotion, own: np.ndarray) -> np.ndarray:
        """The mean, along each block's path, of `own`: its motion less the camera's."""
        steps = [own]
        points = motion.centres + motion.vectors
        for earlier, its_own in self._past:
            blocks = earlier.blocks_at(points)  # (3.8)
            steps.append(its_own.take(blocks))
            points = points + earlier.vectors.take(blocks)
        runs = [steps[i : i + self._coherent] for i in range(0, len(steps), self._coherent)]
        means = [sum(run[1:], run[0]) / len(run) for run in runs]  # (3.7)
        if len(means) == 1:
            return means[0]
        length = sum(abs(mean) for mean in means) / len(means)  # (3.9)
        # A block that has just stopped takes the direction that it last had.
        heading = means[0]
        for mean in means[1:]:
            heading = np.where(abs(heading) < length / 4, mean, heading)
        return heading * (length / np.maximum(abs(heading), 1e-6))

    def remember(self, motion: BlockMotion, own: np.ndarray) -> None:
        """Add a finished frame."""
        self._past.appendleft((motion, own))
