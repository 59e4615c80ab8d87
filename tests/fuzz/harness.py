"""Running a fuzzer's cases in a process of their own, under caps, with numba's bounds checks on.

A fuzzer is an object whose `trial(chance, path)` makes an input from a random generator, saves it
at `path`, tries it, and returns a word for the outcome. Any exception or numeric warning is a
failure. So is the death of the process, after which another takes over at the next case.
"""

import faulthandler
import gc
import json
import os
import pickle
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parents[2]
# A case that hangs without computing is stopped by the clock. It must allow for compiling.
MAX_WALL_SECONDS = 900


@dataclass(frozen=True)
class Caps:
    """What a case may take: CPU time, apart from compiling, and memory for the whole process."""

    seconds: float = 20
    bytes: int = 2 << 30


CAPS = Caps()


@dataclass
class Report:
    """How many cases had each outcome, why each failed case did, and the longest CPU time."""

    outcomes: Counter = field(default_factory=Counter)
    failures: dict = field(default_factory=dict)
    slowest: float = 0.0


def fuzz(fuzzer, cases, seed=0, *, caps=CAPS, keep=None):
    """Try the range `cases`. The inputs that fail are copied to the folder `keep`."""
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        while cases:
            for outcome, seconds, why in _results(fuzzer, cases, seed, caps, Path(folder)):
                report.outcomes[outcome] += 1
                report.slowest = max(report.slowest, seconds)
                if why:
                    report.failures[cases[0]] = why
                    if keep and (saved := Path(folder, f"{cases[0]}{fuzzer.suffix}")).exists():
                        keep.mkdir(parents=True, exist_ok=True)
                        shutil.copy(saved, keep)
                cases = cases[1:]
    return report


def _results(fuzzer, cases, seed, caps, folder):
    """Each case's outcome, CPU time and cause of failure, for as long as one process lasts."""
    env = {"NUMBA_BOUNDSCHECK": "1", "OPENBLAS_NUM_THREADS": "1"} | os.environ
    command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, cwd=ROOT, env=env, stderr=log, **pipes) as process,
    ):
        with process.stdin:
            pickle.dump((fuzzer, cases, seed, caps, folder), process.stdin)
        yield from map(json.loads, process.stdout)
        if status := process.wait():
            log.seek(0)
            ending = signal.Signals(-status).name if status < 0 else f"status {status}"
            yield "failed", 0, f"{log.read()[-4000:]}\nthe process ended with {ending}"


def serve():
    """The process that runs the cases."""
    fuzzer, cases, seed, caps, folder = pickle.load(sys.stdin.buffer)
    gc.set_threshold(100_000)  # collections search all of numba's objects
    resource.setrlimit(resource.RLIMIT_DATA, (caps.bytes, caps.bytes))
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)  # show where it was, and then die
    compiling = _stop_the_clock_while_compiling()
    warnings.simplefilter("error", RuntimeWarning)
    for case in cases:
        path, why = folder / f"{case}{fuzzer.suffix}", None
        faulthandler.dump_traceback_later(MAX_WALL_SECONDS, exit=True)
        signal.setitimer(signal.ITIMER_PROF, caps.seconds)
        start = time.process_time() - compiling.seconds
        try:
            outcome = fuzzer.trial(random.Random(f"{seed} {case}"), path)
            path.unlink(missing_ok=True)
        except Exception:
            outcome, why = "failed", traceback.format_exc(limit=-6)
        seconds = time.process_time() - compiling.seconds - start
        print(json.dumps([outcome, seconds, why]), flush=True)


def _stop_the_clock_while_compiling():
    from numba.core import event

    class Compiling(event.Listener):
        seconds, depth = 0.0, 0

        def on_start(self, _):
            self.depth += 1
            if self.depth == 1:
                self.left, self.since = signal.setitimer(signal.ITIMER_PROF, 0), time.process_time()

        def on_end(self, _):
            self.depth -= 1
            if not self.depth:
                self.seconds += time.process_time() - self.since
                signal.setitimer(signal.ITIMER_PROF, *self.left)

    event.register("numba:compile", listener := Compiling())
    return listener
