"""How much an error in each temporal subband weighs in the decoded frames."""

from collections.abc import Callable

import numpy as np

from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# A target's mean share of each of its references.
Shares = Callable[[Target], tuple[float, ...]]

_DECAY = 1.0


def even_shares(target: Target) -> tuple[float, ...]:
    """The shares of a target that uses all its references everywhere."""
    return (1 / len(target.references),) * len(target.references)


def synthesis_gains(
    hierarchy: Hierarchy, update: float, shares: Shares = even_shares
) -> np.ndarray:
    """For each frame's subband, the squared error over the group from a unit error in it.

    This is the lifting of a single pixel that does not move, run on every impulse at once.
    """
    frames = np.eye(hierarchy.frames)
    for level in range(hierarchy.levels, 0, -1):
        weights = {
            target.frame: dict(zip(target.references, shares(target), strict=True))
            for target in hierarchy.at_level(level)
        }
        for frame, targets in hierarchy.users(level).items():
            parts = [weights[target.frame][frame] for target in targets]
            for target, part in zip(targets, parts, strict=True):
                frames[frame] -= update * part / (1 + sum(parts)) * frames[target.frame]
        for frame, references in weights.items():
            for reference, part in references.items():
                frames[frame] += _DECAY * part * frames[reference]
    return np.square(frames).sum(axis=0)
