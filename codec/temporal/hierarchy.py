"""Which frames of a group are predicted from which."""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Target:
    """A predicted frame and its references, numbered within the group.

    Level 1 is the finest. The references are 2^(level - 1) frames away; past the end of the
    group there is no right one.
    """

    frame: int
    level: int
    left: int
    right: int | None

    @property
    def references(self) -> tuple[int, ...]:
        """The left reference, then the right one if it exists."""
        return (self.left,) if self.right is None else (self.left, self.right)

    @property
    def parent(self) -> int:
        """The neighbour that belongs to the next coarser level. It may lie past the group's end."""
        return self.frame >> self.level << self.level | 1 << self.level


@dataclass(frozen=True)
class Hierarchy:
    """The dyadic temporal decomposition of a closed group. Frame 0 is never predicted.

    If it is `one_sided`, no target has a right reference.
    """

    frames: int
    unpredicted: frozenset[int] = frozenset()
    one_sided: bool = False

    @property
    def levels(self) -> int:
        """The number of temporal levels."""
        return (self.frames - 1).bit_length()

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        """Every predicted frame, coarsest level first."""
        return tuple(t for level in range(self.levels, 0, -1) for t in self.at_level(level))

    def at_level(self, level: int) -> tuple[Target, ...]:
        """The predicted frames of one level, in time order."""
        step = 1 << (level - 1)
        end = 0 if self.one_sided else self.frames
        return tuple(
            Target(frame, level, frame - step, frame + step if frame + step < end else None)
            for frame in range(step, self.frames, 2 * step)
            if frame not in self.unpredicted
        )

    def users(self, level: int) -> dict[int, list[Target]]:
        """The references of one level, in time order, and the targets predicted from each."""
        users: dict[int, list[Target]] = {}
        for target in self.at_level(level):
            for frame in target.references:
                users.setdefault(frame, []).append(target)
        return users
