"""A few residuals of each temporal level, which stand for a group before it is lifted."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mcwv.bitstream.model import SHORT_FILTER_LEVELS, Depth, GroupPlan, StreamHeader
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.search.rate_model import NOTHING, RateCurve
from mcwv.codec.encoder.texture.depths import best_depth
from mcwv.codec.encoder.tuning import Tuning
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.planes import at_eight_bits, sampling_of
from mcwv.codec.temporal.prediction import Predictions
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.tile import TILE

# One frame in this many of a level is taken, up to a limit. More seldom changes a choice.
_SAMPLING, _MOST = 8, 4
# Depths are tried on about this many samples of a plane, in strips of this many rows.
_MOST_SAMPLES, _STRIP_ROWS = 420_000, 64
# A level has short filters if they multiply its residuals' energy by no more than this. Each
# hundredth more costs over 1% of the bits.
_SHORT_FILTER_LOSS = 1.005


@dataclass(frozen=True)
class Sample:
    """A plan with its spatial depths, and the likely curves of each subband's planes.

    `updated` is the share of the residuals' coding error that the update's limit lets through.
    """

    plan: GroupPlan
    curves: list[list[RateCurve]]
    updated: float


def transformed(texture: TextureCoding, frame: int, planes: list[np.ndarray]) -> list[RateCurve]:
    """Transform one temporal subband's planes in place, and give their curves at 8-bit scale."""
    curves = []
    for index, plane in enumerate(planes):
        texture.analyse(plane, frame, index)
        curve = RateCurve.of(plane, texture.depth(frame, index), texture.header.lossless)
        curves.append(curve.weighted(1 / texture.unit**2))
    return curves


@dataclass(frozen=True)
class Sampler:
    """Samples the group `source` along its motion."""

    header: StreamHeader
    source: SourceGroup
    hierarchy: Hierarchy
    predictions: Predictions
    tuning: Tuning

    def take(
        self, plan: GroupPlan, slopes: np.ndarray, workers: Workers, *, depths: bool
    ) -> Sample:
        """The subbands will be coded at about `slopes`. With `depths`, those are chosen too."""
        targets = {target.frame: target for target in self.hierarchy.targets}
        classes = [0 if plan.is_picture(f) else plan.level(f) for f in range(plan.frames)]

        def measure(level: int) -> tuple[Depth, list[RateCurve], np.ndarray]:
            frames = _spread([frame for frame, own in enumerate(classes) if own == level])
            subbands = {frame: self._subband(frame, targets.get(frame)) for frame in frames}
            depth = plan.depths[level]
            errors = np.zeros(2)
            for frame in frames if level else ():
                luma = at_eight_bits(subbands[frame][0], self.header.source)
                errors += classes.count(level) / len(frames) * _errors(luma, slopes[frame], plan)
            if level and frames and depths:
                depth = self._best_depth(subbands, slopes)
            texture = TextureCoding(self.header, replace(plan, depths=(depth,) * len(plan.depths)))
            curves = zip(*(transformed(texture, *each) for each in subbands.items()), strict=True)
            return depth, [sum(plane, NOTHING) * (1 / len(frames)) for plane in curves], errors

        chosen, curves, errors = zip(*workers.map(measure, range(len(plan.depths))), strict=True)
        updated, whole = np.sum(errors, axis=0) + 1
        plan = replace(plan, depths=chosen)
        return Sample(plan, [curves[level] for level in classes], updated / whole)

    def short_filter_levels(self, workers: Workers) -> int:
        """How many of the finest levels can have short filters at next to no loss."""
        weights = self.tuning.plane_weights(self.header.source)

        def error(trial: tuple[Target, bool]) -> float:
            planes = self._subband(trial[0].frame, *trial)
            return float(np.dot([cv2.norm(each, cv2.NORM_L2SQR) for each in planes], weights))

        for level in SHORT_FILTER_LEVELS[1:]:
            targets = self.hierarchy.at_level(level)
            tried = targets[len(targets) // 4 :: len(targets) // 2 + 1]
            usual, short = (sum(workers.map(error, [(t, b) for t in tried])) for b in (False, True))
            if short > _SHORT_FILTER_LOSS * usual:
                return level - 1
        return SHORT_FILTER_LEVELS[-1]

    def _subband(self, frame: int, target: Target | None, short: bool = False) -> list[np.ndarray]:
        """A picture, or a residual as it would be without any update."""
        planes, sampling = self.source.planes(frame), sampling_of(self.header.source)
        if target:
            references = list(map(self.source.planes, target.references))
            with Subbands({frame: planes}, sampling, self.header.lossless).changing(frame) as out:
                prediction = replace(self.predictions(target), short_filters=short)
                prediction.add_to(out, references, sampling, -1)
        return planes

    def _best_depth(self, subbands: dict[int, list[np.ndarray]], slopes: np.ndarray) -> Depth:
        weights = self.tuning.plane_weights(self.header.source)

        def best(indices: range) -> int:
            planes = [
                (_strips(subbands[f][i]), slopes[f] / weights[i]) for f in subbands for i in indices
            ]
            return best_depth(self.header, planes)

        if self.header.source.rgb:  # as in `usual_depths`
            return Depth(*[best(range(len(weights)))] * 2)
        return Depth(best(range(1)), best(range(1, len(weights))))


def _errors(residual: np.ndarray, slope: float, plan: GroupPlan) -> np.ndarray:
    """Roughly, the part of a residual's coding error that the update carries, and all of it."""
    size = [max(length // TILE, 1) for length in residual.shape[::-1]]
    energies = cv2.resize(np.square(residual), size, interpolation=cv2.INTER_AREA)
    errors = np.minimum(energies, slope)
    return np.array([(errors / (1 + (energies / plan.update_limit**2) ** 2)).sum(), errors.sum()])


def _strips(plane: np.ndarray) -> np.ndarray:
    """Evenly spaced strips of a plane, one below the other."""
    step = -(-plane.size // _MOST_SAMPLES)
    return plane[np.arange(len(plane)) // _STRIP_ROWS % step == 0]


def _spread(frames: list[int]) -> list[int]:
    step = max(_SAMPLING, len(frames) // _MOST)
    return frames[min(len(frames), step) // 2 :: step]
