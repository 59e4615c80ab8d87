"""Frames together with whatever motion their file holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from mcwv.codec.vision.vectors import BlockMotion
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.video import Video


class Origin(Enum):
    """Where motion comes from."""

    STREAM = "mcwv"
    FOREIGN = "coded"
    ESTIMATED = "estimated"


@dataclass(frozen=True)
class MovingFrame:
    """A frame, and its coded motion to the frame before; None where it has none.

    `frame` has no planes if only a stream's motion was asked for.
    """

    frame: Frame
    motion: BlockMotion | None = None


@dataclass(frozen=True)
class Footage:
    """Frames to be iterated once. `length` is a hint for progress, as in `Video`."""

    format: VideoFormat
    frames: Iterator[MovingFrame]
    length: int | None = None
    origin: Origin = Origin.ESTIMATED

    @classmethod
    def of_video(cls, video: Video) -> "Footage":
        """Plain video, whose motion is left to be estimated."""
        return cls(video.format, map(MovingFrame, video), video.length)
