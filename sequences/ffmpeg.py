"""Running the ffmpeg that comes with imageio-ffmpeg, on local files only."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, BinaryIO, cast

from mcwv.sequences.cleanup import afterwards
from mcwv.sequences.errors import McwvError
from mcwv.sequences.files import PathName
from mcwv.sequences.format import MAX_PIXELS

_COMMON = ("-nostdin", "-hide_banner", "-nostats", "-loglevel", "repeat+level+info")
# What ffmpeg may take a file for. Left to itself it would draw text files as a terminal does,
# and follow playlists to other files or wait for them to grow.
_DEMUXERS = (
    "mov,matroska,avi,nut,mxf,asf,flv,ogg,rm,dv,gxf,wtv,mpegts,mpeg,ivf,gif,apng,webp_anim,"
    "h261,h263,h264,hevc,vvc,m4v,mpegvideo,vc1,obu,av1,apv,dirac,dnxhd,mjpeg,"
    "png_pipe,jpeg_pipe,j2k_pipe,ppm_pipe,pgm_pipe,webp_pipe,dpx_pipe,tiff_pipe,bmp_pipe"
)
_LOG_LINE = re.compile(r"(?:\[[^]]* @ [^]]*\] )*\[(info|warning|error|fatal)\] (.*)")


@dataclass(frozen=True)
class Log:
    """What ffmpeg printed, by level, without the prefixes."""

    information: str
    warnings: tuple[str, ...]
    errors: tuple[str, ...]


class Ffmpeg:
    """A running ffmpeg. Its log goes to a file, so that it never blocks on it."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
        self._process, self._log = process, log
        self.input = cast(BinaryIO, process.stdin)
        self.output = cast(BinaryIO, process.stdout)

    def finish(self) -> Log:
        """Close its input, wait for it to end, and read its log. A failure always has an error."""
        with suppress(BrokenPipeError):
            self.input.close()
        self.output.read()
        status = self._process.wait()
        self._log.seek(0)
        lines: dict[str, list[str]] = {"info": [], "warning": [], "error": []}
        for line in self._log:
            if parts := _LOG_LINE.match(line.decode(errors="replace").rstrip()):
                lines.get(parts[1], lines["error"]).append(parts[2])
        if status and not lines["error"]:
            ending = signal.strsignal(-status) if status < 0 else f"status {status}"
            lines["error"].append(f"ffmpeg stopped: {ending}")
        return Log("\n".join(lines["info"]), tuple(lines["warning"]), tuple(lines["error"]))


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
            with suppress(BrokenPipeError):
                process.__exit__(None, None, None)


def local(path: PathName) -> str:
    """A name that ffmpeg takes for a plain file, even if it looks like an option or a URL."""
    return f"file:{Path(path).absolute()}"


def video_of(path: PathName) -> Sequence[str]:
    """The arguments that select a file's first video track, which cover art is not."""
    return (
        *("-protocol_whitelist", "file", "-format_whitelist", _DEMUXERS),
        *("-max_pixels", str(MAX_PIXELS), "-fflags", "+discardcorrupt"),
        *("-i", local(path), "-map", "0:V:0"),
    )


@cache
def _program() -> str:
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise McwvError("containers need ffmpeg; set IMAGEIO_FFMPEG_EXE to its path") from None
