"""mcwv extract"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import click

import mcwv
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.cut.writer import Written
from mcwv.cli import options
from mcwv.cli.batch import Batch, batch_options
from mcwv.cli.console import console
from mcwv.cli.progress import progress_bar
from mcwv.sequences.base.errors import UsageError, note, warn
from mcwv.sequences.base.files import is_standard_stream, protecting
from mcwv.sequences.base.units import counted, format_bitrate
from mcwv.sequences.ffmpeg.containers import WRITERS

_SUFFIX = ".mcwv"
_VIDEO_SUFFIXES = {*WRITERS, ".y4m", ".yuv", ".gif", ".png", ".ts", ".mpg"}
_RUNG_KEYS = {
    "bitrate": options.BITRATE,
    "max-bitrate": options.BITRATE,
    "bytes": options.BYTES,
    "target-psnr": options.PSNR,
    "scale": options.SCALE,
    "fps": options.FPS,
}


@click.command()
@batch_options
@options.selection_options
@click.option(
    "--rung",
    "rungs",
    multiple=True,
    metavar="NAME:KEY=VALUE,...",
    help="Also write this cut, in the same pass, with -NAME added to the output's name."
    f" The keys are {', '.join(_RUNG_KEYS)}; they replace those options. Repeat for a ladder.",
)
@options.strict_option
@options.quiet_option
def extract(batch: Batch, selection: Selection, rungs: Sequence[str], strict: bool) -> None:
    """Cut a stream to a lower bit rate, size or frame rate, or to a range, without decoding it.

    The frame rate is halved until it is not above --fps. A cut can be cut again.

    \b
    Examples:
      mcwv extract clip.mcwv -o small.mcwv --scale 1/2 --fps 15 --bitrate 100k
      mcwv extract clip.mcwv -o web.mcwv --bitrate 2M --rung sd:scale=1/2,bitrate=600k
      mcwv extract *.mcwv --output-dir even --target-psnr 38 --max-bitrate 4M
      mcwv extract *.mcwv --output-dir previews --scale 1/4 --frames 100
    """
    ladder = dict(_parse_rung(rung, selection) for rung in rungs)
    if len(ladder) < len(rungs):
        raise UsageError("two rungs have the same name")
    if ladder:
        _check_ladder_names(batch, ladder)

    def job(name: str, output: str) -> Mapping[str, object]:
        check_stream_name(output)
        cuts = {output: selection} | {_rung_path(output, rung): ladder[rung] for rung in ladder}
        written = _write_cuts(name, cuts, batch, strict)
        main, *others = map(_announce, cuts, cuts.values(), written)
        return main | ({"rungs": others} if others else {})

    batch.run(job, _SUFFIX)


def check_stream_name(output: str) -> None:
    """Warn if a stream is about to be written under the name of a video."""
    if Path(output).suffix.lower() in _VIDEO_SUFFIXES:
        warn(
            f"{output} will hold an mcwv stream, which players do not open; name it {_SUFFIX}, "
            "and use decode to make a video"
        )


def _parse_rung(text: str, base: Selection) -> tuple[str, Selection]:
    name, _, settings = text.partition(":")
    pairs = [each.strip().replace("_", "-").partition("=") for each in settings.split(",")]
    if not name.replace("_", "").isalnum() or any(key not in _RUNG_KEYS for key, _, _ in pairs):
        raise UsageError(f"{text!r} is not a rung such as low:scale=1/2,fps=15,bitrate=300k")
    try:
        values = {key: _RUNG_KEYS[key].convert(value, None, None) for key, _, value in pairs}
    except click.BadParameter as error:
        raise UsageError(f"in the rung {name}: {error.message}") from None
    return name, replace(base, **{key.replace("-", "_"): values[key] for key in values})


def _rung_path(output: str, rung: str) -> str:
    path = Path(output)
    return str(path.parent / f"{path.stem}-{rung}{path.suffix}")


def _check_ladder_names(batch: Batch, ladder: Mapping[str, Selection]) -> None:
    if batch.output is not None and is_standard_stream(batch.output):
        raise UsageError("--rung needs a named output, not standard output")
    stems = {Path(name).stem for name in batch.inputs}
    for clash in sorted(stems & {f"{stem}-{rung}" for stem in stems for rung in ladder}):
        raise UsageError(f"an input and a rung of another would both write {clash}{_SUFFIX}")


def _write_cuts(
    name: str, cuts: Mapping[str, Selection], batch: Batch, strict: bool
) -> list[Written]:
    # The first output takes its name last, so a second run takes it to mean that all are done.
    with protecting(batch.inputs), progress_bar("Cutting", of_stream=True):
        if len(cuts) > 1:
            return mcwv.extract_ladder(name, cuts, strict=strict, overwrite=batch.overwrite)
        return [
            mcwv.extract(name, o, cuts[o], strict=strict, overwrite=batch.overwrite) for o in cuts
        ]


def _announce(path: str, selection: Selection, written: Written) -> dict[str, object]:
    """Say what a cut turned out to be, and return the same for its line of JSON."""
    fps, asked = written.format.fps, selection.fps
    if asked is not None and asked != fps:
        note(f"{path} has {float(fps):g} fps, the highest on offer not above {float(asked):g}")
    return announce(path, written)


def announce(path: str, written: Written) -> dict[str, object]:
    """Print a line about a finished stream, and return the same facts for JSON."""
    video = written.format
    console.say(
        f"{path}: {video.width}x{video.height} at {float(video.fps):g} fps,"
        f" {counted(written.frames, 'frame')}, {written.size} bytes,"
        f" {format_bitrate(written.bitrate)}"
    )
    return {
        "output": path,
        "width": video.width,
        "height": video.height,
        "fps": video.fps,
        "frames": written.frames,
        "bytes": written.size,
        "bitrate": round(written.bitrate),
    }
