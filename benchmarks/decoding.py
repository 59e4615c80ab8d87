"""What each kind of decode costs beside a full one, and how a full one scales with cores.

    python -m benchmarks.decoding STREAM [--tables costs,threads]

Costs are one thread's CPU time in a warm process, the best of three.

Cores are simulated too. One thread's steps are timed, and the decoder's own schedule then runs on a
clock. Time outside kernels holds Python's lock, so only one thread spends it at once. Memory
bandwidth and writing the frames are left out, so a real machine gains less.
"""

import argparse
import heapq
import sys
import time
from collections import deque
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from unittest.mock import patch

from numba.core.dispatcher import Dispatcher

import mcwv
from benchmarks.programs import print_table
from mcwv.codec.decoder import group, stream
from mcwv.codec.decoder.memory import affordable_spare
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import available_cores


def decode(path, threads=1, fast=False, **selection):
    deque(mcwv.decode(path, mcwv.Selection(**selection), fast=fast, threads=threads), 0)


def index(path, numbers):
    with mcwv.open(path, planes=True, threads=1) as clip:
        for number in numbers:
            clip[number]


def seconds(job, clock=time.process_time):
    start = clock()
    job()
    return clock() - start


def costs(path):
    with mcwv.open(path) as clip:
        format, length = clip.format, len(clip)
    x, y = (side * 3 // 8 // 16 * 16 for side in (format.width, format.height))
    crop, run = (
        f"{format.width // 4}x{format.height // 4}+{x}+{y}",
        range(length)[length * 3 // 8 :],
    )
    jobs = {
        "Everything": partial(decode, path),
        "`--scale 1/2`": partial(decode, path, scale=0.5),
        "`--scale 1/4`": partial(decode, path, scale=0.25),
        "`--scale 1/2 --fast`": partial(decode, path, fast=True, scale=0.5),
        "`--scale 1/4 --fast`": partial(decode, path, fast=True, scale=0.25),
        "A quarter of the frame rate": partial(decode, path, fps=format.fps / 4),
        f"`--crop {crop}`": partial(decode, path, crop=crop),
        "One frame by index": partial(index, path, [(length - 1) // 2]),
        "A quarter of the frames by index, in a row": partial(index, path, run[: length // 4]),
    }
    best = list(map(min, *([seconds(job) for job in jobs.values()] for _ in range(3))))
    rows = (
        (name, f"{own:.2f}", f"{own / best[0]:.2f}") for name, own in zip(jobs, best, strict=True)
    )
    print_table(["Decode", "CPU seconds", "Share"], rows)


class Trace:
    """A decode's schedules, and the seconds that each step spends in Python and in kernels."""

    def __init__(self, path):
        self.groups, self._in_kernels = [], 0.0
        with ExitStack() as patches:
            for module in [m for name, m in sys.modules.items() if name.startswith("mcwv.")]:
                for name, value in list(vars(module).items()):
                    if isinstance(value, Dispatcher):
                        patches.enter_context(
                            patch.object(module, name, partial(self._kernel, value))
                        )
            patches.enter_context(patch.object(group, "Schedule", self._schedule))
            patches.enter_context(patch.object(stream, "affordable_spare", self._spare))
            self.total = seconds(partial(decode, path), time.thread_time)
        self.serial = self.total - sum(sum(map(sum, own.values())) for *_, own in self.groups)

    def _kernel(self, kernel, *arguments):
        start, result = time.thread_time(), kernel(*arguments)
        self._in_kernels += time.thread_time() - start
        return result

    def _spare(self, working, frames, threads, *limits):
        self._spare_for = lambda threads: affordable_spare(working, frames, threads, *limits)
        return self._spare_for(threads)

    def _schedule(self, steps, workers):
        taken = {}

        def timed(number, run):
            self._in_kernels, start = 0.0, time.thread_time()
            result = run()
            taken[number] = time.thread_time() - start - self._in_kernels, self._in_kernels
            return result

        def results(wanted, spare):
            self.groups.append((steps, wanted, self._spare_for, taken))
            return Schedule.results(schedule, wanted, spare)

        schedule = Schedule(
            [s._replace(run=partial(timed, n, s.run)) for n, s in enumerate(steps)], workers
        )
        schedule.results = results
        return schedule

    def simulated(self, cores):
        """The seconds that the same steps would take on so many cores, a group after another."""
        total = self.serial
        for steps, wanted, spare_for, taken in self.groups:
            cores_clock = Clock(cores)
            timed = [step._replace(run=taken.get(number)) for number, step in enumerate(steps)]
            deque(Schedule(timed, cores_clock).results(wanted, spare_for(cores)), 0)
            total += cores_clock.now
        return total


class Clock:
    """Stands in for `Workers`. A task is its seconds in Python, and then those in kernels."""

    def __init__(self, threads):
        self.threads, self.now, self._lock_free = threads, 0.0, 0.0
        self._waiting, self._running, self._turns = [], [], count()

    def after(self, earlier, task):
        self._waiting.append(pending := Pending(self, earlier, task))
        return pending

    def tick(self):
        """Start the first tasks that can start, and go on to the end of one."""
        for pending in [each for each in self._waiting if all(e.done for e in each.earlier)]:
            if len(self._running) < self.threads:
                self._waiting.remove(pending)
                self._lock_free = max(self._lock_free, self.now) + pending.task[0]
                end = self._lock_free + pending.task[1]
                heapq.heappush(self._running, (end, next(self._turns), pending))
        self.now, _, finished = heapq.heappop(self._running)
        finished.done = True


class Pending:
    def __init__(self, clock, earlier, task):
        self.clock, self.earlier, self.task, self.done = clock, earlier, task, False

    def result(self):
        while not self.done:
            self.clock.tick()


def threads(path):
    decode(path)
    trace = min((Trace(path) for _ in range(2)), key=lambda each: each.total)
    counts = [n for n in (1, 2, 4, 8, 16) if n <= available_cores()]
    rounds = (
        [seconds(partial(decode, path, n), time.perf_counter) for n in counts] for _ in range(3)
    )
    walls = dict(zip(counts, map(min, *rounds), strict=True))

    def rows():
        for cores in 2, 4, 8, 16:
            measured = f"{walls[1] / walls[cores]:.2f}" if cores in walls else ""
            yield cores, measured, f"{trace.total / trace.simulated(cores):.1f}"

    print_table(["Threads", "Measured gain", "Simulated gain"], rows())


def main():
    tables = {table.__name__: table for table in (costs, threads)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("stream", type=Path)
    parser.add_argument("--tables", default=",".join(tables))
    arguments = parser.parse_args()
    for name in arguments.tables.split(","):
        tables[name](arguments.stream)


if __name__ == "__main__":
    main()
