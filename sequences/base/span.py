"""A range of a video, given in frames or in time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction

from mcwv.sequences.base.errors import UsageError

# A number of frames, or a time.
Extent = int | timedelta
# Times are typed, and often stored, to the millisecond. A frame this much early is on time.
_SLACK = 0.0005
_LONGEST = 10**9


@dataclass(frozen=True)
class Bounds:
    """The frames from `first` up to `limit`, or to the end."""

    first: int = 0
    limit: int | None = None

    @property
    def count(self) -> int | None:
        """The most frames within them."""
        return None if self.limit is None else self.limit - self.first


@dataclass(frozen=True)
class Span:
    """What to skip, and how much to take. A time takes the frames that begin within it."""

    seek: Extent = 0
    frames: Extent | None = None

    def __post_init__(self) -> None:
        if _amount(self.seek) < 0 or (self.frames is not None and _amount(self.frames) <= 0):
            raise UsageError("a range starts at frame 0 or later and has at least one frame")

    @classmethod
    def of(
        cls, seek: int, frames: int | None, start: float | None, duration: float | None
    ) -> "Span":
        """From numbers of frames, or from the seconds that may stand for either."""
        if (seek and start is not None) or (frames is not None and duration is not None):
            raise UsageError("give each end of a range in frames or in time, not in both")
        if not all(0 <= time < _LONGEST for time in (start, duration) if time is not None):
            raise UsageError(f"a time is from 0 to {_LONGEST} seconds")
        return cls(
            seek if start is None else timedelta(seconds=float(start)),
            frames if duration is None else timedelta(seconds=float(duration)),
        )

    @property
    def frame_limit(self) -> int | None:
        """The frame at which it ends, if that is known without the frames' times."""
        if isinstance(self.seek, timedelta) or isinstance(self.frames, timedelta | None):
            return None
        return self.seek + self.frames

    def at(self, fps: Fraction) -> Bounds:
        """Its bounds at a steady rate."""
        return self._bounds(lambda time: max(0, math.ceil(time * fps)), lambda n: float(n / fps))

    def among(self, times: Sequence[float]) -> Bounds:
        """Its bounds among frames that begin at these seconds, the first at 0."""
        last = len(times) - 1
        return self._bounds(lambda time: bisect_left(times, time), lambda n: times[min(n, last)])

    def _bounds(self, frame_at: Callable[[float], int], time_of: Callable[[int], float]) -> Bounds:
        if isinstance(self.seek, timedelta):
            start = self.seek.total_seconds()
            first = frame_at(start - _SLACK)
        else:
            start, first = time_of(self.seek), self.seek
        if isinstance(self.frames, timedelta):
            end = start + self.frames.total_seconds()
            return Bounds(first, max(frame_at(end - _SLACK), first + 1))
        return Bounds(first, None if self.frames is None else first + self.frames)


def describe(extent: Extent) -> str:
    """A place in a video, for a message: `frame 12`, `90 s`."""
    return f"{extent.total_seconds():g} s" if isinstance(extent, timedelta) else f"frame {extent}"


def _amount(extent: Extent) -> float:
    return extent.total_seconds() if isinstance(extent, timedelta) else extent
