"""Decoding a group's frames one at a time, in any order, from what the last one left behind.

Lifting changes a frame in place, step by step. The frame as one of those steps leaves it is a
*checkpoint*, and is kept if the frames further on would otherwise have to compute it again.
"""

from collections.abc import Container
from functools import partial

import numpy as np

from mcwv.codec.decoder.group import synthesis_steps
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.decoder.output import Output
from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.needs import Needs
from mcwv.sequences.base.format import Frame

Planes = list[np.ndarray]


class FrameDecoder:
    """Any frame of the group that `output` shows, with at most `most` checkpoints kept.

    Steps go by their place in the order of synthesis. Only one thread may use it at a time.
    """

    def __init__(self, output: Output, most: int) -> None:
        self._output, self._most, self._last = output, most, -1
        self._planes: dict[int, Planes] = {}
        self._kept: dict[int, Planes] = {}
        motion = decode_motion(output.header, output.group.plan, output.group.motion)
        reading, levels = synthesis_steps(output, motion, self._planes, Needs())
        self._steps = reading + [step for _, steps in levels for step in steps]
        self._first = reading[0].frame

        # The steps whose results each step takes, the last step of each frame, and the first and
        # the last frame that depend on each step.
        self._inputs: list[list[int]] = []
        self._finals: dict[int, int] = {}
        for index, (frame, sources, _) in enumerate(self._steps):
            self._inputs.append([self._finals[f] for f in (frame, *sources) if f in self._finals])
            self._finals[frame] = index
        self._spans = {index: (frame, frame) for frame, index in self._finals.items()}
        for index in reversed(range(len(self._steps))):
            first, last = self._spans[index]
            for earlier in self._inputs[index]:
                own = self._spans.get(earlier, (first, last))
                self._spans[earlier] = min(own[0], first), max(own[1], last)

    def __len__(self) -> int:
        """The checkpoints that it holds."""
        return len(self._kept)

    def frame(self, number: int, workers: Workers) -> Frame:
        """A frame, by its number in the group."""
        number = max(number, self._first)
        taken = self._leading_to(self._finals[number], self._kept)
        keeping = self._worth_keeping(number, taken | set(self._kept))
        steps = [self._step(index, keeping) for index in sorted(taken)]
        self._kept = {index: planes for index, planes in self._kept.items() if index in keeping}
        for _ in Schedule(steps, workers).results([len(steps) - 1], len(steps)):
            planes, self._last = self._planes[number], number
        self._planes.clear()
        return self._output.frame(number, planes)

    def _leading_to(self, index: int, given: Container[int]) -> set[int]:
        """A step and those that it builds on, as far back as those whose results are `given`."""
        found, waiting = set(), [index]
        while waiting:
            if (index := waiting.pop()) not in found:
                found.add(index)
                waiting += [] if index in given else self._inputs[index]
        return found

    def _worth_keeping(self, number: int, available: set[int]) -> set[int]:
        """The checkpoints that the next frames take, going the way from the last to this one.

        Those that are of use for longest come first, as they stand for most work.
        """
        way = 1 if self._last <= number < max(self._finals) else -1
        done = self._leading_to(self._finals[number], ())
        uses = [(i, i) for i in self._finals.values()]
        uses += [
            (i, user) for user, own in enumerate(self._inputs) if user not in done for i in own
        ]
        reaches: dict[int, int] = {}
        for index, user in uses:
            ends = (self._steps[user].frame,) if user == index else self._spans[user]
            reach = max(way * (end - number) for end in ends)
            if index in available and (reach > 0 or index == self._finals[number]):
                reaches[index] = max(reach, reaches.get(index, 0))
        return set(sorted(reaches, key=reaches.__getitem__, reverse=True)[: self._most])

    def _step(self, index: int, keeping: set[int]) -> Step:
        """A step, or the return to its checkpoint."""
        frame, sources, _ = self._steps[index]
        if index in self._kept:
            return Step(frame, (), partial(self._planes.__setitem__, frame, self._kept[index]))
        return Step(frame, sources, partial(self._run, index, keeping))

    def _run(self, index: int, keeping: set[int]) -> None:
        frame, _, run = self._steps[index]
        if self._inputs[index] and self._inputs[index][0] in keeping:
            self._planes[frame] = [plane.copy() for plane in self._planes[frame]]
        run()
        if index in keeping:
            self._kept[index] = self._planes[frame]
