"""mcwv interpolate"""

from collections.abc import Mapping
from fractions import Fraction

import click

import mcwv
from mcwv.cli.batch import Batch, batch_options
from mcwv.cli.options import FPS, VideoInput, quiet_option, threads_option, video_input_options
from mcwv.cli.progress import progress_bar, tracked
from mcwv.sequences.base.files import check_output

# The keys of codec.tools.interpolation_methods.METHODS, which is too slow to import for --help.
METHOD_NAMES = ("bam", "foa", "boa", "region")


@click.command()
@batch_options
@click.option("--fps", type=FPS, required=True, help="The new frame rate, such as 60 or 59.94.")
@click.option(
    "--method",
    type=click.Choice(METHOD_NAMES),
    default="bam",
    show_default=True,
    help="How motion is carried to the new frames. Only bam follows acceleration.",
)
@video_input_options(fps_flag=False)
@threads_option
@quiet_option
def interpolate(
    batch: Batch, fps: Fraction, method: str, reading: VideoInput, threads: int | None
) -> None:
    """Change a video's frame rate by motion-compensated interpolation.

    The duration stays the same. Frames are repeated across a scene cut.

    \b
    Example:
      mcwv interpolate film.y4m -o smooth.y4m --fps 60
    """

    def job(name: str, output: str) -> Mapping[str, object]:
        check_output(output, overwrite=batch.overwrite, inputs=[name])
        with (
            reading.open(name) as source,
            mcwv.interpolate(source, fps, method=method, threads=threads) as video,
            progress_bar("Interpolating", video.length) as progress,
        ):
            mcwv.write_video(output, tracked(video, progress), overwrite=batch.overwrite)
        return {"fps": str(fps), "method": method}

    batch.run(job, ".y4m")
