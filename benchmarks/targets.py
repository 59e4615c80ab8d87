"""How near `extract --target-psnr` lands, for every clip in a folder.

    python -m benchmarks.targets CLIPS [--halvings 3] [--encode='--preset fast']

Each clip is encoded once. At each size and frame rate, the targets are the true PSNRs of cuts to a
half, a quarter and so on of that rung's bytes. The table gives the largest miss, which is positive
if the cut is better than was asked. "Twice" takes each cut from the one before.
"""

import argparse
import io
import shlex
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.programs import mcwv, print_table, to_y4m
from benchmarks.rd import EXACT, copied_clips
from mcwv.codec import api

# The divisors of the size and of the frame rate, and whether each cut is taken from the one before.
COLUMNS = {
    "Whole": (1, 1, False),
    "Twice": (1, 1, True),
    "1/2 size": (2, 1, False),
    "1/4 size": (4, 1, False),
    "1/8 size": (8, 1, False),
    "1/2 rate": (1, 2, False),
    "1/4 rate": (1, 4, False),
}


def cut(stream, selection):
    api.extract(io.BytesIO(stream), output := io.BytesIO(), selection)
    return output.getvalue()


def psnr(stream, reference):
    with api.read_video(reference) as source, api.decode(io.BytesIO(stream)) as decoded:
        errors = [
            [np.square(a.astype(np.float32) - b).mean() for a, b in zip(*pair, strict=True)]
            for pair in zip(source, decoded, strict=True)
        ]
    planes = 10 * np.log10(255**2 / np.maximum(errors, 255**2 / 10 ** (EXACT / 10)))
    return np.average(planes.mean(axis=0), weights=(6, 1, 1))


def misses(clip, stream, halvings, size, rate, twice):
    filters = f"framestep={rate},scale=ceil(iw/{size}):ceil(ih/{size}):flags=lanczos"
    to_y4m(clip.path, reference := clip.path.with_name("rung.y4m"), "-vf", filters)
    rung = api.Selection(scale=Fraction(1, size), fps=clip.format.fps / rate)
    whole = cut(stream, rung)
    for halving in range(1, halvings + 1):
        target = psnr(cut(whole, api.Selection(bytes=len(whole) >> halving)), reference)
        found = cut(stream, replace(rung, target_psnr=target))
        stream = found if twice else stream
        yield psnr(found, reference) - target


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path)
    parser.add_argument("--halvings", type=int, default=3)
    parser.add_argument("--encode", type=shlex.split, default=[], metavar="OPTIONS")
    arguments = parser.parse_args()

    def row(name, clip):
        mcwv("encode", clip.path, "-o", master := clip.path.with_suffix(".mcwv"), *clip.options)
        found = (
            misses(clip, master.read_bytes(), arguments.halvings, *c) for c in COLUMNS.values()
        )
        return name, *(f"{max(each, key=abs):+.2f}" for each in found)

    with copied_clips(arguments.clips, arguments.encode, parser) as clips:
        print_table(["Clip", *COLUMNS], (row(name, clip) for name, clip in clips.items()))


if __name__ == "__main__":
    main()
