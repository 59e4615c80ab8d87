"""What mcwv tells its user: errors, which stop the work, and notices, which do not.

Each message is one line that names the cause.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum


class McwvError(Exception):
    """Bad input, or a failed read or write."""


class UsageError(McwvError):
    """Options that are out of range or have no meaning together."""


class McwvWarning(UserWarning):
    """How a warning or damage reaches a program that is not `listening`."""


class Severity(Enum):
    """How much a notice matters."""

    NOTE = "note"
    WARNING = "warning"
    DAMAGE = "damaged"


@dataclass(frozen=True)
class Notice:
    """Something that the user should know of work that went on."""

    severity: Severity
    message: str


Listener = Callable[[Notice], None]
_listeners: list[Listener] = []


def note(message: str) -> None:
    """State a guess or a policy that was applied. `--quiet` hides it."""
    _announce(Notice(Severity.NOTE, message))


def warn(message: str) -> None:
    """Say that the result may not be what the user wants."""
    _announce(Notice(Severity.WARNING, message))


def report_damage(message: str) -> None:
    """Say that the input is damaged or cut short. The command goes on, and exits with status 3."""
    _announce(Notice(Severity.DAMAGE, message))


@contextmanager
def listening(listener: Listener | None = None) -> Iterator[list[Notice]]:
    """Collect the notices of every thread in a list, and pass each to `listener` as it comes.

    Where blocks nest, only the innermost hears.
    """
    notices: list[Notice] = []

    def hear(notice: Notice) -> None:
        notices.append(notice)
        if listener:
            listener(notice)

    _listeners.append(hear)
    try:
        yield notices
    finally:
        _listeners.remove(hear)


def _announce(notice: Notice) -> None:
    if _listeners:
        _listeners[-1](notice)
    elif notice.severity is not Severity.NOTE:
        warnings.warn(notice.message, McwvWarning, stacklevel=3)
