"""Writing MP4, Matroska and other containers, through ffmpeg."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import numpy as np

from mcwv.sequences.base import colour, losses
from mcwv.sequences.base.errors import McwvError, UsageError, note
from mcwv.sequences.base.files import PathName, staged
from mcwv.sequences.base.format import Chroma, FieldOrder, Frame, SampleRange, Siting, VideoFormat
from mcwv.sequences.ffmpeg import ffmpeg
from mcwv.sequences.ffmpeg.probe import RANGE_NAMES, SITING_NAMES, probe

MAX_CRF = 51


@dataclass(frozen=True)
class _Codec:
    """A lossless codec, so that a container adds no error to what was decoded."""

    name: str
    encoder: str
    options: str
    depths: tuple[int, ...]
    samplings: tuple[Chroma, ...] = (Chroma.YUV420, Chroma.YUV422, Chroma.YUV444)
    # Where RGB needs another encoder, which takes only 8 bits.
    rgb_encoder: str = ""
    odd_sizes: bool = True
    interlacing: str = ""


@dataclass(frozen=True)
class _Container:
    """ffmpeg's name for a file type, and the codec that goes in it."""

    muxer: str
    codec: _Codec


# Later levels of FFV1 cut the picture into slices, which some odd sizes do not allow.
_FFV1 = _Codec("FFV1", "ffv1", "-level 1", ffmpeg.DEPTHS, samplings=tuple(Chroma))
_H264 = _Codec(
    "H.264",
    "libx264",
    "-qp 0 -preset veryfast",
    depths=(8, 10),
    rgb_encoder="libx264rgb",
    odd_sizes=False,
    interlacing="-flags +ildct",
)
_VP9 = _Codec("VP9", "libvpx-vp9", "-lossless 1 -cpu-used 5", depths=(8, 10, 12))
WRITERS = {
    ".mkv": _Container("matroska", _FFV1),
    ".avi": _Container("avi", _FFV1),
    ".nut": _Container("nut", _FFV1),
    ".mp4": _Container("mp4", _H264),
    ".m4v": _Container("mp4", _H264),
    ".mov": _Container("mov", _H264),
    ".webm": _Container("webm", _VP9),
}
LOSSY_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv")
_FIELD_NAMES = {FieldOrder.TOP_FIRST: "tff", FieldOrder.BOTTOM_FIRST: "bff"}
_HIGH_DYNAMIC_RANGE = (16, 18)  # the H.273 transfer functions PQ and HLG


def holds_rgb(path: PathName, format: VideoFormat) -> bool:
    """Whether the container that an extension names can hold RGB of that depth."""
    codec = _container(path).codec
    return format.bit_depth in ((8,) if codec.rgb_encoder else codec.depths)


def write(path: PathName, format: VideoFormat, frames: Iterable[Frame], overwrite: bool) -> None:
    """Write a lossless container of the type that the extension names."""
    codec = _container(path).codec
    _check_fit(format, codec, path)
    encoder = (format.rgb and codec.rgb_encoder) or codec.encoder
    options = ["-c:v", encoder, *codec.options.split()]
    has_equal_fields = format.height % (2 << format.chroma.shifts[-1][0]) == 0  # in chroma too
    if format.field_order in _FIELD_NAMES and has_equal_fields:
        options += codec.interlacing.split()
    # Some encoders take RGB only packed, which ffmpeg rearranges without loss.
    options += ["-vf", _tags(format), *["-noauto_conversion_filters"] * (not format.rgb)]
    _run(path, format, frames, _Job(f"lossless {codec.name}", options, format), overwrite)


def check_lossy(path: PathName, crf: float) -> None:
    """Refuse what `write_lossy` cannot do."""
    if PurePath(path).suffix.lower() not in LOSSY_SUFFIXES:
        raise UsageError(f"--crf writes H.264, so the output must be {', '.join(LOSSY_SUFFIXES)}")
    if not 1 <= crf <= MAX_CRF:
        raise UsageError(f"--crf is {crf}, not from 1 to {MAX_CRF}; without it there is no loss")


def write_lossy(
    path: PathName, format: VideoFormat, frames: Iterable[Frame], crf: float, overwrite: bool
) -> None:
    """Write YCbCr as H.264 that browsers play: 4:2:0 of even size and limited range.

    It has 8 bits, or 10 for HDR, which 8 would show in bands.
    """
    is_deep = format.bit_depth > 8 and format.transfer in _HIGH_DYNAMIC_RANGE
    is_gbr, interlaced = format.matrix == colour.IDENTITY, format.field_order in _FIELD_NAMES
    below, right = -format.height % (4 if interlaced else 2), format.width % 2
    if below or right:
        size = f"{format.width}x{format.height}"
        format = replace(format, width=format.width + right, height=format.height + below)
        note(f"H.264 needs an even size; repeating the edge of {size} to fill {path}")
        frames = map(partial(_padded, shapes=format.plane_shapes), frames)
    is_full = colour.is_full_range(format)
    target = replace(
        format,
        chroma=Chroma.YUV420,
        siting=format.siting if format.chroma is Chroma.YUV420 else Siting.LEFT,
        bit_depth=10 if is_deep else 8,
        sample_range=SampleRange.LIMITED,
        matrix=colour.BT709 if is_gbr else format.matrix,
    )
    format = replace(format, sample_range=SampleRange.FULL if is_full else SampleRange.LIMITED)
    if is_gbr:  # whose planes are in ffmpeg's order already
        format = replace(format, rgb=True)
        frames = (ffmpeg.from_its_order(frame, format) for frame in frames)
    filters = [_tags(format)]
    siting = f":out_chroma_loc={SITING_NAMES[target.siting]}"
    matrix = ":out_color_matrix=bt709" if is_gbr else ""
    filters += [f"scale=out_range=tv:interl={int(interlaced)}{matrix}{siting}"]
    filters += [f"format={ffmpeg.pixel_format(target)}"]
    options = ["-vf", ",".join(filters), "-c:v", "libx264", "-crf", f"{crf:g}"]
    options += _H264.interlacing.split() if interlaced else []
    options += [] if PurePath(path).suffix.lower() == ".mkv" else ["-movflags", "+faststart"]
    _run(path, format, frames, _Job(f"{target.layout} H.264", options, target), overwrite)


def _container(path: PathName) -> _Container:
    return WRITERS[PurePath(path).suffix.lower()]


def _padded(frame: Frame, shapes: tuple[tuple[int, int], ...]) -> Frame:
    return tuple(
        np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
        for plane, (rows, columns) in zip(frame, shapes, strict=True)
    )


@dataclass(frozen=True)
class _Job:
    """What to call an output, ffmpeg's options for it, and the format that it should have."""

    title: str
    options: list[str]
    format: VideoFormat


def _run(
    path: PathName, format: VideoFormat, frames: Iterable[Frame], job: _Job, overwrite: bool
) -> None:
    """Encode the frames, and read the result back to see which tags it has kept."""
    muxer = _container(path).muxer
    with staged(path, overwrite=overwrite) as staging:
        output = ["-fps_mode", "passthrough", "-f", muxer, "-y", ffmpeg.local(staging)]
        if job.format.sample_range is SampleRange.FULL:
            output = ["-color_range", "pc", *output]
        with ffmpeg.running(*_input(format), *job.options, *output) as run:
            note(f"writing {path} as {job.title}")
            run.feed(format, frames)
            if (log := run.finish()).errors:
                raise McwvError(f"cannot write {path}: {log.reason('')}")
        losses.warn_of(path, job.format, probe(ffmpeg.Source(staging), str(path)).format)


def _input(format: VideoFormat) -> list[str]:
    """The options that describe raw frames on a pipe, with their colour."""
    options = []
    if format.sample_range in RANGE_NAMES:
        options += ["-color_range", RANGE_NAMES[format.sample_range]]
    if not format.rgb:
        options += ["-colorspace", str(format.matrix)]
    if display := format.mastering_display:
        points = "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({8},{9})"
        options += ["-mastering_display", points.format(*display)]
    if light := format.light_level:
        options += ["-content_light", f"{light.max_cll},{light.max_fall}"]
    return [*options, *ffmpeg.raw_input(format)]


def _tags(format: VideoFormat) -> str:
    """The filters that state the rest of a format."""
    tags = f"setparams=color_primaries={format.primaries}:color_trc={format.transfer}"
    tags += f":field_mode={_FIELD_NAMES.get(format.field_order, 'prog')}"
    if format.chroma is Chroma.YUV420:
        tags += f":chroma_location={SITING_NAMES[format.siting]}"
    return tags + (f",setsar={format.pixel_aspect}:max=65535" if format.pixel_aspect else "")


def _check_fit(format: VideoFormat, codec: _Codec, path: PathName) -> None:
    down, across = format.chroma.shifts[-1]
    advice = ".y4m" if codec is _FFV1 else ".mkv or .y4m"
    advice += ", or --crf for a lossy file" if codec is _H264 else ""
    if format.bit_depth not in codec.depths or (
        format.chroma is Chroma.YUV411 and format.bit_depth > 8
    ):
        cause = f"{codec.name} has no {format.bit_depth}-bit {format.chroma.value} video"
    elif format.chroma not in codec.samplings:
        cause = f"{codec.name} has no {format.chroma.value} video here"
    elif not codec.odd_sizes and (format.height % (1 << down) or format.width % (1 << across)):
        size = f"{format.width}x{format.height}"
        cause = f"the size {size} is odd, and {codec.name} needs it even where chroma is subsampled"
    else:
        return
    raise McwvError(f"cannot write {path}: {cause}; use {advice}")
