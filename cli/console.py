"""What commands say: messages on standard error, JSON on standard output, and the exit status."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import IntEnum
from fractions import Fraction

from mcwv.sequences.base.errors import McwvError, Notice, Severity, UsageError

# What bad input or a failing machine can raise. Anything else is a fault in mcwv.
FAILURES = (McwvError, OSError, MemoryError)


class Status(IntEnum):
    """The exit statuses."""

    DONE = 0
    FAILED = 1
    BAD_USAGE = 2
    DAMAGED = 3

    @classmethod
    def of_failure(cls, error: BaseException) -> "Status":
        """The status of work that raised `error`."""
        return cls.BAD_USAGE if isinstance(error, UsageError) else cls.FAILED

    @classmethod
    def of_notices(cls, notices: Iterable[Notice]) -> "Status":
        """The status of work that finished."""
        return cls.DAMAGED if any(n.severity is Severity.DAMAGE for n in notices) else cls.DONE


class Console:
    """Standard error. `quiet` hides everything but warnings, damage and errors."""

    quiet = False

    def say(self, message: str) -> None:
        """Print a line that `--quiet` hides, such as a summary."""
        if not self.quiet:
            self._print(message)

    def show(self, notice: Notice) -> None:
        """Print a notice from the library."""
        if not self.quiet or notice.severity is not Severity.NOTE:
            self._print(f"mcwv: {notice.severity.value}: {notice.message}")

    def error(self, message: str) -> None:
        """Print why work stopped."""
        self._print(f"mcwv: error: {message}")

    def _print(self, line: str) -> None:
        if sys.stderr:
            with suppress(OSError):
                print(printable(line), file=sys.stderr, flush=True)


console = Console()


def printable(text: str) -> str:
    """`text` with escapes for the line breaks and terminal controls that a file name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def explain(error: BaseException) -> str:
    """One line for an exception."""
    if not isinstance(error, FAILURES):
        return f"a fault in mcwv ({error!r}); run this input alone to see where"
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def print_json(record: Mapping[str, object]) -> None:
    """Print one line of strict JSON: fractions as strings, infinities and NaN as null."""
    print(json.dumps(_plain(record)), flush=True)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Fraction) else value
