"""Which vectors the pictures bear out. In sky, water and blank walls, any vector will do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.codec.vision.estimated import block_errors, eight_bit, matching_error
from mcwv.codec.vision.vectors import BlockMotion
from mcwv.sequences.base.format import Frame

# A block is flat unless an error of this many pixels in its vector, across or down, would raise its
# mean error by this many grey levels and this share.
_NUDGE, _LEAST_RISE, _RISE_SHARE = 2, 0.5, 0.25
# A vector that leaves the background's must beat its error by this factor, and by this many grey
# levels for each pixel between them, up to the margin: false regions against faint objects.
_CONFIRMING_RATIO, _CONFIRMING_SLOPE, _CONFIRMING_MARGIN = 1.2, 0.6, 4.0


@dataclass(frozen=True)
class Pictures:
    """A `frame` with its `motion`, and the `other` frame in which that is checked.

    That is the frame before if `backwards`, and else the next, to which vectors are turned round.
    """

    motion: BlockMotion
    frame: Frame
    other: Frame
    bit_depth: int
    backwards: bool = True

    @cached_property
    def luma(self) -> np.ndarray:
        """The frame's, as uint8."""
        return eight_bit(self.frame[0], self.bit_depth)

    def errors(self, vectors: np.ndarray) -> np.ndarray:
        """float32 [row, column]: the absolute difference that a vector for each pixel leaves."""
        return matching_error(self.luma, self._other, vectors if self.backwards else -vectors)

    def textured(self) -> np.ndarray:
        """bool [row, column]: the blocks that have enough detail to fix their vectors."""
        vectors = self.motion.vectors
        across, down = (
            (self._block_errors(vectors + nudge) + self._block_errors(vectors - nudge)) / 2
            for nudge in (_NUDGE, _NUDGE * 1j)
        )
        return np.maximum(across, down) > (1 + _RISE_SHARE) * self._own_errors + _LEAST_RISE

    def better_than(self, background: np.ndarray) -> np.ndarray:
        """bool [row, column]: the blocks whose own vectors match clearly better than these."""
        departure = abs(self.motion.vectors - background)
        margin = np.minimum(_CONFIRMING_SLOPE * departure, _CONFIRMING_MARGIN)
        return self._block_errors(background) >= _CONFIRMING_RATIO * self._own_errors + margin

    @cached_property
    def _other(self) -> np.ndarray:
        return eight_bit(self.other[0], self.bit_depth)

    @cached_property
    def _own_errors(self) -> np.ndarray:
        return self._block_errors(self.motion.vectors)

    def _block_errors(self, vectors: np.ndarray) -> np.ndarray:
        towards = vectors if self.backwards else -vectors
        return block_errors(self.luma, self._other, towards, self.motion.block)
