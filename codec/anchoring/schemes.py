"""What an anchoring is, and the table of them."""

from collections.abc import Callable
from typing import NamedTuple

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.temporal.hierarchy import Target


class Anchoring(NamedTuple):
    """Which frames' fields predict a target's, and how.

    The first predictor always comes from the target's parent, and the second from the frame that
    `second` names. Unless it `projects`, their cells stay in place, and say nothing of visibility.
    If it `curves`, trajectories have the group's motion order; otherwise they are straight.
    """

    second: Callable[[Target], int]
    projects: bool = True
    curves: bool = False
    has_base_fields: bool = True


def other_reference(target: Target) -> int:
    """The reference that is not the parent. Its own vectors reach at least twice as far."""
    return 2 * target.frame - target.parent


def _base_frame(target: Target) -> int:
    """The parent's parent, one of whose trajectories serves two levels of targets."""
    return target.ancestor(target.level + 2)


def _previous_target(target: Target) -> int:
    """The target before in time at the same level, whose field arrives at a reference.

    The later wing does not build on the earlier one, and so its first target names the root.
    """
    previous = target.frame - (1 << target.level)
    return target.root if previous < target.root < target.frame else previous


ANCHORINGS = {
    AnchoringMode.NONE: Anchoring(other_reference, projects=False, has_base_fields=False),
    AnchoringMode.TARGET: Anchoring(other_reference, projects=False),
    AnchoringMode.BIHA: Anchoring(other_reference),
    AnchoringMode.FOHA: Anchoring(_previous_target),
    AnchoringMode.BAM: Anchoring(_base_frame, curves=True),
}
