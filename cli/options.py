"""The options and value types that commands share."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any

import click

import mcwv
from mcwv.cli.console import console
from mcwv.sequences.bare.raw import parse_pixel_format
from mcwv.sequences.base import units
from mcwv.sequences.base.errors import UsageError, warn

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

# A bare bit rate below this was probably meant in kb/s, as x264 takes it.
_LOWEST_BARE_RATE = 10_000
_MAX_THREADS = 1024


class Parsed(click.ParamType):
    """A value that a function reads, raising `UsageError` if it cannot."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)


def _bitrate(text: str) -> int:
    rate = units.parse_bitrate(text)
    if rate < _LOWEST_BARE_RATE and text[-1].isdigit():
        warn(f"a rate of {text} is in bits a second; for kilobits, write {text}k")
    return rate


def _place(text: str) -> int | float:
    """A whole number of frames, or seconds."""
    if text.strip().lstrip("+-").isdigit():
        return int(INDEX.convert(text, None, None))
    try:
        return float(units.parse_time(text))
    except UsageError:
        raise UsageError(
            f"{text!r} is not a number of frames, or a time such as 1:30 or 90s"
        ) from None


def _pixel_format(text: str) -> str:
    parse_pixel_format(text)
    return text


def number(lowest: float, highest: float, kind: type[int | float] = float) -> Parsed:
    """A number in a closed range. Unlike click's own, it refuses NaN and stays out of the help."""
    noun = "whole number" if kind is int else "number"

    def parse(text: str) -> float:
        with suppress(ValueError):
            if lowest <= kind(text) <= highest:
                return kind(text)
        raise UsageError(f"{text!r} is not a {noun} from {lowest} to {highest}")

    return Parsed("number", parse)


BITRATE = Parsed("rate", _bitrate)  # int, bits a second
BYTES = Parsed("bytes", units.parse_bytes)  # int
FPS = Parsed("fps", units.parse_fps)  # Fraction
SIZE = Parsed("WxH", units.parse_size)  # (width, height)
SCALE = Parsed("scale", units.parse_scale)  # Fraction, or the largest (width, height)
TIME = Parsed("time", units.parse_time)  # float, seconds
PIXEL_FORMAT = Parsed("format", _pixel_format)  # str
PSNR = number(10, 90)  # float, dB
COUNT = number(1, 10**9, int)
INDEX = number(0, 10**9, int)
# Paths stay strings, and are checked when opened: a missing file is bad input, not bad usage.
FILE = click.Path(allow_dash=True, readable=False)
FOLDER = click.Path(file_okay=False, readable=False)


def combined(*decorators: Decorator) -> Decorator:
    """Several options as one decorator."""
    return lambda command: functools.reduce(lambda c, add: add(c), reversed(decorators), command)


def gathered(name: str, record: Any, *options: Decorator) -> Decorator:
    """Options that reach the command as one argument `name`: the dataclass `record` of them."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathering(**values: Any) -> Any:
            if isinstance(values.get("seek"), float):  # which is a time
                values |= {"seek": 0, "start": values["seek"]}
            own = {f.name: values.pop(f.name) for f in fields(record) if f.name in values}
            return command(**values, **{name: record(**own)})

        return combined(*options)(gathering)

    return decorate


def _set_quiet(_context: click.Context, _option: click.Parameter, quiet: bool) -> None:
    console.quiet = quiet


output_option = click.option(
    "-o", "--output", type=FILE, required=True, help="The file to write; - is standard output."
)
overwrite_option = click.option(
    "-y", "--overwrite", is_flag=True, help="Overwrite outputs that exist."
)
threads_option = click.option(
    "--threads",
    type=number(1, _MAX_THREADS, int),
    metavar="N",
    help="Threads to use.  [default: one a core]",
)
max_memory_option = click.option(
    "--max-memory",
    type=BYTES,
    help="Refuse work that needs more, such as 4G.  [default: half the machine's]",
)
max_bitrate_option = click.option(
    "--max-bitrate", type=BITRATE, help="The highest bit rate of any one group, for streaming."
)
strict_option = click.option("--strict", is_flag=True, help="Stop at the first damage.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
# Sets `console.quiet`; the command receives no argument.
quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=_set_quiet,
    help="Print only warnings and errors.",
)
range_options = combined(
    click.option(
        "--seek",
        type=Parsed("place", _place),
        default=0,
        metavar="N|TIME",
        help="Skip the first N frames, or a time such as 1:30 or 90s.",
    ),
    click.option("--frames", type=COUNT, metavar="N", help="Take at most N frames."),
    click.option("--duration", type=TIME, help="Take at most this long, such as 10s."),
)


@dataclass(frozen=True)
class VideoInput:
    """How the user asked for video files to be read."""

    input_res: tuple[int, int] | None = None
    pix_fmt: str | None = None
    input_fps: Fraction | None = None
    seek: int = 0
    frames: int | None = None
    start: float | None = None
    duration: float | None = None

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords of `read_video` and `read_footage` that describe the file."""
        return {"size": self.input_res, "pix_fmt": self.pix_fmt, "fps": self.input_fps}

    def open(self, path: str) -> mcwv.Video:
        """Read `path` that way."""
        return mcwv.read_video(
            path,
            **self.layout,
            seek=self.seek,
            frames=self.frames,
            start=self.start,
            duration=self.duration,
        )


def video_input_options(*, fps_flag: bool = True) -> Decorator:
    """Passes `reading: VideoInput`. Without `fps_flag`, `--fps` is left free for the command."""
    rate_flags = ("--fps", "--input-fps") if fps_flag else ("--input-fps",)
    return gathered(
        "reading",
        VideoInput,
        click.option("--input-res", type=SIZE, metavar="WxH", help="The size of raw input."),
        click.option(
            "--pix-fmt",
            type=PIXEL_FORMAT,
            help="The layout of raw input: yuv420p, yuv422p10le, gray, yv12, nv12, p010, yuyv...",
        ),
        click.option(
            *rate_flags, "input_fps", type=FPS, help="The input's frame rate, in place of its own."
        ),
        range_options,
    )


# Passes `selection: Selection`.
selection_options = gathered(
    "selection",
    mcwv.Selection,
    click.option("--bitrate", type=BITRATE, help="The mean bit rate, such as 500k or 1.5M."),
    max_bitrate_option,
    click.option("--bytes", type=BYTES, help="The largest size, in bytes."),
    click.option(
        "--target-psnr", type=PSNR, metavar="DB", help="The smallest cut of about this quality."
    ),
    click.option(
        "--scale",
        type=SCALE,
        default="1",
        help="The picture size: 1/2, 1/4 or 1/8, or at most 50%, 720p or 640x360.",
    ),
    click.option("--fps", type=FPS, help="The frame rate."),
    range_options,
)
