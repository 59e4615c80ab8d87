"""The coded motion of one temporal level, and what each of its frames loses without it."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.motion import range_coder


@dataclass(frozen=True)
class CodedMotion:
    """One motion unit, as a search hands it to rate allocation.

    Without it, the squared error of the prediction of frame f rises by `losses[f]`. The later units
    of its `level` and of the finer ones build on it, unless it is a `refinement`.
    """

    level: int
    data: bytes
    losses: dict[int, float]
    refinement: bool = False


class MotionWriter:
    """Builds one `CodedMotion`, of at most `capacity` bytes, from what its `coder` is given."""

    def __init__(self, level: int, capacity: int, priors: np.ndarray | None = None) -> None:
        self.coder = range_coder.encoder(capacity, priors)
        self._level = level
        self._losses: dict[int, float] = {}

    def note(self, frame: int, loss: float) -> None:
        """Note a frame whose motion is not what an empty unit would give it."""
        self._losses[frame] = loss

    def finish(self, *, refinement: bool = False) -> CodedMotion:
        """End the codeword. It is empty if no frame was noted."""
        data = range_coder.finish(self.coder) if self._losses else b""
        return CodedMotion(self._level, data, self._losses, refinement)
