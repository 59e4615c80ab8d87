from concurrent.futures import Future, wait
from functools import partial
from threading import Event

import numpy as np
import pytest

from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers


def random_steps(values, seed):
    """Changes that give another result in almost any other order."""
    random = np.random.default_rng(seed)

    def step(frame, *sources):
        def run():
            values[frame] = hash((values[frame], *(values[source] for source in sources)))

        return Step(frame, sources, run)

    return [step(*random.choice(len(values), 3, replace=False).tolist()) for _ in range(150)]


@pytest.mark.parametrize("threads", [1, 4])
def test_the_result_is_that_of_the_given_order(threads):
    expected, values = list(range(12)), list(range(12))
    for step in random_steps(expected, threads):
        step.run()
    with Workers(threads) as workers:
        Schedule(random_steps(values, threads), workers).run_all()
    assert values == expected


def test_only_the_steps_that_are_needed_run():
    ran = []
    steps = [Step(frame, (), lambda frame=frame: ran.append(frame)) for frame in range(4)]
    with Workers(2) as workers:
        assert list(Schedule([*steps, Step(3, (1,), lambda: "done")], workers).results([4], 0)) == [
            "done"
        ]
    assert sorted(ran) == [1, 3]


@pytest.mark.parametrize(("spare", "most"), [(0, 3), (2, 5)])
def test_working_ahead_holds_only_the_spare_frames_beyond_those_needed(spare, most):
    held, counts = set(), []

    def load(frame):
        held.add(frame)
        counts.append(len(held))

    frames = range(20)
    steps = [Step(frame, (), partial(load, frame)) for frame in frames]
    steps += [Step(frame, (frame + 1, frame + 2), lambda: None) for frame in frames[:-2]]
    steps += [Step(frame, (), partial(held.remove, frame)) for frame in frames]
    with Workers(4) as workers:
        list(Schedule(steps, workers).results(range(len(steps) - 20, len(steps)), spare))
    assert 3 <= max(counts) <= most and not held


def test_of_the_tasks_that_can_start_the_earliest_does():
    ran, gate, late = [], Event(), Future()
    with Workers(1) as workers:
        workers.submit(gate.wait)
        tasks = [workers.after(needs, partial(ran.append, len(needs))) for needs in ([late], [])]
        late.set_result(None)
        gate.set()
        wait(tasks)
    assert ran == [1, 0]


def test_a_failure_reaches_whoever_waits_and_stops_what_follows():
    ran = []
    steps = [Step(0, (), lambda: 1 / 0), Step(1, (0,), lambda: ran.append(1))]
    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        list(Schedule(steps, workers).results([1], 0))
    assert not ran
