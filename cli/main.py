"""The `mcwv` program: finds the command, runs it, and turns its end into an exit status."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from mcwv import __version__
from mcwv.cli.console import FAILURES, Status, console, explain
from mcwv.cli.hints import foreign_option
from mcwv.cli.runtime import tune_runtime
from mcwv.sequences.base.cleanup import run_pending
from mcwv.sequences.base.errors import listening

# Command NAME is the click command NAME in cli/NAME.py, imported only when it runs.
COMMANDS = {
    "encode": "Encode a video as a scalable stream.",
    "extract": "Cut a stream to a lower bit rate, size or frame rate.",
    "decode": "Decode a stream, or a cut of it, to video.",
    "info": "Show a stream's format and the points it can be cut to.",
    "join": "Join streams end to end without re-encoding.",
    "compare": "Measure PSNR and SSIM against a reference.",
    "interpolate": "Change a video's frame rate by interpolating frames.",
    "analyze": "Find camera motion, moving regions and their depth order.",
    "predict": "Predict each frame from earlier ones.",
    "upscale": "Double a video's size, with detail from neighbouring frames.",
    "export": "Write low-pass frames as JPEG 2000 files, without re-encoding.",
    "synth": "Make a test scene whose motion is known exactly.",
}

_COMPLETION_VARIABLE = "_MCWV_COMPLETE"
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(importlib.import_module(f"mcwv.cli.{cmd_name}"), cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not ctx.resilient_parsing:
            from difflib import get_close_matches

            for similar in get_close_matches(args[0], COMMANDS, 1):
                ctx.fail(f"No such command {args[0]!r}. Did you mean {similar!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="mcwv %(version)s")
def program() -> None:
    """A scalable video codec: encode once, then cut to any size, frame rate and bit rate.

    \b
    Example:
      mcwv encode clip.y4m -o clip.mcwv
      mcwv extract clip.mcwv -o small.mcwv --scale 1/2 --fps 15 --bitrate 100k
      mcwv decode small.mcwv -o small.y4m
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    console.quiet = False
    try:
        with listening(console.show) as notices:
            status = _invoke(arguments)
        if sys.stdout:
            sys.stdout.flush()
        return status or Status.of_notices(notices)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return Status.BAD_USAGE
    except click.ClickException as error:
        console.error(foreign_option(error, arguments) or " ".join(error.format_message().split()))
        return error.exit_code
    except BrokenPipeError:
        raise
    except FAILURES as error:
        console.error(explain(error))
        return Status.of_failure(error)


def main() -> NoReturn:
    """The entry point."""
    tune_runtime()
    if instruction := os.environ.get(_COMPLETION_VARIABLE):
        from click.shell_completion import shell_complete

        sys.exit(shell_complete(program, {}, "mcwv", _COMPLETION_VARIABLE, instruction))
    for name in _STOP_SIGNALS:
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    try:
        status = run(sys.argv[1:])
    except BrokenPipeError:
        _stop(getattr(signal, "SIGPIPE", signal.SIGTERM))
    if status and sys.stdout:
        with suppress(OSError):  # Python would try a failed write again as it exits, and complain
            sys.stdout.close()
    gc.freeze()  # or exiting would search all of numba for garbage
    sys.exit(int(status))


def _invoke(arguments: Sequence[str]) -> int:
    try:
        with program.make_context("mcwv", list(arguments)) as context:
            program.invoke(context)
    except click.exceptions.Exit as finished:
        return finished.exit_code
    return Status.DONE


def _stop(number: int, _: object = None) -> NoReturn:
    """Remove partial outputs, and die of the signal, so that a shell leaves its loop."""
    signal.signal(number, signal.SIG_DFL)
    run_pending()
    signal.raise_signal(number)
    os._exit(128 + number)
