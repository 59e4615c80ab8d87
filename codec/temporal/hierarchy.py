"""Which frames of a group are predicted from which.

A group has a root, and a wing of frames on either side of it. Each wing is a dyadic hierarchy that
runs outwards, so in the earlier wing *left* and *right* are mirrored in time.
"""

from dataclasses import dataclass
from functools import cached_property

from mcwv.bitstream.geometry import frames_at_level, temporal_levels


@dataclass(frozen=True)
class Target:
    """A predicted frame and its references, numbered within the group.

    Level 1 is the finest. The references are 2^(level - 1) frames away. The left one lies towards
    the `root`; past the end of the group there is no right one.
    """

    frame: int
    level: int
    left: int
    right: int | None
    root: int = 0

    @property
    def references(self) -> tuple[int, ...]:
        """The left reference, then the right one if it exists."""
        return (self.left,) if self.right is None else (self.left, self.right)

    @property
    def distance(self) -> int:
        """The frames from the root."""
        return abs(self.frame - self.root)

    @property
    def parent(self) -> int:
        """The neighbour that belongs to the next coarser level. It may lie past the group's end."""
        return self.ancestor(self.level + 1)

    def ancestor(self, level: int) -> int:
        """The frame of a coarser level between whose references this one lies."""
        distance = self.distance >> level << level | 1 << level - 1
        return self.root + (distance if self.frame > self.root else -distance)


@dataclass(frozen=True)
class Hierarchy:
    """The temporal decomposition of a closed group. Its `root` is never predicted.

    If it is `one_sided`, no target has a right reference. Levels below `first_update` only predict.
    """

    frames: int
    unpredicted: frozenset[int] = frozenset()
    one_sided: bool = False
    root: int = 0
    first_update: int = 1

    @property
    def levels(self) -> int:
        """The number of temporal levels."""
        return temporal_levels(self.frames, self.root)

    @property
    def ends(self) -> list[int]:
        """The first and the last frame, where they end a wing's tail of one-sided targets."""
        return [frame for frame in (0, self.frames - 1) if abs(frame - self.root) > 1]

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        """Every predicted frame, coarsest level first."""
        return tuple(t for level in range(self.levels, 0, -1) for t in self.at_level(level))

    @cached_property
    def depth_first(self) -> tuple[Target, ...]:
        """The same in about time order, but each after the coarser ones around it."""
        return tuple(sorted(self.targets, key=lambda t: t.frame - (1 << t.level - 1)))

    def frames_at(self, level: int) -> range:
        """The frames of one level, predicted or not."""
        return frames_at_level(self.frames, self.root, level)

    def at_level(self, level: int) -> tuple[Target, ...]:
        """The predicted frames of one level, in time order."""
        rights = range(0 if self.one_sided else self.frames)

        def target(frame: int) -> Target:
            step = (1 if frame > self.root else -1) << level - 1
            right = frame + step if frame + step in rights else None
            return Target(frame, level, frame - step, right, self.root)

        return tuple(target(f) for f in self.frames_at(level) if f not in self.unpredicted)

    def users(self, level: int) -> dict[int, list[Target]]:
        """The references of one level, and the targets predicted from each, the inner one first."""
        users: dict[int, list[Target]] = {}
        for target in sorted(self.at_level(level), key=lambda each: each.distance):
            for frame in target.references:
                users.setdefault(frame, []).append(target)
        return users

    def updates(self, level: int) -> dict[int, list[Target]]:
        """As `users`, if the level has an update step."""
        return self.users(level) if level >= self.first_update else {}

    def excerpt(self, steps: int, stride: int) -> range:
        """Frames that run outwards from one of a coarse level, near the middle of the longer wing.

        They are `stride` apart, or less in a short wing, and span up to `steps` strides. Both are
        powers of two, so the frames form a hierarchy of their own.
        """
        length, sign = max((self.frames - 1 - self.root, 1), (self.root, -1))
        stride = min(stride, 1 << max(length // steps, 1).bit_length() - 1)
        start = max(length - 1, 0) // (2 * steps * stride) * steps * stride
        end = self.root + sign * (length + 1)
        return range(self.root + sign * start, end, sign * stride)[: steps + 1]
