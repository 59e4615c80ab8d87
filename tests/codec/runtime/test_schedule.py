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
        assert list(Schedule([*steps, Step(3, (1,), lambda: "done")], workers).results([4])) == [
            "done"
        ]
    assert sorted(ran) == [1, 3]


def test_a_failure_reaches_whoever_waits_and_stops_what_follows():
    ran = []
    steps = [Step(0, (), lambda: 1 / 0), Step(1, (0,), lambda: ran.append(1))]
    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        list(Schedule(steps, workers).results([1]))
    assert not ran
