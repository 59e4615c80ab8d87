"""mcwv encode"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.batch import Batch, batch_options
from mcwv.cli.compiling import compiling_on_all_cores
from mcwv.cli.extract import announce, check_stream_name
from mcwv.cli.progress import progress_bar
from mcwv.codec.encoder.settings import CHOICES, Settings
from mcwv.sequences.base.errors import UsageError, warn
from mcwv.sequences.base.files import check_output, input_name
from mcwv.sequences.base.format import FieldOrder

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def _choice(field: str, help: str) -> options.Decorator:
    """The option for a field of `Settings` that has a few possible values."""
    return click.option(
        f"--{field.replace('_', '-')}",
        type=click.Choice(CHOICES[field], case_sensitive=False),
        default=getattr(Settings, field),
        help=help,
    )


_settings_options = options.gathered(
    "settings",
    Settings,
    click.option("--bitrate", type=options.BITRATE, help="The top rate, such as 500k or 1.5M."),
    click.option("--max-bitrate", type=options.BITRATE, help="The rate that no group exceeds."),
    click.option("--target-psnr", type=float, metavar="DB", help="The top quality, in dB."),
    click.option("--lossless", is_flag=True, help="Keep every sample. It can still be cut."),
    _choice("preset", "Trades time against compression."),
    _choice(
        "tune", "What the bits go to: PSNR of all planes, VMAF, or a balance of those and luma."
    ),
    _choice("anchoring", "How motion reaches other frames. auto is biha; slow tries four."),
    _choice("regions", "How blocks correct the anchored motion."),
    _choice("lifting", "The temporal filter."),
    _choice("motion_order", "The order of bam's trajectories: 2 has acceleration."),
    click.option(
        "--gop",
        type=int,
        default=Settings.gop,
        metavar="N",
        help="The most frames in a group. A scene cut ends one sooner.",
    ),
    click.option("--flow", "flow_dir", type=_FOLDER, help="Seed motion from A_B.flo files here."),
    click.option(
        "--masks", "masks_dir", type=_FOLDER, help="Take puzzle's objects from PNG files here."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Encode groups on this Dask cluster."),
    options.max_memory_option,
    options.threads_option,
)


@click.command(context_settings={"show_default": True})
@batch_options
@_settings_options
@click.option(
    "--resume", is_flag=True, help="Keep finished groups beside the output, and go on from them."
)
@options.video_input_options()
@options.quiet_option
def encode(batch: Batch, settings: Settings, resume: bool, reading: options.VideoInput) -> None:
    """Encode a video as a stream that can be cut to a lower bit rate, size or frame rate.

    INPUT is Y4M, raw YUV, a container, a folder of images, or - for standard input. Without
    --bitrate, --target-psnr or --lossless, the stream is near transparent.

    \b
    Examples:
      mcwv encode clip.mp4 -o clip.mcwv --bitrate 2M
      mcwv encode foreman.yuv --input-res 352x288 --fps 30 -o foreman.mcwv
      mcwv encode *.y4m --output-dir streams --lossless --json
    """
    settings = replace(settings, first_frame=reading.seek)
    if reading.start and (settings.flow_dir or settings.masks_dir):
        raise UsageError("--flow and --masks go by frame numbers, so give --seek in frames")

    def job(name: str, output: str) -> Mapping[str, object]:
        with reading.open(name) as video:
            check_output(output, overwrite=batch.overwrite)
            check_stream_name(output)
            if video.format.field_order in (FieldOrder.TOP_FIRST, FieldOrder.BOTTOM_FIRST):
                warn(f"{input_name(name)} is interlaced; its frames are coded as they are")
            with progress_bar("Encoding", video.length) as progress, compiling_on_all_cores():
                written = mcwv.encode(
                    video,
                    output,
                    settings,
                    overwrite=batch.overwrite,
                    progress=progress,
                    resume=resume,
                )
        return announce(output, written)

    batch.run(job, ".mcwv")
