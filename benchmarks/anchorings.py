"""Each anchoring beside `target`, for every clip in a folder.

    python -m benchmarks.anchorings CLIPS [--anchorings biha,foha,bam,none]

Each anchoring encodes a clip once, at the highest of x264's rates, and its BD-rate in PSNR is that
of four cuts, as in `benchmarks.rd`. The last three columns describe biha's uncut stream: its motion
bytes as a share of target's, the share of the targets' cells that follow an anchored field, and the
share of their pixels at which that field's visibility makes the references' weights uneven. Weights
that a leaf sets, or that the picture's borders do, are not counted.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.programs import print_table
from benchmarks.rd import copied_clips, extra_rate, with_mean
from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring.borders import mask_borders
from mcwv.codec.anchoring.projection import Anchor
from mcwv.codec.decoder.motion import QUADTREES, decode_predictors
from mcwv.codec.motion.cells import (
    BASE,
    INTRA_DC,
    VISIBLE,
    all_blends,
    plain_cell,
    predictor_of,
    resolve,
)
from mcwv.codec.motion.partition import new_partition
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.range_coder import level_decoders
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.field import FULL, LEFT, cell_size, numbers

BIHA, TARGET = AnchoringMode.BIHA.value, AnchoringMode.TARGET.value
NAMES = [mode.value for mode in AnchoringMode]
WEIGHT = 2  # its place among an entry's numbers


def groups_of(path):
    with path.open("rb") as source:
        header, groups = read_selection(source, strict=True)
        yield from ((header, group) for group in groups)


def motion_bytes(path):
    return sum(len(part) for _, group in groups_of(path) for part in group.motion)


def partitions_of(header, group):
    """Each target's last partition, which a decoder forgets once it has resolved it."""
    rule, anchors = decode_predictors(header, group.plan, group.motion), {}
    levels = rule.hierarchy.levels
    firsts, seconds = (level_decoders(group.motion[n * levels :], levels, PRIORS) for n in (1, 2))
    for (level, first), (_, second) in zip(firsts, seconds, strict=True):
        for target in rule.hierarchy.at_level(level):
            fields, plain = rule.of(target, anchors.__getitem__), plain_cell(target)
            QUADTREES[header.regions].code_first(first, coarse := new_partition(fields, plain))
            anchors[target] = Anchor(resolve(coarse.cells, fields), fields[BASE])
            code_partition(second, refined := new_partition(fields, plain, coarse.cells))
            yield refined


def is_uneven(field):
    return numbers(field)[LEFT, ..., WEIGHT] != FULL // 2


def at_borders(field, size):
    """The cells whose weights the picture's borders decide."""
    numbers(even := field.copy())[..., WEIGHT] = FULL // 2
    mask_borders(even, size)
    return is_uneven(even)


def anchored_shares(path):
    """The shares of cells that follow an anchored field, and that its visibility weights."""
    shares = []
    for header, group in groups_of(path):
        size = cell_size(header.source.plane_shapes[0])
        for partition in partitions_of(header, group):
            blends, followed = all_blends(partition.cells), predictor_of.py_func(partition.cells)
            anchored, masked = (followed < BASE) & (blends != INTRA_DC), False
            for number, field in enumerate(partition.predictors[:BASE]):
                masked |= (followed == number) & is_uneven(field) & ~at_borders(field, size)
            shares.append((anchored.mean(), (masked & (blends == VISIBLE)).mean()))
    return np.mean(shares, axis=0) if shares else np.full(2, np.nan)


def measure(names, clip):
    streams = {
        name: clip.encoded(clip.path.with_name(f"{name}.mcwv"), "--anchoring", name)
        for name in (TARGET, *names)
    }
    curves = {name: clip.cuts(stream) for name, stream in streams.items()}
    row = [extra_rate(curves[TARGET], curves[name], "psnr") for name in names]
    if BIHA in names:
        motion = motion_bytes(streams[BIHA]) / (motion_bytes(streams[TARGET]) or np.nan)
        row += [motion, *anchored_shares(streams[BIHA])]
    return row


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path)
    parser.add_argument("--anchorings", default="biha,foha,bam,none")
    arguments = parser.parse_args()
    names = [name for name in dict.fromkeys(arguments.anchorings.split(",")) if name != TARGET]
    if not names or set(names) - set(NAMES):
        parser.error(f"--anchorings takes some of {', '.join(NAMES)}, and not {TARGET} alone")
    heads, formats = [f"`{name}`" for name in names], ["{:+.1f}%"] * len(names)
    if BIHA in names:
        heads += ["Motion bytes", "Anchored cells", "Masked pixels"]
        formats += ["{:.0%}", "{:.0%}", "{:.1%}"]
    with copied_clips(arguments.clips, [], parser, perceptual=False) as clips:
        print_table(["Clip", *heads], with_mean(clips, partial(measure, names), formats))


if __name__ == "__main__":
    main()
