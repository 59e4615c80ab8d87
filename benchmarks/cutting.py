"""What cuts of a long stream read and take beside md5sum, of many small groups, and of a URL.

Usage: python -m benchmarks.cutting STREAM [MINUTES]

The stream is joined to itself until it lasts that long, ten minutes by default. The small
groups are those of a synthetic scene, which takes about two minutes to encode.
"""

import io
import math
import os
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import mcwv
from tests.bitstream.io.server import serving

PROGRAM = Path(sys.executable).with_name("mcwv")


class Counting(io.FileIO):
    count = 0

    def read(self, size):
        self.count += len(data := super().read(size))
        return data


def timed(*command):
    """Wall seconds, CPU seconds and peak MiB of a whole process."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status, command
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss >> 10


def selections(summary, frames):
    rate, fps = 8 * summary.size / summary.seconds, summary.format.fps
    yield from ({"bitrate": int(rate / share)} for share in (2, 10))
    yield from ({"scale": Fraction(1, share)} for share in (2, 4, 8))
    yield from ({"fps": fps / share} for share in (2, 8))
    yield {"seek": frames - 1}


def long_stream(stream, minutes):
    summary = mcwv.info(stream)
    copies = math.ceil(60 * float(minutes) / summary.seconds)
    with tempfile.TemporaryDirectory() as folder:
        long, cut = Path(folder, "long.mcwv"), Path(folder, "cut.mcwv")
        joining = timed(PROGRAM, "join", *[stream] * copies, "-o", long, "-q")
        hashing = min(timed("md5sum", long) for _ in range(2))

        def row(name, cost, share="", read=""):
            seconds, cpu, memory = cost
            times = " | ".join(f"{each:.1f}" for each in (seconds, cpu, seconds / hashing[0]))
            print(f"| {name} | {share} | {read} | {times} | {memory} |")

        print(f"{long.stat().st_size / 1e6:.0f} MB in {copies * len(summary.groups)} groups\n")
        print("| Job | Size | Read ÷ size | Seconds | CPU seconds | ÷ md5sum | Peak MiB |")
        print("|---" * 7 + "|")
        row("md5sum", hashing)
        row("`join`", joining)
        for selection in selections(summary, copies * summary.frames):
            ((key, value),) = selection.items()
            cost = timed(PROGRAM, "extract", long, "-o", cut, "-q", f"--{key}", value)
            cut.unlink()
            with Counting(long) as source:
                size = mcwv.extract(source, os.devnull, mcwv.Selection(**selection)).size
            row(
                f"`--{key} {value}`",
                cost,
                f"{size / long.stat().st_size:.0%}",
                f"{source.count / size:.2f}",
            )


def small_groups(count=1000, gop=4):
    with tempfile.TemporaryDirectory() as folder:
        stream, video = Path(folder, "small.mcwv"), mcwv.synth(64, 48, seed=3, speed=0.5)
        size = mcwv.encode(
            video.video(count * gop), stream, mcwv.Settings(gop=gop, preset="fast")
        ).size
        print(f"\n{size / 1e6:.1f} MB in {count} groups\n\n| Job | Seconds | CPU seconds |")
        print("|---" * 3 + "|")
        cutting = "extract", stream, "-o", Path(folder, "cut.mcwv"), "-q", "--bytes", size // 2
        for name, arguments in ("`info`", ("info", stream)), ("Half the bytes", cutting):
            print("| {} | {:.1f} | {:.1f} |".format(name, *timed(PROGRAM, *arguments)))


def from_a_url(stream):
    """What `info` fetches of four copies of the stream, and what cuts do beside what they keep."""
    mcwv.join([stream] * 4, joined := io.BytesIO())
    os.environ["no_proxy"] = "*"
    print("\n| From a URL | Fetched ÷ size | Requests |\n" + "|---" * 3 + "|")
    with serving(joined.getvalue()) as server:

        def row(name, size):
            print(f"| {name} | {sum(server.sent) / size:.2f} | {len(server.sent)} |")
            server.sent.clear()

        summary = mcwv.info(server.url)
        row("`info`", summary.size)
        rate, part = 8 * summary.size / summary.seconds, summary.groups[0].frames // 4
        peaks = [{"max_bitrate": int(rate / share)} for share in (3, 10, 30)]
        for selection in *selections(summary, summary.frames), *peaks, peaks[0] | {"frames": part}:
            name = " ".join(f"--{key} {value}" for key, value in selection.items())
            cut = mcwv.extract(server.url, os.devnull, mcwv.Selection(**selection))
            row(f"`{name.replace('_', '-')}`", cut.size)


def main(stream, minutes=10):
    long_stream(stream, minutes)
    from_a_url(stream)
    small_groups()


if __name__ == "__main__":
    main(*sys.argv[1:])
