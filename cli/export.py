"""mcwv export"""

from pathlib import Path

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.console import console, print_json
from mcwv.cli.progress import progress_bar
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import is_standard_stream
from mcwv.sequences.base.units import counted


@click.command()
@click.argument("stream", type=options.FILE)
@click.option(
    "-o", "--output", "folder", type=options.FOLDER, required=True, help="The folder to write to."
)
@click.option("--residuals", is_flag=True, help="Also write the other subbands, as NNNNN.j2k.")
@options.selection_options
@options.strict_option
@options.overwrite_option
@options.json_option
@options.quiet_option
def export(
    stream: str,
    folder: str,
    residuals: bool,
    selection: mcwv.Selection,
    strict: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write a stream's low-pass frames as JPEG 2000 files, NNNNN.jp2, without re-encoding.

    There is one for each group and each scene cut, named by its frame number. The stream's first
    frame is always among them.

    \b
    Examples:
      mcwv export clip.mcwv -o stills
      mcwv export clip.mcwv -o thumbnails --scale 1/4
      mcwv export clip.mcwv -o subbands --residuals --seek 8 --frames 1
    """
    if is_standard_stream(folder):
        raise UsageError("export writes a folder of files, not standard output")
    with progress_bar("Exporting", of_stream=True):
        written = mcwv.export(
            stream, folder, selection, residuals=residuals, strict=strict, overwrite=overwrite
        )
    console.say(f"{Path(folder)}: {counted(len(written), 'file')}")
    if as_json:
        print_json({"files": list(map(str, written))})
