"""mcwv compare"""

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.console import print_json
from mcwv.cli.progress import progress_bar, tracked
from mcwv.sequences import metrics
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import is_standard_stream
from mcwv.sequences.base.units import counted


@click.command()
@click.argument("reference", type=options.FILE)
@click.argument("test", type=options.FILE)
@click.option("--per-frame", is_flag=True, help="Give each frame's figures too.")
@options.video_input_options()
@options.json_option
@options.quiet_option
def compare(
    reference: str, test: str, per_frame: bool, reading: options.VideoInput, as_json: bool
) -> None:
    """Measure the PSNR and SSIM of TEST against REFERENCE.

    PSNR is the mean over frames, and its YUV figure weights the planes 6:1:1. SSIM is of luma.
    The input options apply to both videos.

    \b
    Example:
      mcwv decode clip.mcwv -o - --bitrate 300k | mcwv compare clip.y4m - --per-frame
    """
    if is_standard_stream(reference) and is_standard_stream(test):
        raise UsageError("only one of the two videos can come from standard input")
    with (
        reading.open(reference) as original,
        reading.open(test) as copy,
        progress_bar("Comparing", original.length) as progress,
    ):
        result = mcwv.compare(tracked(original, progress), copy)
    (_print_record if as_json else _print_table)(result, per_frame)


def _figures(quality: metrics.Quality) -> dict[str, float]:
    planes = dict(zip(("psnr_y", "psnr_u", "psnr_v"), quality.plane_psnr, strict=False))
    return {**planes, "psnr": quality.psnr, "ssim": quality.ssim}


def _print_record(result: metrics.Comparison, per_frame: bool) -> None:
    record = {
        "frames": len(result.frames),
        "identical": result.identical,
        **_figures(result.mean),
        "overall_psnr": result.overall_psnr,
    }
    print_json(record | ({"per_frame": [_figures(f) for f in result.frames]} if per_frame else {}))


def _print_table(result: metrics.Comparison, per_frame: bool) -> None:
    planes = ("Y dB", "U dB", "V dB")[: len(result.mean.plane_psnr)]
    print(f"{'frame':>6}", *(f"{heading:>8}" for heading in (*planes, "YUV dB", "SSIM")))
    for label, quality in [*enumerate(result.frames if per_frame else ()), ("mean", result.mean)]:
        decibels = (f"{value:8.3f}" for value in (*quality.plane_psnr, quality.psnr))
        print(f"{label:>6}", *decibels, f"{quality.ssim:8.5f}")
    lowest = min(range(len(result.frames)), key=lambda index: result.frames[index].psnr)
    verdict = f"the lowest is frame {lowest}, at {result.frames[lowest].psnr:.3f} dB"
    print(f"{counted(len(result.frames), 'frame')}; {'identical' if result.identical else verdict}")
