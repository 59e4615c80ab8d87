"""The table of anchorings."""

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring.predictors import Anchoring, other_reference
from mcwv.codec.temporal.hierarchy import Target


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
