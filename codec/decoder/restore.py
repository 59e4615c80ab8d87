"""Restoring the detail of frames that lost layers, from an intact frame before or after them."""

import math
from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.model import StreamHeader
from mcwv.codec.vision.estimated import (
    camera_field,
    eight_bit,
    is_cut,
    matching_error,
    search_scale,
)
from mcwv.codec.vision.flow import optical_flow
from mcwv.codec.vision.lmmse import as_samples, fetched, inside, local_variance, mixed
from mcwv.codec.vision.vectors import as_complex
from mcwv.sequences.base.format import Frame, VideoFormat

# An intact frame that matches perfectly outweighs its damaged neighbour about this many times.
# Its weight falls with the root of the distance, as small errors of motion grow.
_TRUST = 7.0
# The squared difference from the intact frame that lost layers explain, for each unit by which
# they raised the slope. More restores more detail, and leaves more ghosts.
_EXPLAINED = 1 / 30
_ERROR_RADIUS = 4.0
# Local motion takes over as the camera's squared error grows from the first to the second multiple
# of its own: straight lines against moving objects.
_LOCAL_FROM, _LOCAL_AT = 1.3, 2.0
_STEADY_RADIUS = 8.0


@dataclass
class Damaged:
    """A frame that is being mended, and the slope that its remaining layers reach.

    `weight` is each pixel's sum of the weights blended so far, the frame's own being 1.
    """

    frame: Frame
    slope: float
    weight: np.ndarray | None = None


class Donor:
    """An intact frame, which follows up to `reach` damaged ones as they lead away from it."""

    def __init__(
        self, frame: Frame, slope: float, reach: int, header: StreamHeader, format: VideoFormat
    ) -> None:
        self._frame, self._slope, self._reach, self._format = frame, slope, reach, format
        # A slope counts the error of all the source's pixels that one of a cut stands for.
        self._explained = _EXPLAINED / (1 << 2 * header.size_shift + header.rate_shift)
        self._luma = eight_bit(frame[0], format.bit_depth)
        self._flow: np.ndarray | None = None
        self._distance = 0
        self.used = False

    def mend(self, damaged: Damaged) -> None:
        """Blend this frame, moved to match it, into the next damaged one by LMMSE (Chen, §5.3)."""
        format = self._format
        if damaged.slope <= self._slope or (vectors := self._follow(damaged.frame)) is None:
            return
        moved = fetched(self._frame, vectors, format)
        mismatch = local_variance(moved[0] - damaged.frame[0], _ERROR_RADIUS, format.bit_depth)
        nearness = 1 / math.sqrt(self._distance) - 1 / math.sqrt(self._reach + 1)
        explained = self._explained * (damaged.slope - self._slope)
        weight = _TRUST * nearness * inside(vectors) / (1 + mismatch / explained)
        own = np.ones_like(weight) if damaged.weight is None else damaged.weight
        damaged.frame = as_samples(mixed([damaged.frame, moved], [own, weight], format), format)
        damaged.weight, self.used = own + weight, True

    def _follow(self, frame: Frame) -> np.ndarray | None:
        """The vectors from the next frame to this one; None out of reach, or once past a cut."""
        self._distance += 1
        if self._distance > self._reach:
            return None
        luma = eight_bit(frame[0], self._format.bit_depth)
        scale = max(search_scale(luma.shape), 1)
        self._flow = optical_flow(luma, self._luma, self._flow, finest_scale=scale)
        if is_cut(luma, self._luma, as_complex(self._flow)):
            self._distance = self._reach
            return None
        return _steadied(as_complex(self._flow), luma, self._luma)


def _steadied(vectors: np.ndarray, luma: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Take the camera's motion where it matches nearly as well.

    A search wanders where a damaged frame is blank, and would bend the lines that it brings back.
    """
    camera = camera_field(vectors)
    own, cameras = (
        local_variance(matching_error(luma, other, field), _STEADY_RADIUS, 8)
        for field in (vectors, camera)
    )
    share = ((cameras / own - _LOCAL_FROM) / (_LOCAL_AT - _LOCAL_FROM)).clip(0, 1)
    return camera + share * (vectors - camera)
