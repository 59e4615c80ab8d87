"""Lifting a group in a sliding window, which holds a few frames of each temporal level."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.filters import TemporalFilter
from mcwv.codec.temporal.prediction import Sampling
from mcwv.codec.temporal.subbands import Subbands

Result = TypeVar("Result")
Planes = list[np.ndarray]

# A subband is free once the references beside it are updated. They need the next residual of its
# level, and so the frames up to this many times its own reach ahead.
_HORIZON = 5


def lift(
    lifting: TemporalFilter,
    read: Callable[[int], Planes],
    take: Callable[[int, Planes], Result],
    subbands: tuple[Sampling, bool],
    workers: Workers,
    entering: Callable[[int, int, Planes], None] | None = None,
) -> list[Result]:
    """What `take` makes of each frame's temporal subband, by frame.

    `read` gives a frame's planes, and `subbands` their sampling and whether lifting is reversible.
    `entering` is shown each level above the finest, with each frame and its planes as they enter.
    """
    hierarchy, frames = lifting.hierarchy, range(lifting.hierarchy.frames)
    planes: dict[int, Planes] = {}

    def load(frame: int) -> None:
        planes[frame] = read(frame)

    def show(level: int, frame: int) -> None:
        assert entering
        entering(level, frame, planes[frame])

    def release(frame: int) -> Result:
        return take(frame, planes.pop(frame))

    steps = [Step(frame, (), partial(load, frame)) for frame in frames]
    horizons = {hierarchy.root: _HORIZON * len(frames) + len(frames)}
    for level in range(1, hierarchy.levels + 1):
        reach = 1 << level - 1
        if entering and level > 1:
            held = frames[hierarchy.root % reach :: reach]
            steps += [Step(frame, (), partial(show, level, frame)) for frame in held]
        steps += lifting.analysis(Subbands(planes, *subbands), level)
        horizons |= {frame: frame + _HORIZON * reach for frame in hierarchy.frames_at(level)}
    order, first = sorted(frames, key=horizons.__getitem__), len(steps)
    steps += [Step(frame, (), partial(release, frame)) for frame in order]
    results = Schedule(steps, workers).results(range(first, len(steps)), spare=workers.threads)
    by_frame = dict(zip(order, results, strict=True))
    return [by_frame[frame] for frame in frames]
