"""Compiling a first encode's kernels on several cores.

numba compiles one function at a time in a process, and only when it is called. So each job is a
process that does a little work with some kernels, which leaves them in the cache. A job that
comes to a kernel that another is compiling waits for it.
"""

import gc
import io
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from fractions import Fraction
from functools import partial
from subprocess import DEVNULL, Popen

import numpy as np

from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.motion.regions.hints import Hints
from mcwv.codec.encoder.motion.regions.matcher import new_matcher
from mcwv.codec.encoder.motion.regions.search import search_partition
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import PLAIN, ZERO
from mcwv.codec.motion.partition import new_partition
from mcwv.codec.motion.syntax import NO_OVERLAP, code_flag, code_partition
from mcwv.codec.runtime import MISS_LISTENERS
from mcwv.codec.runtime.kernel_cache import cache_root
from mcwv.codec.runtime.workers import available_cores
from mcwv.codec.temporal.compensation import NO_CHROMA, Picture
from mcwv.codec.temporal.field import INTRA, cell_grid
from mcwv.sequences.base.cleanup import afterwards
from mcwv.sequences.base.format import VideoFormat
from mcwv.sequences.video import Video

_SIDE = 32


def _search() -> None:
    """The search for regions, which takes half of all the time."""
    predictors = np.zeros((ZERO, INTRA, *cell_grid((_SIDE, _SIDE))), np.int64)
    picture = Picture(np.zeros((_SIDE, _SIDE), np.float32), NO_CHROMA)
    hints = Hints(*(np.zeros((_SIDE, _SIDE, parts), np.float32) for parts in (4, 3)))
    matcher, partition = (
        new_matcher([picture] * 2, predictors, 0, 1),
        new_partition(predictors, PLAIN),
    )
    search_partition(matcher, partition, hints, 1.0, Effort())
    code_partition(counter := range_coder.bit_counter(), partition)
    code_flag(counter, NO_OVERLAP, False)


def _round_trip(frames: int) -> None:
    """Encode and decode without regions. One frame takes only tier-1 and the post-filter."""
    video, stream = VideoFormat(_SIDE, _SIDE, Fraction(1)), io.BytesIO()
    frame = tuple(255 * np.eye(*shape, dtype=np.uint8) for shape in video.plane_shapes)
    encode(Video(video, [frame] * frames), stream, Settings(regions="off", threads=1))
    list(decode(io.BytesIO(stream.getvalue()), threads=1))


# The first two compile every kernel between them. The third takes some off the second.
_JOBS: tuple[Callable[[], None], ...] = (_search, partial(_round_trip, 9), partial(_round_trip, 1))


def precompile(started: Callable[[str], None]) -> None:
    """Run a job a core, if there are two or more. `started` is told each kernel that is begun."""
    if available_cores() < 2 or not sys.executable:
        return
    environment = os.environ | {"MCWV_CACHE_DIR": str(cache_root())}
    with suppress(OSError), ExitStack() as resources:  # the encode compiles whatever they do not
        reading, writing = os.pipe()
        reports = resources.enter_context(os.fdopen(reading, "rb"))
        with os.fdopen(writing, "wb") as pipe:
            for job in range(min(len(_JOBS), available_cores())):
                command = [sys.executable, "-P", "-m", __name__, str(job)]
                process = Popen(
                    command, env=environment, stdin=DEVNULL, stdout=pipe, stderr=DEVNULL
                )
                resources.enter_context(process)
                resources.enter_context(afterwards(process.kill))
        for line in reports:
            started(line.decode().strip())


if __name__ == "__main__":
    gc.disable()  # the process is brief, and compiling makes many objects to search
    MISS_LISTENERS.append(lambda name: print(name, flush=True))
    _JOBS[int(sys.argv[1])]()
    os._exit(0)
