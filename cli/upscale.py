"""mcwv upscale"""

from functools import partial

import click

import mcwv
from mcwv.cli.batch import Batch, batch_options
from mcwv.cli.footage import motion_option, synthesise_each
from mcwv.cli.options import VideoInput, quiet_option, threads_option, video_input_options


@click.command(context_settings={"show_default": True})
@batch_options
@click.option(
    "--grid",
    type=click.Choice(("centre", "corner")),
    default="centre",
    help="Where an input pixel lies in its 2x2 of the output: in the centre, as in ffmpeg's"
    " scaler, or on the top left corner, as when every other pixel was dropped.",
)
@motion_option("auto")
@video_input_options()
@threads_option
@quiet_option
def upscale(batch: Batch, grid: str, motion: str, reading: VideoInput, threads: int | None) -> None:
    """Double a video's width and height, with detail gathered from neighbouring frames.

    The input is a video or a stream.

    \b
    Example:
      mcwv upscale small.y4m -o large.y4m
    """
    make = partial(mcwv.upscale, grid=grid, threads=threads)
    synthesise_each(batch, motion, reading, "Upscaling", make)
