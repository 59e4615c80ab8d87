"""Running in-place steps on a group's frames side by side, and only as they are needed.

The result is that of running them in the order given. Taken in time order, a decoded frame needs
only a few frames of each level, so most of a group is never in memory at once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from itertools import accumulate, chain
from typing import Any, NamedTuple

from mcwv.codec.runtime.workers import Workers

# The most results that are worked on ahead of their use, for each thread.
AHEAD = 4


class Step(NamedTuple):
    """A change to one frame, which reads the frames `sources`.

    A frame goes by its number. Anything else that steps share can go by any other hashable name.
    """

    frame: Any
    sources: tuple[Any, ...]
    run: Callable[[], Any]


class Schedule:
    """A step waits for the last change to each frame that it uses, and for its frame's readers."""

    def __init__(self, steps: Sequence[Step], workers: Workers) -> None:
        self._steps, self._workers = steps, workers
        self._needs: dict[int, list[int]] = {}
        self._ahead = AHEAD * workers.threads

    def results(self, wanted: Sequence[int], spare: int) -> Iterator[Any]:
        """What the `wanted` steps return, in turn. Steps that have no effect on those are not run.

        Each is the last step of its frame, and lets go of it. To work ahead, at most `spare`
        frames are held beyond the most that running the steps one by one would ever need.
        Work begins at once, except that one thread is the caller's own and does not work ahead.
        """
        self._link(self._leading_to(set(wanted)))
        stages, unopened = self._stages(wanted), {self._steps[index].frame for index in wanted}
        if self._workers.threads == 1:
            return self._in_turn(wanted, stages)
        opening = set()
        for index in chain.from_iterable(stages):
            if self._steps[index].frame in unopened:
                unopened.remove(self._steps[index].frame)
                opening.add(index)
        opened = accumulate(len(opening.intersection(stage)) for stage in stages)
        needed = max((count - taken for taken, count in enumerate(opened)), default=0)
        return self._paced(wanted, stages, opening, needed + spare)

    def run_all(self) -> None:
        """Run every step, as a wave through time."""
        self._link(every := range(len(self._steps)))
        order = sorted(every, key=lambda index: self._steps[index].frame)
        deque(self._paced(order, self._stages(order), set(), 0), maxlen=0)

    def _in_turn(self, wanted: Sequence[int], stages: list[list[int]]) -> Iterator[Any]:
        results: dict[int, Any] = {}
        for index, stage in zip(wanted, stages, strict=True):
            results |= {each: self._steps[each].run() for each in stage}
            yield results.pop(index)

    def _leading_to(self, wanted: set[int]) -> list[int]:
        """The `wanted` steps and those whose changes reach them, in order."""
        found: list[int] = []
        used: set[Any] = set()
        for index, (frame, sources, _) in reversed(list(enumerate(self._steps))):
            if index in wanted or frame in used:
                found.append(index)
                used.update((frame, *sources))
        return found[::-1]

    def _link(self, indices: Iterable[int]) -> None:
        writer: dict[Any, int] = {}
        readers: dict[Any, list[int]] = defaultdict(list)
        for index in indices:
            frame, sources, _ = self._steps[index]
            written = [writer[used] for used in (frame, *sources) if used in writer]
            self._needs[index] = written + readers.pop(frame, [])
            writer[frame] = index
            for source in sources:
                readers[source].append(index)

    def _stages(self, wanted: Sequence[int]) -> list[list[int]]:
        """For each wanted step, those that remain to be run for it, in an order that works."""
        listed: set[int] = set()
        return [list(self._unlisted(index, listed)) for index in wanted]

    def _unlisted(self, index: int, listed: set[int]) -> Iterator[int]:
        """A step, after those that it waits for. Any that are not yet `listed` become so."""
        if index not in listed:
            listed.add(index)
            for earlier in self._needs[index]:
                yield from self._unlisted(earlier, listed)
            yield index

    def _paced(
        self, wanted: Sequence[int], stages: list[list[int]], opening: set[int], room: int
    ) -> Iterator[Any]:
        """Start steps as soon as there is `room` for the frames that `opening` ones take up."""
        waiting = deque((place, index) for place, stage in enumerate(stages) for index in stage)
        started: dict[int, Future[Any]] = {}

        def start_before(end: int) -> None:
            nonlocal room
            while waiting and waiting[0][0] < end and (room or waiting[0][1] not in opening):
                _, index = waiting.popleft()
                room -= index in opening
                needs = [started[earlier] for earlier in self._needs[index] if earlier in started]
                started[index] = self._workers.after(needs, self._steps[index].run)

        def results() -> Iterator[Any]:
            nonlocal room
            for taken, index in enumerate(wanted, 1):
                result = started.pop(index).result()
                room += 1
                start_before(taken + self._ahead)
                yield result

        start_before(self._ahead)
        return results()
