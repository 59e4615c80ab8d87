"""What the user asked for, as slopes for one group: that of its motion, and its least."""

from collections.abc import Callable
from dataclasses import dataclass

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.writer import group_size
from mcwv.codec.rate_model import Census
from mcwv.codec.settings import Settings
from mcwv.sequences.format import VideoFormat

# The quality of a stream for which nothing is asked.
TRANSPARENT_PSNR = 42.0
# Motion serves the tenfold range of rates below the top, and is tuned at this share of the top.
_MOTION_RATE = 0.3
# The same, for a stream made to a quality: how much steeper its motion's slope is than its own.
_MOTION_STEEPER = 4.0
# Below this slope, finer motion only follows noise, and lossless streams use it.
_LEAST_MOTION_SLOPE = 3.0
# A group is coded to this multiple of its share of the rate, so that it can take bits from easier
# groups when the stream is cut at one slope.
_HEADROOM = 1.8
_FLATTEST = 1e-5


@dataclass(frozen=True)
class Goal:
    """The goal of the group of `frames` frames that starts at `position`."""

    settings: Settings
    video: VideoFormat
    position: int
    frames: int

    def motion_slope(self, luma: Census) -> float:
        """The slope at which to choose motion."""
        if self.settings.lossless:
            return _LEAST_MOTION_SLOPE
        if self.settings.bitrate is not None:
            slope = luma.slope_for_bits(_MOTION_RATE * self._bits())
        else:
            pixels = self.video.width * self.video.height
            slope = _MOTION_STEEPER * luma.slope_for_error(pixels * self._error())
        return max(slope, _LEAST_MOTION_SLOPE)

    def meet(
        self, header: StreamHeader, census: Census, code: Callable[[float], LayeredGroup]
    ) -> LayeredGroup:
        """The group, as `code` gives it for a least slope, holding all that the goal can need."""
        if self.settings.lossless:
            return code(0)
        if self.settings.bitrate is None:
            return code(census.slope_for_error(self.video.samples * self._error()))
        slope = census.slope_for_bits(_HEADROOM * self._bits())
        while 8 * group_size(header, group := code(slope), slope) < self._bits():
            if slope < _FLATTEST:
                break
            slope /= 8
        return group

    def _bits(self) -> float:
        """The group's share of the rate. A short last group still pays for a whole first frame."""
        assert self.settings.bitrate is not None
        frames = self.frames + (self.settings.gop - self.frames) / 3 * (self.position > 0)
        return float(self.settings.bitrate * frames / self.video.fps)

    def _error(self) -> float:
        """The squared error allowed at one position, over all frames, at 8-bit scale."""
        return self.frames * 255**2 / 10 ** ((self.settings.target_psnr or TRANSPARENT_PSNR) / 10)
