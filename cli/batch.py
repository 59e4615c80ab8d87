"""Running one job on one input, or on many into a folder."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import click

from mcwv.cli.console import FAILURES, Status, console, explain, print_json
from mcwv.cli.options import FILE, FOLDER, gathered, json_option, overwrite_option
from mcwv.sequences.base.errors import McwvError, UsageError, listening
from mcwv.sequences.base.files import is_standard_output, is_standard_stream, is_url, make_folder
from mcwv.sequences.images.images import is_pattern

# Turns an input into an output, both named, and returns the facts for its line of JSON.
Job = Callable[[str, str], Mapping[str, object]]

_WORST_LAST = (Status.DONE, Status.DAMAGED, Status.FAILED, Status.BAD_USAGE)


@dataclass(frozen=True)
class Batch:
    """The inputs of a command, and where their outputs go."""

    inputs: Sequence[str]
    output: str | None
    output_dir: str | None
    overwrite: bool
    as_json: bool

    def run(self, job: Job, suffix: str) -> None:
        """Do every input, and exit with the worst status. `suffix` ends names in `output_dir`."""
        self._check()
        if self.output_dir is None:
            assert self.output is not None
            status = self._do(job, self.inputs[0], self.output)
        else:
            status = max(self._fill_folder(job, self.output_dir, suffix), key=_WORST_LAST.index)
        raise click.exceptions.Exit(status)

    def _check(self) -> None:
        if (self.output is None) == (self.output_dir is None):
            raise UsageError("give either -o FILE or --output-dir FOLDER")
        if self.output is None:
            if any(is_standard_stream(name) for name in self.inputs):
                raise UsageError("standard input has no name for --output-dir to use; give -o")
        elif len(self.inputs) > 1:
            raise UsageError(
                "several inputs need --output-dir in place of -o; to read images as one video,"
                " name their folder"
            )
        elif self.as_json and is_standard_output(self.output):
            raise UsageError("--json and the output cannot share standard output")

    def _fill_folder(self, job: Job, output_dir: str, suffix: str) -> list[Status]:
        folder = make_folder(output_dir)
        sources = set(map(os.path.realpath, self.inputs))
        owners: dict[object, str] = {}
        statuses = []
        for name in dict.fromkeys(self.inputs):
            output = folder / (_stem(name) + suffix)
            if (owner := owners.setdefault(_identity(output), name)) != name:
                task = _refusal(f"{name} would write {output}, which belongs to {owner}")
            elif os.path.realpath(output) in sources:
                task = _refusal(f"{name} would write {output}, which is also an input")
            elif os.path.isfile(output) and not self.overwrite:
                console.say(f"{output} exists; skipping {name}")
                self._record(name, str(output), {"status": "skipped"})
                statuses.append(Status.DONE)
                continue
            else:
                task = job
            statuses.append(self._do(task, name, str(output)))
            owners.setdefault(_identity(output), name)
        return statuses

    def _do(self, job: Job, name: str, output: str) -> Status:
        status, facts = _attempt(name, lambda: job(name, output), alone=self.output_dir is None)
        self._record(name, output, facts)
        return status

    def _record(self, name: str, output: str, facts: Mapping[str, object]) -> None:
        if self.as_json:
            print_json({"input": name, "output": output, **facts})


def report_each(names: Sequence[str], report: Callable[[str], None], as_json: bool) -> None:
    """Run a command that only prints on every input, and exit with the worst status."""
    statuses = []
    for name in names:
        status, facts = _attempt(name, partial(report, name), alone=len(names) == 1)
        if as_json and "error" in facts:
            print_json({"input": name, **facts})
        statuses.append(status)
    raise click.exceptions.Exit(max(statuses, key=_WORST_LAST.index))


def _attempt(
    name: str, work: Callable[[], Mapping[str, object] | None], *, alone: bool
) -> tuple[Status, Mapping[str, object]]:
    """How the work on one input ended, and the facts for its line of JSON."""
    with listening(console.show) as notices:
        try:
            facts = work() or {}
            status = Status.of_notices(notices)
        except BrokenPipeError:
            raise
        except Exception as error:
            if alone and not isinstance(error, FAILURES):
                raise  # a fault in mcwv shows its traceback, but does not end a night's batch
            message = explain(error)
            console.error(message if alone or name in message else f"{name}: {message}")
            status, facts = Status.of_failure(error) if alone else Status.FAILED, {"error": message}
    outcome = {Status.DONE: "done", Status.DAMAGED: "damaged"}.get(status, "failed")
    return status, {"status": outcome, **facts, "messages": [each.message for each in notices]}


def _stem(name: str) -> str:
    """What an input's output is called. Numbered images take their folder's name."""
    if is_url(name):
        return Path(unquote(re.split("[?#]", name)[0]).replace("\0", "")).stem
    path = Path(os.path.abspath(name))
    if os.path.isdir(path):
        return path.name
    return path.parent.name if not os.path.exists(path) and is_pattern(path) else path.stem


def _identity(output: Path) -> object:
    """The same for every name of one file: through links, or on a disk that ignores case."""
    try:
        status = output.stat()
    except OSError:
        return output
    return status.st_dev, status.st_ino


def _refusal(message: str) -> Job:
    def refuse(_name: str, _output: str) -> Mapping[str, object]:
        raise McwvError(message)

    return refuse


# Passes `batch: Batch`.
batch_options = gathered(
    "batch",
    Batch,
    click.argument("inputs", metavar="INPUT...", type=FILE, nargs=-1, required=True),
    click.option("-o", "--output", type=FILE, help="The file to write; - is standard output."),
    click.option(
        "--output-dir",
        type=FOLDER,
        help="Write each input's output here, under the input's name. Finished ones are skipped.",
    ),
    overwrite_option,
    json_option,
)
