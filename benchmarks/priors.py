"""Refit the table in codec/motion/priors.py to a folder of clips.

    python -m benchmarks.priors CLIPS [--write]

Each clip is encoded at a low rate and a middling one. A context's
prior is the share of zeros among the symbols written in it. The search counts bits with the old
table, so a second run moves the table a little further.
"""

import argparse
import io
import re
import textwrap
from pathlib import Path
from unittest import mock

import numpy as np

from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.motion import priors, range_coder, syntax
from mcwv.sequences.video import read_video

# (frames, bits a pixel)
ENCODES = (33, 0.1), (17, 0.3)
SUFFIXES = ".y4m", ".mkv", ".mp4"
CONTEXTS = syntax.LAYOUT.end
# Chances of a zero, in 256ths.
EVEN, SKEWED = 128, (32, 224)


def extra_bits(code, context, chance):
    """What `code` costs with one context at `chance` and the rest even, less with all even."""
    totals = []
    for each in chance, EVEN:
        table = np.full(CONTEXTS, EVEN, np.uint8)
        table[context] = each
        code(counter := range_coder.bit_counter(table))
        totals.append(counter.state["bits"])
    return totals[0] - totals[1]


def count_symbols(code):
    """[context, (zeros, ones)] that `code` gives a coder.

    The coder keeps no tally, but a counter's bits are linear in these counts. Two chances for a
    context give two equations, which fix both exactly.
    """
    flags = [lambda coder, bit=bit: syntax.code_flag(coder, 0, bit) for bit in (False, True)]
    costs = [[extra_bits(flag, 0, chance) for flag in flags] for chance in SKEWED]
    bits = [[extra_bits(code, context, chance) for context in range(CONTEXTS)] for chance in SKEWED]
    return np.rint(np.linalg.solve(costs, bits).T).astype(np.int64)


def written_symbols(path, frames, bits_a_pixel):
    """[context, (zeros, ones)] in the quadtrees of one encode."""
    calls = []

    def recording(function):
        def recorded(coder, *arguments):
            if coder.state["mode"] == range_coder.ENCODE:
                calls.append((function, arguments))
            return function(coder, *arguments)

        return recorded

    partition, flag = recording(syntax.code_partition), recording(syntax.code_flag)
    with (
        mock.patch.multiple("mcwv.codec.motion.quadtree", code_partition=partition, code_flag=flag),
        mock.patch("mcwv.codec.encoder.motion.regions.quadtree.code_partition", partition),
        read_video(path, frames=frames) as video,
    ):
        pixels = video.format.width * video.format.height * video.format.fps
        encode(video, io.BytesIO(), Settings(bitrate=int(bits_a_pixel * pixels)))
    return count_symbols(lambda coder: [code(coder, *arguments) for code, arguments in calls])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", type=Path)
    parser.add_argument("--write", action="store_true", help="put the table in the source file")
    options = parser.parse_args()
    paths = sorted(path for path in options.clips.iterdir() if path.suffix in SUFFIXES)
    if not paths:
        parser.error(f"{options.clips} holds no {', '.join(SUFFIXES)} file")
    zeros, ones = sum(written_symbols(path, *each) for path in paths for each in ENCODES).T
    table = np.rint(256 * (zeros + 1) / (zeros + ones + 2)).clip(3, 253).astype(int)
    text = textwrap.indent(textwrap.fill(" ".join(f"{each}," for each in table), 96), " " * 4)
    print(f"{text}\n{(zeros + ones).sum()} symbols; {(zeros + ones == 0).sum()} contexts saw none")
    if options.write:
        source = Path(priors.__file__)
        source.write_text(re.sub(r"(?<=np\.array\(\[\n)[^\]]*", text + "\n", source.read_text()))


if __name__ == "__main__":
    main()
