"""mcwv predict"""

from functools import partial

import click

import mcwv
from mcwv.cli.batch import Batch, batch_options
from mcwv.cli.footage import motion_option, synthesise_each
from mcwv.cli.options import VideoInput, quiet_option, video_input_options


@click.command(context_settings={"show_default": True})
@batch_options
@click.option(
    "--ahead", type=click.IntRange(1, 16), default=1, metavar="N", help="Frames to look ahead."
)
@click.option(
    "--method",
    type=click.Choice(("blend", "region")),
    default="blend",
    help="blend mixes local and camera motion; region moves whole regions, in depth order.",
)
@motion_option("estimated")
@video_input_options()
@quiet_option
def predict(batch: Batch, ahead: int, method: str, motion: str, reading: VideoInput) -> None:
    """Predict each frame from those at least N before it.

    The first N frames, which have no such past, are copied. The input is a video or a stream.

    \b
    Example:
      mcwv predict call.y4m --ahead 2 -o early.y4m
    """
    make = partial(mcwv.predict, ahead=ahead, method=method)
    synthesise_each(batch, motion, reading, "Predicting", make)
