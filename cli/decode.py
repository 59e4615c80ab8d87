"""mcwv decode"""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.batch import Batch, batch_options
from mcwv.cli.console import console, printable
from mcwv.cli.progress import progress_bar, tracked
from mcwv.sequences.base.crop import parse_crop
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import is_standard_output
from mcwv.sequences.base.units import counted, format_fps
from mcwv.sequences.ffmpeg.containers import MAX_CRF, check_lossy
from mcwv.sequences.tally import Tally
from mcwv.sequences.video import unconverted

_FORMATS = ("y4m", "yuv", "mkv", "mp4", "mov", "webm")


@dataclass(frozen=True)
class _Decoding:
    """The keyword arguments of the decoder."""

    postfilter: bool
    fast: bool
    strict: bool
    max_memory: int | None
    threads: int | None


_decoding_options = options.gathered(
    "decoding",
    _Decoding,
    click.option("--postfilter/--no-postfilter", default=True, help="Filter out coding noise."),
    click.option("--fast", is_flag=True, help="Decode a reduced size faster and less well."),
    options.strict_option,
    options.max_memory_option,
    options.threads_option,
)


@click.command()
@batch_options
@click.option(
    "--format",
    "file_type",
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="The type of the files in --output-dir.  [default: y4m, or mp4 with --crf]",
)
@click.option(
    "--crf",
    type=options.number(1, MAX_CRF),
    metavar="N",
    help="Write ordinary lossy H.264 that browsers play. 18 is fine, and 28 is small.",
)
@options.selection_options
@click.option(
    "--crop",
    type=options.Parsed("WxH+X+Y", parse_crop),
    metavar="WxH+X+Y",
    help="Decode only this window, given in the source's pixels.",
)
@_decoding_options
@click.option("--md5", is_flag=True, help="Print the MD5 of the decoded planes; -o is optional.")
@options.quiet_option
def decode(
    batch: Batch,
    file_type: str | None,
    crf: float | None,
    selection: mcwv.Selection,
    decoding: _Decoding,
    md5: bool,
) -> None:
    """Decode a stream, or the cut of it that extract would make.

    The output's extension picks its type: .y4m, .yuv, .mkv, .mp4, or images such as
    frame%04d.png. --fps gives that rate exactly, interpolating where it must.

    \b
    Examples:
      mcwv decode clip.mcwv -o clip.y4m
      mcwv decode clip.mcwv -o - --scale 1/2 --bitrate 300k | ffplay -
      mcwv decode clip.mcwv -o share.mp4 --crf 20 --scale 720p --seek 1:30 --duration 10s
      mcwv decode clip.mcwv -o detail.y4m --crop 480x270+720+400
      mcwv decode clip.mcwv --md5 --no-postfilter
    """
    if file_type and batch.output is not None:
        raise UsageError("--format is for --output-dir; with -o, the extension picks the type")
    if md5 and batch.output is None and batch.output_dir is None:
        batch = replace(batch, output=os.devnull)
    suffix = f".{file_type or (_FORMATS[0] if crf is None else 'mp4')}"
    if crf is not None:
        check_lossy(batch.output or f"output{suffix}", crf)

    def job(name: str, output: str) -> Mapping[str, object]:
        with (
            mcwv.decode(name, selection, **vars(decoding)) as video,
            progress_bar("Decoding", video.length) as progress,
        ):
            tally = Tally(tracked(unconverted(video), progress), digest=md5)
            mcwv.write_video(output, tally.video, overwrite=batch.overwrite, crf=crf)
        if md5 and not batch.as_json:
            line = tally.md5 if batch.output_dir is None else f"{tally.md5}  {printable(name)}"
            print(line, file=sys.stderr if is_standard_output(output) else sys.stdout, flush=True)
        return _announce(output, tally) | ({"md5": tally.md5} if md5 else {})

    batch.run(job, suffix)


def _announce(output: str, tally: Tally) -> dict[str, object]:
    """Print a line about a decoded video, and return the same facts for JSON."""
    format = tally.video.format
    if output != os.devnull:
        console.say(
            f"{output}: {format.width}x{format.height} at {format_fps(format.fps)} fps,"
            f" {counted(tally.frames, 'frame')}"
        )
    return {
        "width": format.width,
        "height": format.height,
        "fps": format.fps,
        "frames": tally.frames,
    }
