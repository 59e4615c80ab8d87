from threading import Event

import numpy as np
import pytest

from mcwv.codec.runtime.wavefront import run_wavefront
from mcwv.codec.runtime.workers import Workers


@pytest.mark.parametrize(("threads", "rows", "columns"), [(1, 3, 4), (4, 9, 7), (3, 5, 1)])
def test_each_place_follows_the_one_before_it_and_those_above(threads, rows, columns):
    visits = np.zeros((rows, columns), int)

    def visit(row, column):
        assert visits[row, :column].all() and visits[:row, : column + 2].all()
        assert not visits[row + 1 :, max(column - 1, 0) :].any()
        visits[row, column] += 1

    with Workers(threads) as workers:
        workers.submit(run_wavefront, rows, columns, lambda: visit, workers).result()
    assert (visits == 1).all()


def test_a_row_starts_before_the_one_above_has_ended():
    started = Event()

    def visit(row, column):
        if row:
            started.set()
        assert (row, column) != (0, 3) or started.wait(60)

    with Workers(2) as workers:
        run_wavefront(2, 4, lambda: visit, workers)


def test_a_failure_in_any_thread_reaches_the_caller():
    with Workers(3) as workers, pytest.raises(ZeroDivisionError):
        run_wavefront(6, 6, lambda: lambda row, column: 1 / (row - 2), workers)
