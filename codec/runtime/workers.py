"""The thread pool that every stage shares."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from queue import PriorityQueue
from typing import Any, Self, TypeVar

from mcwv.sequences.base.errors import inherit_listener

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs kernels side by side. Work is split the same way at any thread count.

    Tasks start in the order given, so one may wait for an earlier one; it must not submit more.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self._pool = ThreadPoolExecutor(self.threads, initializer=inherit_listener())
        self._ready: PriorityQueue[tuple[int, Callable[[], None]]] = PriorityQueue()
        self._turns = count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def submit(self, task: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Start `task(*arguments)`."""
        return self._pool.submit(task, *arguments)

    def after(self, earlier: Sequence[Future[Any]], task: Callable[[], Result]) -> Future[Result]:
        """Start `task` once `earlier` are done, without a thread to wait in. Failures pass on.

        Of the tasks that can start, the one that was given first does.
        """
        future: Future[Result] = Future()
        calls = count()

        def run() -> None:
            try:
                for each in earlier:
                    each.result()
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)

        # A future keeps its callbacks for life. If `note` kept `run`, and so `earlier`, that cycle
        # would hold the task's arrays until a garbage collection.
        waiting, last = [(next(self._turns), run)], len(earlier)

        def note(_: object = None) -> None:
            if next(calls) == last:
                self._ready.put(waiting.pop())
                with suppress(RuntimeError):  # the pool was shut down, and nobody waits
                    self._pool.submit(lambda: self._ready.get()[1]())

        for each in earlier:
            each.add_done_callback(note)
        note()
        return future

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Run `task` on every item, and return the results in order."""
        return list(self._pool.map(task, items))

    def stream(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """As `map`, but running only a few items ahead of the results that have been taken."""
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(self.submit(task, item))
            if len(running) > self.threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
