"""What mcwv tells its user: errors, which stop the work, and notices, which do not.

Each message is one line that names the cause.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum
from functools import partial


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
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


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
    """Collect the block's notices in a list, and pass each to `listener` as it comes.

    It hears its own thread and those that `inherit_listener`. Where blocks nest, only the
    innermost hears.
    """
    notices: list[Notice] = []

    def hear(notice: Notice) -> None:
        notices.append(notice)
        if listener:
            listener(notice)

    outer = _listener.set(hear)
    try:
        yield notices
    finally:
        _listener.reset(outer)


def inherit_listener() -> Callable[[], object]:
    """A function that a new thread calls, so that its notices go where this thread's do."""
    return partial(_listener.set, _listener.get())


def _announce(notice: Notice) -> None:
    if listener := _listener.get():
        listener(notice)
    elif notice.severity is not Severity.NOTE:
        warnings.warn(notice.message, McwvWarning, stacklevel=3)
