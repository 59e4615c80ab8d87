"""Running mcwv and the encoders that ffmpeg bundles, as a user's shell would."""

import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from imageio_ffmpeg import get_ffmpeg_exe

# Both peers are tuned for PSNR, use groups as long as ours, and write no banner into the stream.
PEERS = {
    "x264": "-c:v libx264 -bsf:v filter_units=remove_types=6 -f h264",
    "x265": "-c:v libx265 -x265-params log-level=none:info=0 -f hevc",
}
_PEER_OPTIONS = "-preset medium -tune psnr -g 64 -threads 2"


@dataclass(frozen=True)
class Run:
    seconds: float
    mebibytes: int
    log: str


def run(*words, env=None):
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, words)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | (env or {}),
    ) as process:
        log = process.stdout.read().decode(errors="replace")
        _, failed, usage = os.wait4(process.pid, 0)
    if failed:
        sys.exit(f"{Path(words[0]).name} failed:\n{log}")
    peak = usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    return Run(time.perf_counter() - start, peak, log)


def mcwv(*words, env=None):
    return run(Path(sys.executable).with_name("mcwv"), *words, "-y", env=env)


def ffmpeg(*words):
    return run(get_ffmpeg_exe(), "-nostdin", "-hide_banner", "-y", *words)


def to_y4m(source, output, *options):
    """8-bit 4:2:0, frame for frame."""
    fixed = "-fps_mode", "passthrough", "-pix_fmt", "yuv420p"
    return ffmpeg("-i", f"file:{source}", *options, *fixed, output)


def peer(name, crf, source, output):
    return ffmpeg("-i", source, *_PEER_OPTIONS.split(), *PEERS[name].split(), "-crf", crf, output)


def vmaf(reference, test):
    paired = "[0]settb=1,setpts=N[a];[1]settb=1,setpts=N[b];[a][b]libvmaf=n_threads=2"
    log = ffmpeg("-i", test, "-i", reference, "-lavfi", paired, "-f", "null", "-").log
    return float(re.search(r"VMAF score: ([\d.]+)", log)[1])


def print_table(heads, rows):
    """A Markdown table, whose rows are printed as they come."""
    print("\n| " + " | ".join(heads) + " |\n|" + "---|" * len(heads), flush=True)
    for name, *cells in rows:
        print(f"| {name} | " + " | ".join(map(str, cells)).replace("-", "−") + " |", flush=True)
