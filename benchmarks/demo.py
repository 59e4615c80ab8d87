"""Encode a synthetic scene once, and cut it several ways: python -m benchmarks.demo [FOLDER]

Each cut is measured against the source, reduced by ffmpeg to the same size and frame rate.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

from tests.sequences.support import ffmpeg

PROGRAM = Path(sys.executable).with_name("mcwv")
FPS = 30
CUTS = {
    "whole": "",
    "medium": "--bitrate 300k",
    "low": "--bitrate 100k",
    "slow": "--fps 15 --bitrate 150k",
    "half": "--scale 1/2 --bitrate 150k",
    "thumbnail": "--scale 1/4 --fps 7.5 --bitrate 20k",
}


def mcwv(line, *unshown):
    """Show a command and run it; what it printed."""
    print(f"$ mcwv {' '.join(line.split())}", flush=True)
    return subprocess.check_output([PROGRAM, *shlex.split(line), *unshown])


def row(name, selection):
    cut = json.loads(mcwv(f"extract scene.mcwv -o {name}.mcwv {selection}", "-yq", "--json"))
    mcwv(f"decode {name}.mcwv -o {name}.y4m", "-yq")
    size, step = f"{cut['width']}x{cut['height']}", int(FPS / Fraction(cut["fps"]))
    reduction, source = f"framestep={step},scale={size}:flags=lanczos", f"{name}-source.y4m"
    ffmpeg("-i", "scene.y4m", "-vf", reduction, source)
    quality = json.loads(mcwv(f"compare {source} {name}.y4m", "-q", "--json"))
    return (
        f"{name:11}{size:>8}{FPS / step:6g}{cut['bytes']:9}{cut['bitrate'] / 1000:8.1f}"
        f"{quality['psnr']:9.2f}{quality['ssim']:8.3f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("build/demo"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    mcwv(f"synth -o scene.y4m --size 352x288 --frames 32 --fps {FPS}", "-y")
    mcwv("encode scene.y4m -o scene.mcwv --bitrate 1M", "-y")
    rows = [row(name, selection) for name, selection in CUTS.items()]
    print(f"\n{'Cut':11}{'Size':>8}{'fps':>6}{'Bytes':>9}{'kb/s':>8}{'PSNR dB':>9}{'SSIM':>8}")
    print(*rows, f"\nThe streams and the decoded videos are in {folder}.", sep="\n")


if __name__ == "__main__":
    main()
