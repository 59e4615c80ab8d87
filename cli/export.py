"""mcwv export"""

from fractions import Fraction
from pathlib import Path

import click

from mcwv.bitstream.selection import Selection
from mcwv.cli import options
from mcwv.cli.console import console, print_json
from mcwv.cli.progress import announce_compiling
from mcwv.sequences.errors import McwvError, UsageError
from mcwv.sequences.files import is_standard_stream, make_folder, open_input, open_output
from mcwv.sequences.units import counted


@click.command()
@click.argument("stream", type=options.FILE)
@click.option(
    "-o", "--output", "folder", type=options.FOLDER, required=True, help="The folder to write to."
)
@click.option("--residuals", is_flag=True, help="Also write the other subbands, as NNNNN.j2k.")
@options.selection_options
@click.option("--strict", is_flag=True, help="Stop at the first damage.")
@options.overwrite_option
@options.json_option
@options.quiet_option
def export(
    stream: str,
    folder: str,
    residuals: bool,
    bitrate: int | None,
    max_bytes: int | None,
    scale: Fraction,
    fps: Fraction | None,
    seek: int,
    frames: int | None,
    strict: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write a stream's low-pass frames as JPEG 2000 files, NNNNN.jp2, without re-encoding.

    There is one for each group and each scene cut, named by its frame number.

    \b
    Examples:
      mcwv export clip.mcwv -o stills
      mcwv export clip.mcwv -o thumbnails --scale 1/4
      mcwv export clip.mcwv -o subbands --residuals --seek 8 --frames 1
    """
    if is_standard_stream(folder):
        raise UsageError("export writes a folder of files, not standard output")
    selection = Selection(bitrate, max_bytes, scale, fps, seek, frames)
    written: list[str] = []
    with open_input(stream) as source:
        from mcwv.codec.export import export as subbands

        announce_compiling()
        for subband in subbands(source, selection, residuals=residuals, strict=strict):
            name = f"{subband.number:05d}.{'jp2' if subband.low_pass else 'j2k'}"
            path = make_folder(folder) / name
            with open_output(path, overwrite=overwrite) as output:
                output.write(subband.data)
            written.append(str(path))
    if not written:
        raise McwvError("there is no low-pass frame in that range; --residuals writes the others")
    console.say(f"{Path(folder)}: {counted(len(written), 'file')}")
    if as_json:
        print_json({"files": written})
