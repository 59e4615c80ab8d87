"""Reading MP4, Matroska and whatever else ffmpeg knows, as raw frames from its output."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from mcwv.sequences.base import planar
from mcwv.sequences.base.errors import McwvError, note, report_damage, warn
from mcwv.sequences.base.files import PathName
from mcwv.sequences.base.format import UNSPECIFIED, FieldOrder, Frame, VideoFormat, assume_fps
from mcwv.sequences.base.losses import ALPHA
from mcwv.sequences.base.span import Bounds, Span
from mcwv.sequences.base.units import counted
from mcwv.sequences.ffmpeg import ffmpeg, timing
from mcwv.sequences.ffmpeg.probe import Track, probe, states_no_rate

# Among several video tracks, this many are tried, for up to this many packets each.
_TRACKS_TRIED, _PACKETS_TRIED = 8, 50
# ffmpeg cuts an APNG's delays to 10 µs, which at 60 fps is up to this share of them.
_APNG_ROUNDING = 6e-4
# ffmpeg gives these an alpha plane whether or not they use one.
_ANIMATIONS = ("gif", "webp_anim")
_TS_PACKETS = (188, 192, 204)
# What decoders say of data that is wrong, though they may still give a frame and not mark it.
_BAD_DATA = re.compile(
    "(?i)CRC mismatch|error while decoding|damaged|undecodable|error parsing NAL|bytestream"
    "|outside the valid range|invalid NAL unit size"
)
# What they say of intact files that were cut, or written by a camera.
_AFTER_A_CUT = "mmco|co located POCs"
_HARMLESS = re.compile(
    f"{_AFTER_A_CUT}|non-existing PPS|no frame!|SEI|APP fields|reference (frames|picture)"
    "|Invalid frame dimensions 0x0|PPS id out of range|decode_slice_header|Decoding error"
    "|Error submitting packet|non monotonically increasing"
)


@dataclass(frozen=True)
class _Candidate:
    """A video track in ffmpeg's listing."""

    index: int
    size: tuple[int, ...]
    is_default: bool


@dataclass(frozen=True)
class Reading:
    """A track's `frames`, from its first to the end of a span that has these `bounds`.

    `length` is the number of frames to expect.
    """

    format: VideoFormat
    frames: Iterator[Frame]
    bounds: Bounds
    length: int


@contextmanager
def reading(path: PathName, name: str, fps: Fraction | None, span: Span) -> Iterator[Reading]:
    """A file's main video track. Frames are upright, and each is taken once whatever its time."""
    source, track = _main_track(path, name)
    if track.demuxer == "mpegts":  # where a join of intact segments marks a packet as corrupt
        source = replace(source, options=())
    if track.demuxer in _ANIMATIONS and ALPHA in track.extras and _is_opaque(source):
        track = replace(track, extras=tuple(extra for extra in track.extras if extra != ALPHA))
    _state_policies(track, name)
    if fps or states_no_rate(source, track):
        fps = fps or assume_fps(name)
        bounds = span.at(fps)
        packets = stamps = timing.packet_stamps(source, bounds.limit)
    else:
        assert track.fps
        stated = timing.unrounded(track.fps)
        interlaced = track.format.field_order is not FieldOrder.PROGRESSIVE
        packets = timing.packet_stamps(source, span.frame_limit)
        stamps = timing.frame_stamps(source, span.frame_limit, packets, stated, interlaced)
        bounds = span.among(stamps.seconds) if len(stamps.times) else span.at(stated)
        # A GIF states delays and no rate; ffmpeg guesses a whole one.
        even = stamps.even_rate if track.demuxer == "gif" else None
        fps = even or timing.frame_rate(stamps, bounds, stated, name)
        fps = timing.unrounded(fps, _APNG_ROUNDING) if track.demuxer == "apng" else fps
    if packets.lead_in:
        lead_in = counted(packets.lead_in, "frame")
        warn(f"{name} begins {lead_in} before a key frame; those that need an earlier one are lost")
    format = replace(track.format, fps=fps)
    output = ("-vf", f"format={track.pixel_format}", "-fps_mode", "passthrough")
    bound = ("-frames:v", str(bounds.limit)) if bounds.limit else ()
    with ffmpeg.running(*source.arguments, *output, *bound, "-f", "rawvideo", "-") as run:
        verdict = _Verdict(name, track, len(packets.times), _ends_early(Path(path), track.demuxer))
        frames = _frames(run, format, verdict, bounds.limit)
        yield Reading(format, frames, bounds, len(stamps.times))


def _state_policies(track: Track, name: str) -> None:
    """Say what reading a track changes or leaves out."""
    if track.rotated:
        note(f"{name} is marked as rotated; turning its frames upright")
    if unusual := re.match("yuv[aj]?(410|440)", track.stored_as):
        note(f"{name}: resampling its {':'.join(unusual[1])} chroma, which a stream cannot hold")
    profile = track.has_profile and track.format.primaries == UNSPECIFIED
    for extra in (*track.extras, *["an ICC colour profile"] * profile):
        warn(f"{name} has {extra}, which is left out")
    for kind, words in ("Audio", "audio, which is"), ("Subtitle", "subtitles, which are"):
        if re.search(rf"Stream #0:.*: {kind}:", track.listing):
            note(f"{name} has {words} left out")


def _main_track(path: PathName, name: str) -> tuple[ffmpeg.Source, Track]:
    """Of several video tracks: one that is not just a few pictures, the default, the largest."""
    source = ffmpeg.Source(path)
    track = probe(source, name)
    lines = re.findall(r"(?m)^ *Stream #0:(\d+)\S*: Video: (.*)", track.listing)
    candidates = [
        _Candidate(int(index), tuple(map(int, size.groups())), "(default)" in line)
        for index, line in lines
        if "(attached pic)" not in line and (size := re.search(r", (\d+)x(\d+)", line))
    ]
    if len(candidates) < 2:
        return source, track
    sources = {c: ffmpeg.Source(path, str(c.index)) for c in candidates[:_TRACKS_TRIED]}
    lengths = {c: len(timing.packet_stamps(sources[c], _PACKETS_TRIED).times) for c in sources}
    moving = [c for c in sources if 2 * lengths[c] > max(lengths.values())] or list(sources)
    main = max(moving, key=lambda c: (c.is_default, math.prod(c.size)))
    warn(
        f"{name} has {len(candidates)} video tracks; reading track {main.index} "
        f"({main.size[0]}x{main.size[1]}) and leaving out the rest"
    )
    return sources[main], probe(sources[main], name)


def _is_opaque(source: ffmpeg.Source) -> bool:
    """Whether no frame has a pixel that is at all transparent."""
    with ffmpeg.running(*source.arguments, "-vf", "alphaextract", "-f", "rawvideo", "-") as run:
        while alpha := run.output.read(1 << 16):
            if alpha.strip(b"\xff"):
                return False
        return not run.finish().failed


def _ends_early(path: Path, demuxer: str) -> bool:
    """Whether a file lacks its end, for the types of which ffmpeg would not say so."""
    size = path.stat().st_size
    if demuxer != "gif":
        return demuxer == "mpegts" and all(size % packet for packet in _TS_PACKETS)
    with path.open("rb") as file:
        file.seek(max(size - 256, 0))
        return not file.read().rstrip(b"\0\r\n ").endswith(b";")


@dataclass(frozen=True)
class _Verdict:
    """Tells damage from complaints. ffmpeg exits with 0 on most damage, so only its log tells."""

    name: str
    track: Track
    packets: int
    ends_early: bool

    def give(self, log: ffmpeg.Log, count: int, to_the_end: bool) -> None:
        """Report what the log means, now that `count` frames have been read."""
        name = self.name
        if re.search("^Reconfiguring filter graph", log.information, re.MULTILINE):
            warn(f"{name} changes its format part-way; all frames are converted to the first's")
        jumps = (re.match(r"timestamp discontinuity .*?: (\d+)", w.text) for w in log.warnings)
        if skipped := sum(int(jump[1]) for jump in jumps if jump) / 1e6:
            warn(f"the times in {name} jump; it is taken as joined, and {skipped:.1f} s shorter")
        patched = sum("corrupt decoded frame" in warning.text for warning in log.warnings)
        faults = self._faults(log, lost_frames=count < self.packets)
        # It reads ahead, and may have met damage past the frames that were wanted.
        if patched or (faults and to_the_end):
            whole = counted(max(count - patched, 0), "whole frame")
            others = f" and {patched} patched up" if patched else ""
            cause = faults[0] if faults else log.reason("corrupt frames")
            report_damage(f"{name} is damaged or cut short; it gave {whole}{others} ({cause})")
        elif to_the_end and (said := [e for e in log.errors if not _HARMLESS.search(e.text)]):
            note(f"{name} gave all its frames, though ffmpeg said: {said[0].text}")

    def _faults(self, log: ffmpeg.Log, lost_frames: bool) -> list[str]:
        demuxer = self.track.demuxer
        refused = any(re.match("Decoding error|Error submitting", e.text) for e in log.errors)
        gave_up = log.failed or (lost_frames and refused)
        faults = [
            error.text
            for error in log.errors
            if gave_up
            or error.source.startswith(("in#", demuxer + ","))
            or _BAD_DATA.search(error.text)
        ]
        if demuxer in ("mjpeg", "jpeg_pipe"):  # which state no lengths
            faults += [error.text for error in log.errors if "overread" in error.text]
        faults += ["its end is missing"] * self.ends_early
        faults += [w.text for w in log.warnings if "undecodable" in w.text and lost_frames]
        if demuxer != "mpegts" or any(not re.match(_AFTER_A_CUT, e.text) for e in log.errors):
            faults += [w.text for w in log.warnings if "corrupt" in w.text.lower()]
        return faults


def _frames(
    run: ffmpeg.Ffmpeg, format: VideoFormat, verdict: _Verdict, limit: int | None
) -> Iterator[Frame]:
    size, count = planar.frame_bytes(format), 0
    while len(data := planar.read_bytes(run.output, size)) == size:
        count += 1
        if count == limit:  # the caller will not ask for another, so report now
            verdict.give(run.finish(), count, to_the_end=False)
        samples = planar.as_samples(data, format)
        planar.check_range(samples, format, f"frame {count - 1} of {verdict.name}")
        yield ffmpeg.from_its_order(planar.split_planes(samples, format), format)
        if count == limit:
            return
    if not count:
        raise McwvError(f"cannot decode {verdict.name}: {run.finish().reason('no frames')}")
    verdict.give(run.finish(), count, to_the_end=True)
