"""Decoding one closed group."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat

import numpy as np

from mcwv.bitstream.model import Group, GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import GroupMotion, decode_motion
from mcwv.codec.decoder.postfilter import decode_filtered, smoothed
from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.resample import resample
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.exposure import restore_exposure
from mcwv.codec.temporal.planes import sampling_of, to_frame
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.base.format import Frame


@dataclass(frozen=True)
class DecodedGroup:
    """A group's motion, and its shown frames, which are decoded a little ahead of their use."""

    header: StreamHeader
    group: Group
    motion: GroupMotion
    frames: Iterator[Frame]


def synthesis_shift(header: StreamHeader, fast: bool) -> int:
    """How many halvings below the source's size lifting is undone.

    Warping mixes the spatial bands, so it works one level above the output unless `fast`.
    """
    return header.size_shift if fast else max(header.size_shift - 1, 0)


def decode_group(
    header: StreamHeader, group: Group, workers: Workers, *, postfilter: bool, fast: bool
) -> DecodedGroup:
    """Block decoding, spatial synthesis, motion and inverse lifting."""
    shift, texture = synthesis_shift(header, fast), TextureCoding(header, group.plan)
    indices = range(len(header.source.plane_shapes))
    synthesise = decode_filtered if postfilter else TextureCoding.decode
    planes: dict[int, list[np.ndarray]] = {}

    def read(frame: int) -> None:
        planes[frame] = [synthesise(texture, group, frame, index, shift) for index in indices]

    def show(frame: int) -> Frame:
        if postfilter and group.plan.smoothing:
            planes[frame] = smoothed(
                planes[frame], group.plan.smoothing, group.slope, subbands.sampling
            )
        if group.plan.exposures:
            restore_exposure(planes[frame], group.plan.exposures[frame], texture.unit)
        return _output(header, planes.pop(frame), shift)

    decoding_motion = workers.submit(
        decode_motion, header, group.plan, group.motion, workers.threads
    )
    frames = texture.layout.frames
    # The first frame needs these, which keep threads busy while motion is decoded.
    first = _first_of_levels(group.plan, frames) if group.plan.shown[0] <= frames.start else []
    early = {frame: workers.submit(read, frame).result for frame in first}
    motion = decoding_motion.result()

    subbands = Subbands(
        planes, sampling_of(header.source, shift), reversible=header.lossless and shift == 0
    )
    steps = [Step(frame, (), early.get(frame, partial(read, frame))) for frame in frames]
    for level in range(motion.hierarchy.levels, header.rate_shift, -1):
        steps += _synthesis(motion, subbands, level)
    shown = Counter(max(frame, frames.start) for frame in group.plan.shown)
    wanted = range(len(steps), len(steps) + len(shown))
    steps += [Step(frame, (), partial(show, frame)) for frame in shown]
    results = Schedule(steps, workers).results(wanted, spare=workers.threads - 1)
    repeated = map(repeat, results, shown.values())
    return DecodedGroup(header, group, motion, chain.from_iterable(repeated))


def _synthesis(motion: GroupMotion, subbands: Subbands, level: int) -> list[Step]:
    """The steps that undo a level, after others that prepare its motion.

    Those wait for no pixels, so they run ahead on any free thread. Frame f's motion goes by ~f.
    """
    preparing = [
        Step(~target.frame, tuple(~f for f in target.references), partial(motion.prepare, target))
        for target in motion.hierarchy.at_level(level)
    ]
    return preparing + [
        Step(frame, (*sources, ~frame, *(~f for f in sources)), run)
        for frame, sources, run in motion.lifting.synthesis(subbands, level)
    ]


def _first_of_levels(plan: GroupPlan, frames: range) -> list[int]:
    """The first of `frames` at each temporal level."""
    return list({plan.level(frame): frame for frame in reversed(frames)}.values())


def _output(header: StreamHeader, planes: list[np.ndarray], shift: int) -> Frame:
    """A frame in the output format, from planes that are the source's halved `shift` times."""
    if header.size_shift:
        sizes = zip(planes, header.source.plane_shapes, header.format.plane_shapes, strict=True)
        planes = [resample(plane, shift, full, shape) for plane, full, shape in sizes]
    return to_frame(planes, header.format)
