"""Feed the Y4M reader mutated files: python -m tests.fuzz.y4m [CASES] [--seed N]

A case passes if it is refused with a one-line McwvError, or gives frames that match their format
and survive being written and read again. It may take at most MAX_SECONDS and MAX_BYTES.
"""

import argparse
import faulthandler
import random
import sys
import tempfile
import tracemalloc
from collections import Counter
from fractions import Fraction
from pathlib import Path

from mcwv.sequences import y4m
from mcwv.sequences.errors import McwvError, listening
from mcwv.sequences.format import MAX_PIXELS, Chroma, VideoFormat
from mcwv.sequences.video import Video, write_video
from tests.sequences.support import Loaded, noise, planar_bytes

MAX_SECONDS = 20
MAX_BYTES = 6 * MAX_PIXELS + 2**24  # one frame of the largest format, and some room

_KEYS = ["W", "H", "F", "A", "I", "C", "X", "XYSCSS=", "XCICP=", "XSITING=", "XCOLORRANGE="]
_VALUES = [
    *("", "0", "1", "3", "-1", "16384", "16385", "2147483648", "9" * 5000, "1e3", "²", "\0"),
    *("0:0", "1:0", ":", "30000:1001", "1:2:3", "256:0:0", "t", "m", "FULL", "mpeg2"),
    *("420", "411", "444p16", "422p9", "mono", "mono11", "420p7", "444alpha"),
]


def fuzz(cases, seed):
    """Run the cases, and count those that were read, read as damaged, and refused."""
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for case in range(cases):
            chance = random.Random(f"{seed} {case}")
            data = _valid_file(chance)
            for _ in range(chance.randint(1, 3)):
                data = _mutated(data, chance)
            try:
                outcomes[_bounded_trial(data, Path(folder, "case.y4m"))] += 1
            except Exception as error:
                error.add_note(f"seed {seed}, case {case}: {data[:200]!r}")
                raise
    return outcomes


def _valid_file(chance):
    size = chance.randint(1, 9), chance.randint(1, 9)
    format = VideoFormat(*size, Fraction(25), chance.choice(list(Chroma)), chance.choice([8, 10]))
    frames = noise(format, chance.randint(1, 4), chance.getrandbits(32))
    return y4m.header(format) + b"".join(b"FRAME\n" + planar_bytes([frame]) for frame in frames)


def _mutated(data, chance):
    header, newline, body = data.partition(b"\n")
    at = chance.randrange(1 + len(chance.choice([header, data])))
    tag = f" {chance.choice(_KEYS)}{chance.choice(_VALUES)}".encode()
    return chance.choice(
        [
            header + tag + newline + body,
            header + newline + body.replace(b"FRAME", b"FRAME" + tag, 1),
            data[:at],
            data[:at] + chance.randbytes(1) + data[at + 1 :],
            data[:at] + chance.randbytes(chance.randint(1, 8)) + data[at:],
            data[:at] + data[at + chance.randint(1, 8) :],
        ]
    )


def _bounded_trial(data, path):
    path.write_bytes(data)
    faulthandler.dump_traceback_later(MAX_SECONDS, exit=True, file=sys.__stderr__)
    tracemalloc.start()
    try:
        outcome = _trial(path)
        assert tracemalloc.get_traced_memory()[1] <= MAX_BYTES
    finally:
        tracemalloc.stop()
        faulthandler.cancel_dump_traceback_later()
    return outcome


def _trial(path):
    try:
        video = Loaded(path)
    except McwvError as error:
        assert len(str(error).splitlines()) == 1
        return "refused"
    for frame in video.frames:
        assert tuple(plane.shape for plane in frame) == video.format.plane_shapes
        assert all(plane.max() <= video.format.peak for plane in frame)
    with listening():
        write_video(path, Video(video.format, video.frames), overwrite=True)
    again = Loaded(path)
    assert (again.format, again.bytes, again.damage) == (video.format, video.bytes, "")
    return "damaged" if video.damage else "read"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int, nargs="?", default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    print(dict(fuzz(**vars(parser.parse_args()))))
