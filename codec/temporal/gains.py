"""How much an error in each temporal subband weighs in the decoded frames."""

from collections.abc import Callable

import numpy as np

from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# A target's mean share of each of its references.
Shares = Callable[[Target], tuple[float, ...]]

# The finest update is weakened: a half-rate cut shows its result, and is judged against the source.
_FINEST_UPDATE = 0.75


def update_strength(level: int) -> float:
    """The part of the least-squares update that a temporal level applies."""
    return _FINEST_UPDATE if level == 1 else 1.0


def even_shares(target: Target) -> tuple[float, ...]:
    """The shares of a target that uses all its references everywhere."""
    return (1 / len(target.references),) * len(target.references)


def synthesis_gains(hierarchy: Hierarchy, update: float) -> np.ndarray:
    """For each frame's subband, the squared error over the group from a unit error in it."""
    return synthesis_responses(hierarchy, update).sum(axis=0)


def synthesis_responses(
    hierarchy: Hierarchy, update: float, shares: Shares = even_shares
) -> np.ndarray:
    """[frame, subband]: a decoded frame's squared error from a unit error in a subband.

    This is the lifting of a single pixel that does not move, run on every impulse at once.
    """
    frames = np.eye(hierarchy.frames)
    for level in range(hierarchy.levels, 0, -1):
        weights = {
            target.frame: dict(zip(target.references, shares(target), strict=False))
            for target in hierarchy.at_level(level)
        }
        strength = update * update_strength(level)
        for frame, targets in hierarchy.updates(level).items():
            parts = [weights[target.frame][frame] for target in targets]
            for target, part in zip(targets, parts, strict=True):
                frames[frame] -= strength * part / (1 + sum(parts)) * frames[target.frame]
        for frame, references in weights.items():
            for reference, part in references.items():
                frames[frame] += part * frames[reference]
    return np.square(frames)
