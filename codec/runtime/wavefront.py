"""Visiting a grid on several threads, each row behind the one above, as in HEVC's WPP."""

from collections.abc import Callable
from threading import Condition

from mcwv.codec.runtime.workers import Workers

# Takes a row and a column.
Visit = Callable[[int, int], None]

# A place is visited once the row above is this many places further on.
LAG = 2


def run_wavefront(
    rows: int, columns: int, new_visit: Callable[[], Visit], workers: Workers
) -> None:
    """Visit every place. Each thread that takes part calls `new_visit` once.

    The caller takes rows too, and others join in only when they have no earlier task, so a task
    may call this.
    """
    unclaimed, done, changed = iter(range(rows)), [0] * rows, Condition()
    errors: list[BaseException] = []

    def wait_until(row: int, count: int) -> bool:
        with changed:
            changed.wait_for(lambda: errors or row < 0 or done[row] >= min(count, columns))
        return not errors

    def take_rows() -> None:
        visit = None
        for row in unclaimed:
            visit = visit or new_visit()
            for column in range(columns):
                if not wait_until(row - 1, column + LAG):
                    return
                visit(row, column)
                with changed:
                    done[row] += 1
                    changed.notify_all()

    def take_part() -> None:
        try:
            take_rows()
        except BaseException as error:
            with changed:
                errors.append(error)
                changed.notify_all()

    for _ in range(min(workers.threads, rows) - 1):
        workers.after([], take_part)
    take_part()
    if not wait_until(rows - 1, columns):
        raise errors[0]
