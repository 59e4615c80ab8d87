"""Decoding one closed group."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.model import Group, StreamHeader
from mcwv.codec.decoder.motion import GroupMotion, decode_motion
from mcwv.codec.decoder.output import Output
from mcwv.codec.decoder.subband import SubbandDecoder
from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.box import Box, whole
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.needs import Needs, WindowNeeds
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.base.format import Frame

# Lifting at a reduced output's own size errs by far more than the finer levels' updates correct.
_FIRST_FAST_UPDATE = 3


@dataclass(frozen=True)
class DecodedGroup:
    """A group's motion, and its shown frames, which are decoded a little ahead of their use."""

    header: StreamHeader
    group: Group
    motion: GroupMotion
    frames: Iterator[Frame]


class _MotionOf(NamedTuple):
    """What a schedule calls a frame's motion, as it calls the frame's planes by their number."""

    frame: int


def synthesis_shift(header: StreamHeader, fast: bool) -> int:
    """How many halvings below the source's size lifting is undone.

    Warping mixes the spatial bands, so it works one level above the output unless `fast`.
    """
    return header.size_shift if fast else max(header.size_shift - 1, 0)


def output_of(
    header: StreamHeader, group: Group, postfilter: bool, fast: bool, window: Box | None = None
) -> Output:
    """A group's last stage, for a `window` of the frames or for all of them."""
    window = window or whole(header.format.plane_shapes[0])
    if fast and header.size_shift:
        group = replace(group, plan=replace(group.plan, first_update=_FIRST_FAST_UPDATE))
    return Output(header, group, synthesis_shift(header, fast), postfilter, window)


def decode_group(
    header: StreamHeader,
    group: Group,
    workers: Workers,
    *,
    postfilter: bool,
    fast: bool,
    window: Box | None = None,
    spare: int | None = None,
) -> DecodedGroup:
    """Motion, block decoding, spatial synthesis and inverse lifting, for a `window` or for all.

    Threads may work ahead by `spare` frames, beyond those that one thread would hold.
    """
    output = output_of(header, group, postfilter, fast, window)
    first = group.plan.held(header.rate_shift).start
    shown = Counter(max(frame, first) for frame in group.plan.shown)
    follows = window is not None and header.capabilities.cell_motion
    motion = decode_motion(header, output.group.plan, group.motion, workers.threads, follows)
    needs = _follow_window(output, motion, list(shown), workers) if follows else Needs()

    planes: dict[int, list[np.ndarray]] = {}
    reading, levels = synthesis_steps(output, motion, planes, needs)
    steps = reading + [step for level in levels for step in _after_motion(motion, *level)]

    def show(frame: int) -> Frame:
        return output.frame(frame, planes.pop(frame))

    wanted = range(len(steps), len(steps) + len(shown))
    steps += [Step(frame, (), partial(show, frame)) for frame in shown]
    spare = workers.threads - 1 if spare is None else spare
    results = Schedule(steps, workers).results(wanted, spare)
    repeated = map(repeat, results, shown.values())
    return DecodedGroup(header, group, motion, chain.from_iterable(repeated))


def synthesis_steps(
    output: Output, motion: GroupMotion, planes: dict[int, list[np.ndarray]], needs: Needs
) -> tuple[list[Step], list[tuple[int, list[Step]]]]:
    """The steps that read the subbands into `planes`, and those of each level, coarsest first."""
    header, group, shift = output.header, output.group, output.shift
    decoder = SubbandDecoder(TextureCoding(header, group.plan), group, shift, output.postfilter)
    reversible = header.lossless and shift == 0
    subbands = Subbands(planes, output.sampling, reversible, needs)

    def read(frame: int) -> None:
        planes[frame] = decoder.planes(frame, needs.of(frame))

    finest_first = range(header.rate_shift + 1, motion.hierarchy.levels + 1)
    levels = [(level, motion.lifting.synthesis(subbands, level)) for level in finest_first]
    frames = group.plan.held(header.rate_shift)
    return [Step(frame, (), partial(read, frame)) for frame in frames], levels[::-1]


def _preparing(motion: GroupMotion, targets: Sequence[Target]) -> list[Step]:
    """Steps that rebuild motion. They wait for no pixels, so they run ahead on any free thread."""
    return [
        Step(_MotionOf(t.frame), tuple(map(_MotionOf, t.references)), partial(motion.prepare, t))
        for t in targets
    ]


def _after_motion(motion: GroupMotion, level: int, lifting: list[Step]) -> list[Step]:
    """A level's steps, each of which also waits for the motion of the frames that it uses."""
    return _preparing(motion, motion.hierarchy.at_level(level)) + [
        Step(frame, (*sources, *map(_MotionOf, (frame, *sources))), run)
        for frame, sources, run in lifting
    ]


def _follow_window(
    output: Output, motion: GroupMotion, shown: Sequence[int], workers: Workers
) -> Needs:
    """The needs of a window, once the motion near its frames has been rebuilt side by side."""
    near = [
        target
        for target in motion.hierarchy.depth_first
        if target.level > output.header.rate_shift
        and shown[0] - (1 << target.level) < target.frame < shown[-1] + (1 << target.level)
    ]
    list(Schedule(_preparing(motion, near), workers).results(range(len(near)), len(near)))
    return WindowNeeds(dict.fromkeys(shown, output.needed), output.shape, output.sampling)
