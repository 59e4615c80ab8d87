"""Running mcwv and the encoders that ffmpeg bundles, as a user's shell would."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from imageio_ffmpeg import get_ffmpeg_exe

# The peers' key interval on short clips.
KEYINT = 64


@dataclass(frozen=True)
class Peer:
    title: str
    options: str
    crfs: tuple[int, ...] = (21, 26, 31, 36)


# All are tuned for PSNR, and write no banner into the stream.
PEERS = {
    "x264": Peer(
        "x264 medium",
        "-c:v libx264 -preset medium -tune psnr -bsf:v filter_units=remove_types=6 -f h264",
    ),
    "x265": Peer(
        "x265 medium",
        "-c:v libx265 -preset medium -tune psnr -x265-params log-level=none:info=0 -f hevc",
    ),
    "SVT-AV1": Peer(
        "SVT-AV1 preset 4",
        "-c:v libsvtav1 -preset 4 -svtav1-params tune=1 -f obu",
        crfs=(26, 38, 50, 61),
    ),
}
# ffmpeg's scene score, from 0 to 1, above which a frame starts a new scene.
_SCENE_CUT = 0.3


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


def peer(name, crf, source, output, keyint=KEYINT):
    options = PEERS[name].options.split()
    return ffmpeg("-i", source, "-threads", 2, "-g", keyint, *options, "-crf", crf, output)


def key_frames(path):
    return _frames_where(path, "key")


def scene_cuts(path):
    return _frames_where(path, f"gt(scene,{_SCENE_CUT})")


def _frames_where(path, condition):
    filters = f"settb=1,setpts=N,select='{condition}',showinfo"
    log = ffmpeg("-i", path, "-vf", filters, "-f", "null", "-").log
    return [int(number) for number in re.findall(r" n: *\d+ pts: *(\d+)", log)]


def vmaf(reference, test):
    """By the NEG model, which gives nothing for sharpening."""
    paired = "[0]settb=1,setpts=N[a];[1]settb=1,setpts=N[b];[a][b]"
    model = "libvmaf=model=version=vmaf_v0.6.1neg:n_threads=2"
    log = ffmpeg("-i", test, "-i", reference, "-lavfi", paired + model, "-f", "null", "-").log
    return float(re.search(r"VMAF score: ([\d.]+)", log)[1])


def print_table(heads, rows):
    """A Markdown table, whose rows are printed as they come."""
    print("\n| " + " | ".join(heads) + " |\n|" + "---|" * len(heads), flush=True)
    for name, *cells in rows:
        print(f"| {name} | " + " | ".join(map(str, cells)).replace("-", "−") + " |", flush=True)
