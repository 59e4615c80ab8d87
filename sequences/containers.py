"""MP4, Matroska and whatever else ffmpeg knows, exchanged with it as Y4M."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from pathlib import PurePath

from mcwv.sequences import colour, ffmpeg, y4m
from mcwv.sequences.errors import McwvError, note, report_damage, warn
from mcwv.sequences.files import PathName, peek, staged
from mcwv.sequences.format import Chroma, Frame, SampleRange, VideoFormat, assume_fps
from mcwv.sequences.probe import SITING_NAMES, Track, probe_timing, probe_track
from mcwv.sequences.units import counted, format_fps

_DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class _Codec:
    """A lossless codec, so that a container adds no error to what was decoded."""

    name: str
    options: str
    depths: tuple[int, ...]
    samplings: tuple[Chroma, ...]
    odd_sizes: bool = True


_COMMON_SAMPLINGS = (Chroma.YUV420, Chroma.YUV422, Chroma.YUV444)
# Later levels of FFV1 cut the picture into slices, which some odd sizes do not allow.
_FFV1 = _Codec("FFV1", "-c:v ffv1 -level 1", _DEPTHS, tuple(Chroma))
_H264 = _Codec("H.264", "-c:v libx264 -qp 0 -preset veryfast", (8, 10), _COMMON_SAMPLINGS, False)
_VP9 = _Codec("VP9", "-c:v libvpx-vp9 -lossless 1 -cpu-used 5", (8, 10, 12), _COMMON_SAMPLINGS)
# Extension: ffmpeg's name for the container, and the codec that goes in it.
WRITERS = {
    ".mkv": ("matroska", _FFV1),
    ".avi": ("avi", _FFV1),
    ".nut": ("nut", _FFV1),
    ".mp4": ("mp4", _H264),
    ".m4v": ("mp4", _H264),
    ".mov": ("mov", _H264),
    ".webm": ("webm", _VP9),
}


@contextmanager
def reading(
    path: PathName, name: str, fps: Fraction | None, limit: int | None
) -> Iterator[tuple[VideoFormat, Iterator[Frame], int]]:
    """The format, frames and expected length of the first video track, up to `limit` frames.

    Frames are upright, and each is taken once whatever its timestamp.
    """
    track = probe_track(path, name)
    stated_fps = fps or track.fps or assume_fps(name)
    timing = probe_timing(path, stated_fps, limit)
    # Interlaced video may have a packet for each field.
    if timing.variable_fps and not fps and not track.interlaced:
        stated_fps = timing.variable_fps
        warn(
            f"{name} has a variable frame rate; every frame is kept, evenly spaced at the mean "
            f"of {format_fps(stated_fps)} fps"
        )
    _state_policies(track, name)
    output = ("-vf", _conversion(track), "-fps_mode", "passthrough", "-strict", "-1")
    bound = ("-frames:v", str(limit)) if limit else ()
    with ffmpeg.running(*ffmpeg.video_of(path), *output, *bound, "-f", "yuv4mpegpipe", "-") as run:
        head, run.output = peek(run.output, 1)
        if not head:
            raise McwvError(f"cannot decode {name}: {(*run.finish().errors, 'no frames')[0]}")
        format = _tagged(y4m.read_header(run.output, name, stated_fps), track)
        yield format, _frames(run, format, name, limit), timing.packets


def write(path: PathName, format: VideoFormat, frames: Iterable[Frame], overwrite: bool) -> None:
    """Write a container of the type that the extension names."""
    muxer, codec = WRITERS[PurePath(path).suffix.lower()]
    _check_fit(format, codec, path)
    with (
        staged(path, overwrite=overwrite) as partial,
        ffmpeg.running(
            *("-noauto_conversion_filters", "-f", "yuv4mpegpipe", "-i", "pipe:0"),
            *_tagging(format),
            *codec.options.split(),
            *("-fps_mode", "passthrough", "-f", muxer, "-y", ffmpeg.local(partial)),
        ) as run,
    ):
        note(f"writing {path} as lossless {codec.name}")
        with suppress(BrokenPipeError):  # its log says why it stopped
            y4m.write(run.input, format, frames)
        if errors := run.finish().errors:
            raise McwvError(f"cannot write {path}: {errors[0]}")


def _state_policies(track: Track, name: str) -> None:
    if track.rotated:
        note(f"{name} is marked as rotated; turning its frames upright")
    if track.is_rgb:
        note(f"{name}: {colour.RGB_POLICY}")
    if unusual := re.match("yuv[aj]?(410|440)", track.pixel_format):
        note(f"{name}: resampling its {':'.join(unusual[1])} chroma, which a stream cannot hold")
    if track.has_alpha:
        warn(f"{name} has an alpha plane, which is left out")
    if track.has_audio:
        note(f"{name} has audio, which is left out")


def _conversion(track: Track) -> str:
    """A filter to the formats that Y4M can carry. ffmpeg picks the one that loses least."""
    depths = ["" if depth == 8 else f"{depth}le" for depth in _DEPTHS]
    if track.is_rgb:
        formats = "|".join(f"yuv444p{depth}" for depth in depths)
        return f"scale=out_color_matrix=bt709:out_range=pc:flags=accurate_rnd,format={formats}"
    deep = map("".join, product(("yuv420p", "yuv422p", "yuv444p"), depths))
    grey = (f"gray{depth}" for depth in depths if depth != "14le")
    return "format=" + "|".join([*deep, *grey, "yuv411p", "yuvj420p", "yuvj422p", "yuvj444p"])


def _tagged(format: VideoFormat, track: Track) -> VideoFormat:
    return replace(
        format,
        siting=track.siting if track.siting and format.chroma is Chroma.YUV420 else format.siting,
        matrix=colour.BT709 if track.is_rgb else track.matrix,
        primaries=track.primaries,
        transfer=track.transfer,
    )


def _frames(
    run: ffmpeg.Ffmpeg, format: VideoFormat, name: str, limit: int | None
) -> Iterator[Frame]:
    count = 0
    for count, frame in enumerate(y4m.read_frames(run.output, format, name), 1):
        if count == limit:  # the caller will not ask for another, so report now
            _report(run.finish(), name, count, to_the_end=False)
            yield frame
            return
        yield frame
    _report(run.finish(), name, count, to_the_end=True)


def _report(log: ffmpeg.Log, name: str, count: int, to_the_end: bool) -> None:
    """ffmpeg exits with 0 on most damage, so its log is what tells."""
    if re.search("^Reconfiguring filter graph", log.information, re.MULTILINE):
        warn(f"{name} changes its format part-way; all frames are converted to that of the first")
    patched = sum("corrupt decoded frame" in warning for warning in log.warnings)
    faults = [*log.errors, *(w for w in log.warnings if "corrupt" in w.lower())]
    # It reads ahead, and may have met damage past the frames that were wanted.
    if patched or (faults and to_the_end):
        whole = counted(max(count - patched, 0), "whole frame")
        others = f" and {patched} patched up" if patched else ""
        report_damage(f"{name} is damaged or cut short; it gave {whole}{others} ({faults[0]})")


def _tagging(format: VideoFormat) -> list[str]:
    """The options that state what ffmpeg does not take from a Y4M header."""
    tags = f"colorspace={format.matrix}:color_primaries={format.primaries}"
    tags += f":color_trc={format.transfer}"
    if format.chroma is Chroma.YUV420:
        tags += f":chroma_location={SITING_NAMES[format.siting]}"
    full_range = ["-color_range", "pc"] if format.sample_range is SampleRange.FULL else []
    return ["-vf", f"setparams={tags}", *full_range]


def _check_fit(format: VideoFormat, codec: _Codec, path: PathName) -> None:
    down, across = format.chroma.shifts[-1]
    is_odd = format.height % (1 << down) or format.width % (1 << across)
    if (
        format.bit_depth not in codec.depths
        or format.chroma not in codec.samplings
        or (is_odd and not codec.odd_sizes)
    ):
        advice = ".y4m" if codec is _FFV1 else ".mkv or .y4m"
        raise McwvError(f"cannot write {path}: {codec.name} has no {format.layout}; use {advice}")
