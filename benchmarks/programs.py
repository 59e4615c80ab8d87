"""Running mcwv and the encoders that ffmpeg bundles, as a user's shell would."""

import os
import re
import subprocess
import sys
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


# A child's peak memory starts at its parent's, so a small process stands between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def run(*words, env=None):
    command = [sys.executable, "-S", "-c", _METER, *map(str, words)]
    done = subprocess.run(command, capture_output=True, env=os.environ | (env or {}))
    log = done.stderr.decode(errors="replace")
    if done.returncode:
        sys.exit(f"{Path(words[0]).name} failed:\n{log}")
    seconds, peak = done.stdout.split()
    return Run(float(seconds), int(peak) >> (20 if sys.platform == "darwin" else 10), log)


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
