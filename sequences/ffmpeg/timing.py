"""One frame rate for a container's frames, from their presentation times."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mcwv.sequences.base.errors import warn
from mcwv.sequences.base.span import Bounds
from mcwv.sequences.base.units import format_fps
from mcwv.sequences.ffmpeg import ffmpeg

# Frames keep to a stated rate while they stay within this many of its periods of each other.
_TOLERANCE = 0.75
# The most frames that a codec holds back to reorder them.
_REORDER = 16
# A cut between key frames can lose B-frames from among this many frames at the end.
_RAGGED_END = 4
# Gaps of up to this share of the length do not change a stated rate.
_SLIGHT = 0.01
# Containers round N×1000/1001 by up to this share of it, as Matroska does to 19001/317.
_ROUNDING = 1e-5
_NO_TIME = -(2**63)
_KEY, _DISCARD = 1, 4


@dataclass(frozen=True)
class Stamps:
    """When frames begin, in rising `tick`s of a second, and how long the last one is shown.

    `exact` is false where these are only a guess from packets, `reordered` tells of B-frames,
    and `lead_in` counts the packets before the first key frame.
    """

    times: np.ndarray
    last_duration: int
    tick: Fraction
    exact: bool = True
    reordered: bool = False
    lead_in: int = 0

    @property
    def seconds(self) -> list[float]:
        """When each frame begins, from the first."""
        return list((self.times - self.times[:1]) * float(self.tick)) or [0.0]

    @property
    def even_rate(self) -> Fraction | None:
        """The rate, if there are several frames and all last the very same time."""
        durations = set(np.diff(self.edges(Bounds())).tolist())
        is_even = len(self.times) > 1 and durations == {self.last_duration} != {0}
        return 1 / (self.last_duration * self.tick) if is_even else None

    def edges(self, bounds: Bounds) -> np.ndarray:
        """When each frame within `bounds` begins, and when the last ends."""
        edges = np.append(self.times, self.times[-1:] + self.last_duration)
        return edges[bounds.first : None if bounds.limit is None else bounds.limit + 1]

    def spread(self, times: np.ndarray, fps: Fraction) -> float:
        """How far some of the times stray from a steady rate, in its periods."""
        places = (times - times[:1]) * float(self.tick * fps) - np.arange(len(times))
        return float(np.ptp(places)) if len(times) else 0


def packet_stamps(source: ffmpeg.Source, limit: int | None) -> Stamps:
    """The stamps of the first `limit` frames, and a few more, read without decoding."""
    most = limit and limit + 2 * _REORDER
    tick, packets = _packets(source, most)
    stopped = len(packets) == most
    lead_in = int(np.argmax(packets[:, 3] & _KEY)) if len(packets) else 0
    key, packets = packets[lead_in : lead_in + 1, 1], packets[lead_in:]
    decoded, shown, durations, _ = packets[packets[:, 3] & _DISCARD == 0].T
    if not len(shown) or (untimed := shown == _NO_TIME).all():
        times = np.sort(decoded[decoded != _NO_TIME])
        return Stamps(times, int(durations[-1]) if len(times) else 0, tick, False, lead_in=lead_in)
    # The frames that a first key frame follows on the screen need one that was cut off.
    kept = ~untimed & (shown >= key)
    shown, durations = shown[kept], durations[kept]
    times, reordered = np.sort(shown), bool((np.diff(shown) < 0).any())
    last = int(durations[-1]) if len(shown) else 0
    if reordered:
        # MP4 states the intervals between decoding times, so a pause can land on any packet.
        intervals = np.diff(times)
        own = [d for d in (last, durations[shown.argmax()]) if np.abs(intervals - d).min() > 1]
        last = int(max([np.median(intervals), *own]))
    # An edit list can discard so many packets that too few were read.
    too_few = limit and stopped and len(times) < limit + _REORDER
    exact = not (untimed.any() or lead_in or too_few) and np.diff(times).all()
    return Stamps(times, last, tick, bool(exact), reordered, lead_in)


def _packets(source: ffmpeg.Source, most: int | None) -> tuple[Fraction, np.ndarray]:
    """The tick, and int64 [packet, (decoding time, presentation time, duration, flags)]."""
    bound = ("-frames:v", str(most)) if most else ()
    copy = ("-c", "copy", "-copyinkf", *bound, "-f", "framecrc", "-")
    tick, rows, on_show = Fraction(1), list[list[int]](), None
    with ffmpeg.running(*source.arguments, *copy) as run:
        for line in run.output:
            if line.startswith(b"#tb"):
                tick = Fraction(line.split()[-1].decode())
            elif not line.startswith(b"#"):
                decoded, shown, duration, size = map(int, line.split(b",")[1:5])
                marked = re.search(rb"F=0x(\w+)", line)
                flags = int(marked[1], 16) if marked else _KEY
                rows.append([decoded, shown, duration, flags if size else _DISCARD])
                if size:
                    on_show = rows[-1]
                elif on_show:  # an empty packet holds the frame before, as in Theora
                    on_show[2] += duration
    return tick, np.array(rows, np.int64).reshape(-1, 4)


def frame_stamps(
    source: ffmpeg.Source, limit: int | None, packets: Stamps, stated: Fraction, interlaced: bool
) -> Stamps:
    """The stamps of the first `limit` frames and the next.

    They are those of the `packets` if these are steady, or sure to be a frame each. Otherwise they
    are found by decoding.
    """
    steady = packets.spread(packets.times[:limit], stated) <= _TOLERANCE
    if steady or (packets.exact and not interlaced):  # which may have a packet for each field
        return packets
    bound = ("-frames:v", str(limit + 1)) if limit else ()
    output = ("-vf", "showinfo=checksum=0", "-fps_mode", "passthrough", *bound, "-f", "null", "-")
    with ffmpeg.running(*source.arguments, *output) as run:
        log = run.finish().information
    frames = re.findall(r"(?m)^n: *\d+ pts: *(-?\d+) .* duration: *(\d+)", log)
    if not frames or not (tick := re.search(r"config in time_base: (\d+/[1-9]\d*)", log)):
        return packets
    intervals = np.diff([int(time) for time, _ in frames])
    if (forward := intervals > 0).any():  # times start again where files were joined
        intervals[~forward] = np.median(intervals[forward])
    times = np.cumsum([0, *intervals])
    last = packets.last_duration if packets.reordered else int(frames[-1][1])
    return Stamps(times, last, Fraction(tick[1]), True, packets.reordered, packets.lead_in)


def unrounded(fps: Fraction, rounding: float = _ROUNDING) -> Fraction:
    """The usual rate that `fps` is within a share `rounding` of, or else `fps`."""
    ntsc = Fraction(round(fps * Fraction(8008, 1000)) * 1000, 8008)
    usual = min(ntsc, Fraction(round(fps)), key=lambda rate: abs(rate - fps))
    return usual if fps.denominator > 8 and abs(usual - fps) < rounding * fps else fps


def frame_rate(stamps: Stamps, bounds: Bounds, stated: Fraction, name: str) -> Fraction:
    """The rate at which the frames within `bounds` keep their timing, or else their length."""
    edges = stamps.edges(bounds)
    count = len(edges) - 1
    if count < 2 or edges[-2] == edges[0]:
        return stated
    ends_the_file = bounds.first + count == len(stamps.times)
    length = int(edges[-1] - edges[0]) * stamps.tick
    if steady := _steady_rate(stamps, edges[:-1], stated):
        # A pause after a range is no part of it; but any two frames are steady.
        last = int(edges[-1] - edges[-2]) * stamps.tick * steady
        if last < 1 + _TOLERANCE or not (ends_the_file or count == 2):
            return steady
    elif edges[-1] == edges[-2]:  # the last frame states no duration, and gets the mean
        length += length / (count - 1)
    lost = length * stated - count
    may_be_cut = stamps.reordered and ends_the_file and count > 2 * _RAGGED_END and not steady
    ragged = may_be_cut and stamps.spread(edges[: -1 - _RAGGED_END], stated) <= _TOLERANCE
    most_lost = _REORDER if ragged else min(_REORDER, _SLIGHT * count)
    if _is_usual(stated) and _TOLERANCE < lost <= most_lost:
        warn(
            f"{name} has gaps in its timing; at its {format_fps(stated)} fps, "
            f"{float(length):.3f} s become {float(count / stated):.3f} s"
        )
        return stated
    mean = max((count / length).limit_denominator(1001), Fraction(1, 1001))
    warn(
        f"{name} has a variable frame rate; every frame is kept, evenly spaced over its "
        f"{float(length):.3f} s at the mean of {format_fps(mean)} fps"
    )
    return mean


def _steady_rate(stamps: Stamps, times: np.ndarray, stated: Fraction) -> Fraction | None:
    """The stated rate if the times keep to it, or one that they keep to but for their rounding."""
    fits = stamps.spread(times, stated) <= _TOLERANCE
    if fits and _is_usual(stated):
        return stated
    mean = (len(times) - 1) / (int(times[-1] - times[0]) * stamps.tick)

    def is_rounded(fps: Fraction) -> bool:
        return (
            fps > 0
            and stamps.spread(times, fps) <= min(float(stamps.tick * fps), _TOLERANCE) + 1e-9
        )

    if fits and stated.denominator <= 8 and is_rounded(stated):
        return stated
    usual = Fraction(round(mean)), Fraction(1000 * round(mean * Fraction(1001, 1000)), 1001)
    others = stated if fits else mean.limit_denominator(1001)
    return next((f for f in (*usual, others) if is_rounded(f)), stated if fits else None)


def _is_usual(fps: Fraction) -> bool:
    """Whether a rate is whole, or N×1000/1001, or a half, quarter or eighth of that."""
    return fps.denominator == 1 or (fps * Fraction(8008, 1000)).denominator == 1
