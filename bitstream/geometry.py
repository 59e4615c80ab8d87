"""The facts of a stream that kernels are built on: temporal levels, and what a large picture is.

A kernel is compiled again when any file that it imports changes, so these stand apart from `model`.
"""

# A picture of more pixels than this is large, and has larger cells of motion.
LARGE_PICTURE = 1 << 20


def is_large(shape: tuple[int, ...]) -> bool:
    """Whether a picture whose luma has `shape` is above a megapixel."""
    return shape[0] * shape[1] > LARGE_PICTURE


def temporal_level(distance: int) -> int:
    """The level of the subband at a distance from the root: 1 is the finest, and 0 the root's."""
    return (distance & -distance).bit_length()


def temporal_levels(frames: int, root: int) -> int:
    """The number of levels in a group."""
    return max(root, frames - 1 - root).bit_length()


def frames_at_level(frames: int, root: int, level: int) -> range:
    """The frames of a group whose subbands are of one level, from 1 up."""
    return range((root + (1 << level - 1)) % (1 << level), frames, 1 << level)
