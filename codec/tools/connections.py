"""To how many pixels of its level's targets each pixel of a reference is connected."""

from collections.abc import Iterable, Iterator

import numpy as np

from mcwv.bitstream.cut.summary import Connections
from mcwv.bitstream.model import Group, StreamHeader
from mcwv.codec.decoder.motion import GroupMotion, decode_motion
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.filters import FILTERS
from mcwv.codec.temporal.landing import landing
from mcwv.codec.temporal.uniform import updated


def count_connections(header: StreamHeader, group: Group) -> dict[int, Connections]:
    """How the references' pixels are connected, at each level of a group that has any."""
    motion = decode_motion(header, group.plan, group.motion)
    planes_of_counts = _fetches if FILTERS[header.lifting].chained else _landings
    return {
        level: _tallied(planes_of_counts(motion, level))
        for level in range(header.rate_shift + 1, motion.hierarchy.levels + 1)
        if motion.hierarchy.at_level(level)
    }


def _tallied(planes: Iterable[np.ndarray]) -> Connections:
    """The pixels with no, one and more connections."""
    totals = np.zeros(3, np.int64)
    for counts in planes:
        totals += np.bincount(np.minimum(counts, 2).ravel(), minlength=3)
    return Connections(*totals.tolist())


def _landings(motion: GroupMotion, level: int) -> Iterator[np.ndarray]:
    """The pixels predicted from each one, with vectors rounded: the transposed update's sources."""
    for frame, targets in motion.hierarchy.users(level).items():
        counts = np.zeros(motion.shape, np.int64)
        for target in targets:
            side, prediction = LEFT if frame == target.left else RIGHT, motion.prediction(target)
            rows, columns, inside = landing(prediction, side, motion.shape)
            linked = inside & prediction.uses(side, motion.shape)
            np.add.at(counts, (rows[linked], columns[linked]), 1)
        yield counts


def _fetches(motion: GroupMotion, level: int) -> Iterator[np.ndarray]:
    """The residuals from which each pixel fetches its update, in the uniform filter."""
    for target in updated(motion.hierarchy, level):
        prediction = motion.prediction(target)
        yield np.sum([prediction.uses(side, motion.shape) for side in (LEFT, RIGHT)], axis=0)
