"""The motion of the uniform 5/3 filter: a link from every frame of a level to the next outwards.

Each level is one item. For each target it holds a quadtree for the link that arrives from the
left reference, then one for the target's own. At the ends of a group links turn round: a target
without a right reference has only its own, which leads left, and a reference that is left without
a link takes that of the target beside it, reversed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import ANCHORED, SECOND, ZERO, plain_cell, resolve
from mcwv.codec.motion.links import Link, predicting, updating
from mcwv.codec.motion.partition import Partition, new_partition
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.field import FULL, INTRA, LEFT, RIGHT, cell_grid, cell_size, numbers
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Prediction, Predictions

# Predictions have a cell a pixel, so few are kept.
_PREDICTIONS_KEPT = 4

# One level's links, by the frame from which they lead.
Links = Mapping[int, Link]


class Linked(NamedTuple):
    """A target's own `field`, and the link `arriving` from its left reference if it has two."""

    field: np.ndarray
    arriving: Link | None

    def prediction(self, shape: tuple[int, int], overlap: int) -> Prediction:
        """The target's prediction, in a picture of `shape`."""
        if self.arriving is None:
            return Prediction(self.field, cell_size(shape), overlap)
        return Prediction(predicting(self.field, self.arriving), 1, overlap)


@dataclass(frozen=True)
class Guesses:
    """What a target's partitions lie over, given the links of the next `coarser` level."""

    target: Target
    coarser: Links
    shape: tuple[int, int]

    @property
    def first(self) -> Target:
        """The first link that is coded, as a target whose only reference is where it leads."""
        frame, level, left = self.target.frame, self.target.level, self.target.left
        if self.target.right is None:
            return self.target
        return Target(left, level, frame, None, self.target.root)

    def first_partition(self) -> Partition:
        """It follows the left reference's link of a level up."""
        guess = self._from_coarser(self.first.frame, self.first.left)
        return new_partition(_predictors(guess, guess, LEFT), plain_cell(self.first))

    def arriving(self, first: Partition) -> Link:
        """The link that a first partition codes."""
        entries = resolve(first.cells, first.predictors)[LEFT]
        return Link(self.first.frame, self.first.left, entries, self.shape)

    def second_partition(self, arriving: Link) -> Partition:
        """The target's own link follows the arriving one, or else that of a level up."""
        ends = arriving.other, 2 * arriving.other - arriving.frame
        predictors = _predictors(arriving.carried(*ends), self._from_coarser(*ends), RIGHT)
        return new_partition(predictors, plain_cell(self.target))

    def _from_coarser(self, frame: int, other: int) -> Link:
        if self.target.left in self.coarser:
            return self.coarser[self.target.left].carried(frame, other)
        return Link(frame, other, np.zeros(cell_grid(self.shape), np.int64), self.shape)


def _predictors(first: Link, second: Link, side: int) -> np.ndarray:
    """Two links' vectors on one `side`, their mirror images on the other, and a still base."""
    fields = np.zeros((ZERO, INTRA, *first.entries.shape), np.int64)
    fields[ANCHORED], fields[SECOND] = first.entries, second.entries
    numbers(fields)[:, 1 - side, ..., :2] *= -1
    numbers(fields)[..., 2:] = FULL // 2, 0
    return fields


def links_of(
    linked: Mapping[int, Linked], hierarchy: Hierarchy, level: int, shape: tuple[int, int]
) -> Links:
    """The links of a level's targets, and one turned round for each reference that has none."""
    links = {}
    for target in hierarchy.at_level(level):
        entries = linked[target.frame].field[len(target.references) - 1]
        links[target.frame] = Link(target.frame, target.references[-1], entries, shape)
    for frame, (*_, outer) in hierarchy.users(level).items():
        arriving = linked[outer.frame].arriving if frame == outer.left else None
        links[frame] = arriving or links[outer.frame].carried(frame, outer.frame)
    return links


def decode_chain(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], overlap: int
) -> Predictions:
    """Read all the links that are there, and guess the rest."""
    linked: dict[int, Linked] = {}
    links: dict[int, Links] = {hierarchy.levels + 1: {}}
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        for target in hierarchy.at_level(level):
            linked[target.frame] = _read(coder, Guesses(target, links[level + 1], shape))
        links[level] = links_of(linked, hierarchy, level, shape)
    return predictions_of(linked, links, shape, overlap)


def predictions_of(
    linked: Mapping[int, Linked], links: Mapping[int, Links], shape: tuple[int, int], overlap: int
) -> Predictions:
    """The prediction of any frame of a level, target or reference, from its neighbours there.

    `linked` is by target's frame, and `links` by level.
    """

    @lru_cache(_PREDICTIONS_KEPT)
    def prediction(target: Target) -> Prediction:
        if target.distance >> target.level - 1 & 1:
            return linked[target.frame].prediction(shape, overlap)
        *behind, ahead = (
            linked[user].field[LEFT if abs(user - target.root) > target.distance else RIGHT]
            for user in target.references
        )
        own = links[target.level][target.frame]
        return Prediction(updating(own, ahead, behind[0] if behind else None), 1, overlap)

    return prediction


def _read(coder: range_coder.Coder, guesses: Guesses) -> Linked:
    code_partition(coder, own := guesses.first_partition())
    arriving = None if guesses.target.right is None else guesses.arriving(own)
    if arriving:
        code_partition(coder, own := guesses.second_partition(arriving))
    return Linked(resolve(own.cells, own.predictors), arriving)
