"""Byte strings that can be cut anywhere, and what each cut is worth."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.motion import range_coder


@dataclass(frozen=True)
class EmbeddedMotion:
    """Coded motion whose every prefix decodes, as the encoder hands it to rate allocation.

    The first `lengths[i]` bytes lower the squared error of the decoded group by `gains[i]`, summed
    over its luma samples at 8-bit scale. Both rise, and the last length is that of `data`.
    `level` is the coarsest temporal level that needs it: a frame-rate cut that drops that level
    drops this too.
    """

    level: int
    data: bytes
    lengths: np.ndarray
    gains: np.ndarray


class MotionWriter:
    """Builds one `EmbeddedMotion`, of at most `capacity` bytes, from what its `coder` is given."""

    def __init__(self, level: int, capacity: int, priors: np.ndarray | None = None) -> None:
        self.coder = range_coder.encoder(capacity, priors)
        self._level = level
        self._lengths = [0]
        self._gains = [0.0]

    def end_segment(self, gain: float) -> None:
        """Add a truncation point. The symbols since the last one save `gain` squared error."""
        self._lengths.append(range_coder.written(self.coder))
        self._gains.append(self._gains[-1] + max(gain, 0))

    def finish(self) -> EmbeddedMotion:
        """End the codeword. It is empty if it would gain nothing."""
        data = range_coder.finish(self.coder) if self._gains[-1] else b""
        lengths = np.minimum(self._lengths, len(data))
        lengths[-1] = len(data)
        return EmbeddedMotion(self._level, data, lengths, np.array(self._gains))
