"""The public Python API: `from mcwv.codec import api`. Everything outside `__all__` is private.

Each command is a call of the function of its name. Kernels are imported when they are first needed,
so this module loads neither numba nor OpenCV. docs/api.md has examples.
"""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from mcwv.bitstream import extract as cutting
from mcwv.bitstream.join import join as join_streams
from mcwv.bitstream.reader import StreamReader
from mcwv.bitstream.selection import Selection
from mcwv.bitstream.summary import Summary, summarise
from mcwv.bitstream.writer import Written
from mcwv.codec.encoder.settings import Settings
from mcwv.sequences import video as video_files
from mcwv.sequences.checks import checked, exact_fps
from mcwv.sequences.errors import McwvError, McwvWarning, UsageError, note
from mcwv.sequences.files import PathName, make_folder, open_input, open_output
from mcwv.sequences.format import Chroma, FieldOrder, SampleRange, Siting, VideoFormat, check_size
from mcwv.sequences.video import Video, holding

if TYPE_CHECKING:
    from mcwv.codec.tools.footage.footage import Footage
    from mcwv.codec.tools.segmentation.analyze import FrameAnalysis
    from mcwv.sequences.metrics import Comparison
    from mcwv.sequences.synthetic import Scene

__all__ = [
    "Chroma",
    "FieldOrder",
    "McwvError",
    "McwvWarning",
    "SampleRange",
    "Selection",
    "Settings",
    "Siting",
    "UsageError",
    "Video",
    "VideoFormat",
    "analyze",
    "compare",
    "decode",
    "encode",
    "export",
    "extract",
    "extract_ladder",
    "info",
    "interpolate",
    "join",
    "predict",
    "read_footage",
    "read_video",
    "synth",
    "upscale",
    "write_video",
]

# A stream: a name, `-` for the standard stream, or an open binary file, which is left open.
File = PathName | BinaryIO
Output = TypeVar("Output", bound=File)
Rate = Fraction | float

_DEFAULTS = Settings()
_WHOLE = Selection()


def read_video(
    path: PathName,
    *,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Rate | None = None,
    seek: int = 0,
    frames: int | None = None,
) -> Video:
    """Open Y4M, raw YUV, a container or images, at frame `seek` and for at most `frames`.

    `size` (width, height) and `pix_fmt` describe raw input. `fps` replaces the file's own rate.
    """
    return video_files.read_video(
        path, size=size, pix_fmt=pix_fmt, fps=_rate(fps), seek=seek, frames=frames
    )


def write_video(path: PathName, video: Video, *, overwrite: bool = False) -> None:
    """Write every frame, in the file type that the extension names."""
    video_files.write_video(path, checked(video), overwrite=overwrite)


def encode(
    video: Video,
    output: File,
    settings: Settings = _DEFAULTS,
    *,
    overwrite: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Written:
    """Write `video` as a scalable stream. `progress` is told how many frames are done."""
    video = checked(video)
    with _writing(output, overwrite) as stream:
        _announce_compiling()
        from mcwv.codec.encoder import stream as encoder

        return encoder.encode(video, stream, settings, progress)


def extract(
    source: File,
    output: File,
    selection: Selection = _WHOLE,
    *,
    strict: bool = False,
    overwrite: bool = False,
) -> Written:
    """Cut a stream without decoding it. Damage is warned of, or raised if `strict`."""
    with _reading(source) as stream, _writing(output, overwrite) as cut:
        return cutting.extract(stream, cut, _exact(selection), strict=strict)


def extract_ladder(
    source: File, cuts: Mapping[Output, Selection], *, strict: bool = False, overwrite: bool = False
) -> list[Written]:
    """Write each output's selection, reading the stream once. The first takes its name last."""
    with _reading(source) as stream, ExitStack() as files:
        opened = [(files.enter_context(_writing(o, overwrite)), _exact(cuts[o])) for o in cuts]
        return cutting.extract_ladder(stream, opened, strict=strict)


def decode(
    source: File,
    selection: Selection = _WHOLE,
    *,
    postfilter: bool = True,
    fast: bool = False,
    strict: bool = False,
    threads: int | None = None,
    max_memory: int | None = None,
) -> Video:
    """The video of a stream, or of a cut of it, decoded as its frames are taken.

    The frame rate is exactly `selection.fps`. `fast` decodes a reduced size faster and less well.
    Damage is warned of and concealed, or raised if `strict`.
    """
    with ExitStack() as resources:
        stream = resources.enter_context(_reading(source))
        _check_header(stream)
        _announce_compiling()
        from mcwv.codec.decoder import stream as decoder

        video = decoder.decode(
            stream,
            _exact(selection),
            postfilter=postfilter,
            fast=fast,
            strict=strict,
            threads=threads,
            max_memory=max_memory,
        )
        return holding(resources.enter_context(video), resources)


def info(source: File, *, strict: bool = False, connections: bool = False) -> Summary:
    """What a stream holds and the points it can be cut to. Every checksum is checked.

    With `connections`, motion is decoded to count the pixels that it links at each level.
    """
    with _reading(source) as stream:
        if not connections:
            return summarise(stream, strict=strict)
        _announce_compiling()
        from mcwv.codec.temporal.filters import count_connections

        return summarise(stream, strict=strict, count=count_connections)


def join(
    sources: Iterable[File], output: File, *, strict: bool = False, overwrite: bool = False
) -> Written:
    """Write streams of one format and coding end to end, without re-encoding."""
    sources = list(sources)
    names = [source for source in sources if isinstance(source, str | os.PathLike)]
    with _writing(output, overwrite, names) as stream, closing(_in_turn(sources)) as streams:
        return join_streams(streams, stream, strict=strict)


def export(
    source: File,
    folder: PathName,
    selection: Selection = _WHOLE,
    *,
    residuals: bool = False,
    strict: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write low-pass frames as NNNNN.jp2, and with `residuals` the other subbands as NNNNN.j2k."""
    written = []
    with _reading(source) as stream:
        _check_header(stream)
        _announce_compiling()
        from mcwv.codec.tools.export.subbands import export as subbands

        for subband in subbands(stream, _exact(selection), residuals=residuals, strict=strict):
            name = f"{subband.number:05d}.{'jp2' if subband.low_pass else 'j2k'}"
            written.append(make_folder(folder) / name)
            with open_output(written[-1], overwrite=overwrite) as output:
                output.write(subband.data)
    if not written:
        raise McwvError("there is no low-pass frame in that range; --residuals writes the others")
    return written


def compare(reference: Video, test: Video) -> "Comparison":
    """The PSNR and SSIM of each frame of `test`, and their means."""
    from mcwv.sequences import metrics

    return metrics.compare(checked(reference), checked(test))


def synth(
    width: int, height: int, *, seed: int = 0, objects: int = 3, speed: float = 2.0
) -> "Scene":
    """A test scene whose motion is known exactly. `speed` is in pixels a frame."""
    from mcwv.sequences.synthetic import MAX_BODIES, random_scene

    check_size(width, height)
    if not 0 <= objects <= MAX_BODIES:
        raise UsageError(f"a scene has from 0 to {MAX_BODIES} objects, not {objects}")
    return random_scene(width, height, seed=seed, objects=objects, speed=speed)


def interpolate(
    video: Video, fps: Rate, *, method: str = "bam", threads: int | None = None
) -> Video:
    """`video` at another frame rate, by motion-compensated interpolation."""
    _announce_compiling()
    from mcwv.codec.tools.interpolate import interpolate

    return interpolate(checked(video), exact_fps(fps), method, threads)


def read_footage(
    path: PathName,
    motion: str = "auto",
    *,
    pixels: bool = True,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Rate | None = None,
    seek: int = 0,
    frames: int | None = None,
) -> AbstractContextManager["Footage"]:
    """Open a stream or a video with the motion vectors that it holds, for a `with` block.

    `motion` is "auto", "coded" or "estimated". Without `pixels`, a stream's texture is not
    decoded. The other options are those of `read_video`.
    """
    _announce_compiling()
    from mcwv.codec.tools.footage.sources import open_footage

    return open_footage(
        path,
        motion,
        pixels=pixels,
        size=size,
        pix_fmt=pix_fmt,
        fps=_rate(fps),
        seek=seek,
        frames=frames,
    )


def analyze(
    footage: "Footage | Video",
    *,
    method: str = "mrf",
    integrate: tuple[int, int] = (1, 1),
    refine: bool = False,
) -> Iterator["FrameAnalysis"]:
    """Each frame's camera motion and moving regions, found as it is read."""
    from mcwv.codec.tools.segmentation.analyze import analyze
    from mcwv.codec.tools.segmentation.integration import Integration

    if min(integrate) < 1:
        raise UsageError(f"motion is integrated over at least one frame, not {integrate}")
    return analyze(_footage(footage), method, Integration(*integrate), refine=refine)


def predict(footage: "Footage | Video", *, ahead: int = 1, method: str = "blend") -> Video:
    """A video whose every frame is predicted from those at least `ahead` before it."""
    from mcwv.codec.tools.predict import predict

    return predict(_footage(footage), ahead, method)


def upscale(
    footage: "Footage | Video", *, grid: str = "centre", threads: int | None = None
) -> Video:
    """A video of twice the width and height, with detail from neighbouring frames."""
    from mcwv.codec.tools.upscale import Grid, upscale

    if grid not in (grids := [each.value for each in Grid]):
        raise UsageError(f"the grid {grid!r} is not one of {', '.join(grids)}")
    return upscale(_footage(footage), Grid(grid), threads)


def _reading(source: File) -> AbstractContextManager[BinaryIO]:
    return open_input(source) if isinstance(source, str | os.PathLike) else nullcontext(source)


def _check_header(stream: BinaryIO) -> None:
    """Refuse a bad file at once, rather than after the second that kernels take to load."""
    if stream.seekable():
        start = stream.tell()
        StreamReader(stream)
        stream.seek(start)


@cache
def _announce_compiling() -> None:
    """Explain the wait if kernels turn out to need compiling. This imports numba."""
    from mcwv.codec.runtime.jit import on_first_compile

    on_first_compile(lambda: note("compiling kernels; this happens once and can take a minute"))


def _writing(
    output: File, overwrite: bool, inputs: Iterable[PathName] = ()
) -> AbstractContextManager[BinaryIO]:
    if isinstance(output, str | os.PathLike):
        return open_output(output, overwrite=overwrite, inputs=inputs)
    return nullcontext(output)


def _in_turn(sources: Iterable[File]) -> Generator[BinaryIO, None, None]:
    """Each source, with only one open at a time."""
    for source in sources:
        with _reading(source) as stream:
            yield stream


def _rate(fps: Rate | None) -> Fraction | None:
    return None if fps is None else exact_fps(fps)


def _exact(selection: Selection) -> Selection:
    return replace(selection, fps=_rate(selection.fps))


def _footage(footage: "Footage | Video") -> "Footage":
    from mcwv.codec.tools.footage.footage import Footage

    return footage if isinstance(footage, Footage) else Footage.of_video(checked(footage))
