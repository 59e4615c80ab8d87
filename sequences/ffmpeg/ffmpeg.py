"""Running the ffmpeg that comes with imageio-ffmpeg, on local files only."""

import errno
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, BinaryIO, cast

from mcwv.sequences.base import planar
from mcwv.sequences.base.cleanup import afterwards
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.files import PathName
from mcwv.sequences.base.format import MAX_PIXELS, Chroma, Frame, VideoFormat

_COMMON = ("-nostdin", "-hide_banner", "-nostats", "-loglevel", "repeat+level+info")
# What ffmpeg may take a file for. Left to itself it would draw text files as a terminal does,
# and follow playlists to other files or wait for them to grow.
_DEMUXERS = (
    "mov,matroska,avi,nut,mxf,asf,flv,ogg,rm,dv,gxf,wtv,mpegts,mpeg,ivf,gif,apng,webp_anim,"
    "h261,h263,h264,hevc,vvc,m4v,mpegvideo,vc1,obu,av1,apv,dirac,dnxhd,mjpeg,"
    "png_pipe,jpeg_pipe,j2k_pipe,ppm_pipe,pgm_pipe,webp_pipe,dpx_pipe,"
    "tiff_pipe,bmp_pipe"
)
_LOG_LINE = re.compile(r"(?:\[([^]]*) @ [^]]*\] )*\[(info|warning|error|fatal)\] (.*)")

# The bit depths that ffmpeg has pixel formats for.
DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class Complaint:
    """A warning or an error, and the part of ffmpeg that made it, such as `h264` or `in#0/avi`."""

    source: str
    text: str


@dataclass(frozen=True)
class Log:
    """What ffmpeg printed, by level, without the prefixes, and whether it failed."""

    information: str
    warnings: tuple[Complaint, ...]
    errors: tuple[Complaint, ...]
    failed: bool

    def reason(self, otherwise: str) -> str:
        """The first error."""
        return self.errors[0].text if self.errors else otherwise


class Ffmpeg:
    """A running ffmpeg. Its log goes to a file, so that it never blocks on it."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
        self._process, self._log = process, log
        self._input = cast(BinaryIO, process.stdin)
        self.output = cast(BinaryIO, process.stdout)

    def feed(self, format: VideoFormat, frames: Iterable[Frame]) -> None:
        """Write its whole input, as `raw_input` describes it. If it stops, its log says why."""
        for frame in frames:
            planes = (*frame[1:], frame[0]) if format.rgb else frame
            if not _reaches_pipe(self._input.writelines, map(planar.as_bytes, planes)):
                break
        _reaches_pipe(self._input.close)

    def finish(self) -> Log:
        """Close its input, wait for it to end, and read its log. A failure always has an error."""
        self._input.close()
        self.output.read()
        status = self._process.wait()
        self._log.seek(0)
        lines: dict[str, list[Complaint]] = {"info": [], "warning": [], "error": []}
        for line in self._log:
            if parts := _LOG_LINE.match(line.decode(errors="replace").rstrip()):
                lines.get(parts[2], lines["error"]).append(Complaint(parts[1] or "", parts[3]))
        if status and not lines["error"]:
            ending = signal.strsignal(-status) if status < 0 else f"status {status}"
            lines["error"].append(Complaint("", f"ffmpeg stopped: {ending}"))
        information = "\n".join(line.text for line in lines["info"])
        return Log(information, tuple(lines["warning"]), tuple(lines["error"]), bool(status))


@contextmanager
def running(*arguments: str) -> Iterator[Ffmpeg]:
    """Start ffmpeg on pipes of its own, and kill it if it outlasts the block."""
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            [_program(), *_COMMON, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | {"AV_LOG_FORCE_NOCOLOR": "1"},
        )
        try:
            with afterwards(process.kill):
                yield Ffmpeg(process, log)
        finally:
            _reaches_pipe(process.__exit__, None, None, None)


def _reaches_pipe(write: Callable[..., object], *arguments: object) -> bool:
    """Call what writes to ffmpeg's input. False if ffmpeg has closed it."""
    try:
        write(*arguments)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the latter on Windows
            raise
        return False
    return True


def local(path: PathName) -> str:
    """A name that ffmpeg takes for a plain file, even if it looks like an option or a URL."""
    return f"file:{Path(path).absolute()}"


@dataclass(frozen=True)
class Source:
    """A track of a file. The default is the first video track, which cover art is not."""

    path: PathName
    track: str = "V:0"
    options: tuple[str, ...] = ("-fflags", "+discardcorrupt")

    @property
    def arguments(self) -> tuple[str, ...]:
        """What makes ffmpeg read it."""
        return (
            *("-protocol_whitelist", "file", "-format_whitelist", _DEMUXERS),
            *("-max_pixels", str(MAX_PIXELS), *self.options),
            *("-i", local(self.path), "-map", f"0:{self.track}"),
        )


def pixel_format(format: VideoFormat) -> str:
    """ffmpeg's name for a format's planes."""
    colour = "gbrp" if format.rgb else f"yuv{format.chroma.value}p"
    depth = "" if format.bit_depth == 8 else f"{format.bit_depth}le"
    return ("gray" if format.chroma is Chroma.MONO else colour) + depth


def raw_input(format: VideoFormat) -> tuple[str, ...]:
    """What makes ffmpeg read the frames that `Ffmpeg.feed` gives it."""
    return (
        *("-f", "rawvideo", "-pixel_format", pixel_format(format)),
        *("-video_size", f"{format.width}x{format.height}", "-framerate", str(format.fps)),
        *("-i", "pipe:0"),
    )


def from_its_order(planes: Frame, format: VideoFormat) -> Frame:
    """Planes that ffmpeg gave, as a frame. It orders RGB as green, blue and red."""
    return (planes[-1], *planes[:-1]) if format.rgb else planes


@cache
def _program() -> str:
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise McwvError("containers need ffmpeg; set IMAGEIO_FFMPEG_EXE to its path") from None
