"""A quick seeded run of each fuzzer, and proof that the harness sees each kind of failure."""

import io
import os

import numpy as np
import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.model import AnchoringMode, LiftingMode, RegionMode
from mcwv.codec.runtime import simd
from mcwv.codec.runtime.jit import helper, kernel
from tests.bitstream.streams import cut
from tests.fuzz.harness import Caps, fuzz
from tests.fuzz.streams import StreamFuzzer, bulky_streams, covering
from tests.fuzz.y4m import Y4mFuzzer


@pytest.mark.slow_build
def test_mutated_streams_of_every_mode_are_decoded_or_refused():
    schemes = list(covering())
    modes = {(name, value) for each in schemes for name, value in each.items()}
    assert len(modes) == len(AnchoringMode) + len(RegionMode) + len(LiftingMode)
    report = fuzz(StreamFuzzer(schemes), range(150))
    assert not report.failures
    assert min(report.outcomes[kind] for kind in ("decoded", "damaged", "refused")) >= 3


def test_the_bulky_seeds_are_cut_by_copying_some_of_their_packets():
    for stream, selection in zip(
        bulky_streams(), ({"max_bitrate": 3_000_000}, {"scale": 0.25}), strict=True
    ):
        assert set() < packets_of(cut(stream, **selection)) < packets_of(stream)


def packets_of(stream):
    (group,) = StreamReader(io.BytesIO(stream)).stored()
    return {bytes(each.stored) for each in group.holding(group.directory.packets).held.values()}


def test_mutated_y4m_files_are_read_or_refused():
    report = fuzz(Y4mFuzzer(), range(600))
    assert not report.failures
    assert min(report.outcomes[kind] for kind in ("read", "damaged", "refused")) > 20


@helper
def _move(array, source, target):
    simd.store(array, target, simd.load(array, source))


@kernel
def _touch(array, index, source, target):
    array[index] = 1
    _move(array, source, target)


class Faulty:
    """A fuzzer whose every case runs one line of Python."""

    suffix = ".txt"

    def __init__(self, lines):
        self.lines = lines

    def trial(self, _, path):
        path.write_text(line := self.lines[int(path.stem)])
        exec(line, {"os": os, "np": np, "touch": _touch, "floats": np.zeros(16, np.float32)})
        return "passed"


FAULTS = {
    "touch(floats, 15, 8, 0)": None,
    "touch(floats, 16, 0, 0)": "IndexError",
    "touch(floats, 0, 9, 0)": "IndexError",
    "touch(floats, 0, -1, 0)": "IndexError",
    "touch(floats, 0, 0, 9)": "IndexError",
    "np.float32(1e38) * np.float32(10)": "RuntimeWarning",
    "np.empty(3 << 30, np.uint8)": "MemoryError",
    "while True: pass": "SIGPROF",
    "os._exit(7)": "status 7",
    "pass": None,
}


@pytest.mark.skipif(os.uname().sysname != "Linux", reason="only Linux enforces the memory cap")
def test_the_harness_sees_stray_accesses_greed_hangs_and_crashes(tmp_path):
    report = fuzz(Faulty(list(FAULTS)), range(len(FAULTS)), caps=Caps(seconds=1.5), keep=tmp_path)
    assert report.outcomes["passed"] == 2
    for case, (line, words) in enumerate(FAULTS.items()):
        if words:
            assert words in report.failures[case] and (tmp_path / f"{case}.txt").read_text() == line
