"""What analyze, predict and upscale share: an input that may carry its own motion."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import click

import mcwv
from mcwv.cli.batch import Batch
from mcwv.cli.options import Decorator, VideoInput
from mcwv.cli.progress import progress_bar, tracked
from mcwv.sequences.files import check_output
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.codec.tools.footage.footage import Footage


def motion_option(default: str) -> Decorator:
    """Passes `motion`."""
    return click.option(
        "--motion",
        type=click.Choice(("auto", "coded", "estimated")),
        default=default,
        show_default=True,
        help="Use the vectors coded in an mcwv, H.264 or MPEG file, or estimate motion from the"
        " pictures. auto takes coded ones where there are any.",
    )


def synthesise_each(
    batch: Batch, motion: str, reading: VideoInput, label: str, make: Callable[["Footage"], Video]
) -> None:
    """Write the video that `make` makes of each input."""

    def job(name: str, output: str) -> Mapping[str, object]:
        check_output(output, overwrite=batch.overwrite, inputs=[name])
        with (
            mcwv.read_footage(name, motion, **reading.arguments) as footage,
            make(footage) as video,
            progress_bar(label, video.length) as progress,
        ):
            mcwv.write_video(output, tracked(video, progress), overwrite=batch.overwrite)
        return {"motion": footage.origin.value}

    batch.run(job, ".y4m")
