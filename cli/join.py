"""mcwv join"""

from collections.abc import Generator, Sequence
from contextlib import closing
from typing import BinaryIO

import click

from mcwv.bitstream.join import join as join_streams
from mcwv.cli import options
from mcwv.cli.console import print_json
from mcwv.cli.extract import announce
from mcwv.sequences.errors import UsageError
from mcwv.sequences.files import input_name, is_standard_output, open_input, open_output


@click.command()
@click.argument("inputs", metavar="INPUT...", type=options.FILE, nargs=-1, required=True)
@options.output_option
@click.option("--strict", is_flag=True, help="Stop at the first damage.")
@options.overwrite_option
@options.json_option
@options.quiet_option
def join(inputs: Sequence[str], output: str, strict: bool, overwrite: bool, as_json: bool) -> None:
    """Join streams end to end, in the order given, without re-encoding.

    They must match in video format, --gop, --lossless, --regions and --lifting, and in any cut of
    size or frame rate. Ranges that start at a multiple of the group length lose nothing.

    \b
    Example:
      mcwv encode clip.y4m --frames 640 -o part1.mcwv
      mcwv encode clip.y4m --seek 640 -o part2.mcwv
      mcwv join part1.mcwv part2.mcwv -o clip.mcwv
    """
    if as_json and is_standard_output(output):
        raise UsageError("--json and the output cannot share standard output")
    with (
        open_output(output, overwrite=overwrite, inputs=inputs) as stream,
        closing(_opened(inputs)) as sources,
    ):
        written = join_streams(sources, stream, strict=strict)
    facts = announce(output, written)
    if as_json:
        print_json(facts)


def _opened(names: Sequence[str]) -> Generator[tuple[str, BinaryIO], None, None]:
    """Each input in turn, so that only one is open at a time."""
    for name in names:
        with open_input(name) as source:
            yield input_name(name), source
