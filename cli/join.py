"""mcwv join"""

from collections.abc import Sequence

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.console import print_json
from mcwv.cli.extract import announce
from mcwv.cli.progress import progress_bar
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import is_standard_output


@click.command()
@click.argument("inputs", metavar="INPUT...", type=options.FILE, nargs=-1, required=True)
@options.output_option
@options.strict_option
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
    with progress_bar("Joining", of_stream=True):
        written = mcwv.join(inputs, output, strict=strict, overwrite=overwrite)
    facts = announce(output, written)
    if as_json:
        print_json(facts)
