"""Running in-place steps on a group's frames side by side, and only as they are needed.

The result is that of running them in the order given. Taken in time order, a decoded frame needs
only a few frames of each level, so most of a group is never in memory at once.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple

from mcwv.codec.runtime.workers import Workers

# Steps asked for ahead of their use, for each thread. More keep threads busier, and take memory.
AHEAD = 1.5


class Step(NamedTuple):
    """A change to one frame, which reads the frames `sources`."""

    frame: int
    sources: tuple[int, ...]
    run: Callable[[], Any]


class Schedule:
    """A step waits for the last change to each frame that it uses, and for its frame's readers."""

    def __init__(self, steps: Sequence[Step], workers: Workers) -> None:
        self._steps, self._workers = steps, workers
        self._started: dict[int, Future[Any]] = {}
        self._needs: dict[int, list[int]] = {}

    def results(self, wanted: Sequence[int]) -> Iterator[Any]:
        """What the `wanted` steps return, in turn. No step may need one of them.

        Steps that have no effect on those are not run.
        """
        self._link(self._leading_to(set(wanted)))
        return self._paced(map(self._start, wanted))

    def run_all(self) -> None:
        """Run every step, as a wave through time."""
        self._link(every := range(len(self._steps)))
        order = sorted(every, key=lambda index: self._steps[index].frame)
        deque(self._paced(map(self._needed, order)), maxlen=0)

    def _leading_to(self, wanted: set[int]) -> list[int]:
        """The `wanted` steps and those whose changes reach them, in order."""
        found: list[int] = []
        used: set[int] = set()
        for index, (frame, sources, _) in reversed(list(enumerate(self._steps))):
            if index in wanted or frame in used:
                found.append(index)
                used.update((frame, *sources))
        return found[::-1]

    def _link(self, indices: Iterable[int]) -> None:
        writer: dict[int, int] = {}
        readers: dict[int, list[int]] = defaultdict(list)
        for index in indices:
            frame, sources, _ = self._steps[index]
            written = [writer[used] for used in (frame, *sources) if used in writer]
            self._needs[index] = written + readers.pop(frame, [])
            writer[frame] = index
            for source in sources:
                readers[source].append(index)

    def _paced(self, futures: Iterator[Future[Any]]) -> Iterator[Any]:
        ahead = deque(islice(futures, math.ceil(AHEAD * self._workers.threads)))
        while ahead:
            ahead.extend(islice(futures, 1))
            yield ahead.popleft().result()

    def _start(self, index: int) -> Future[Any]:
        needs = [self._needed(earlier) for earlier in self._needs[index]]
        return self._workers.after(needs, self._steps[index].run)

    def _needed(self, index: int) -> Future[Any]:
        if index not in self._started:
            self._started[index] = self._start(index)
        return self._started[index]
