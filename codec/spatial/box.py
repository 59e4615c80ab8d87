"""A rectangle of a picture."""

from collections.abc import Sequence
from typing import NamedTuple


class Box(NamedTuple):
    """The samples from row `top` up to `bottom`, and from column `left` up to `right`."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """The box as an index of a plane."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns."""
        return self.bottom - self.top, self.right - self.left

    @property
    def is_empty(self) -> bool:
        """Whether it holds no sample."""
        return self.bottom <= self.top or self.right <= self.left

    def union(self, other: "Box") -> "Box":
        """The smallest box that holds both."""
        if self.is_empty or other.is_empty:
            return other if self.is_empty else self
        top, left = min(self.top, other.top), min(self.left, other.left)
        return Box(top, left, max(self.bottom, other.bottom), max(self.right, other.right))

    def grown(self, margin: int) -> "Box":
        """The box with `margin` more samples on each side."""
        if self.is_empty:
            return self
        return Box(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def inside(self, shape: Sequence[int]) -> "Box":
        """The samples of a plane of `shape` that are nearest to those of the box."""
        if self.is_empty:
            return NOTHING
        top, left = min(max(self.top, 0), shape[0] - 1), min(max(self.left, 0), shape[1] - 1)
        bottom, right = min(max(self.bottom, 1), shape[0]), min(max(self.right, 1), shape[1])
        return Box(top, left, bottom, right)

    def halved(self, down: int, across: int) -> "Box":
        """What covers the box in a plane whose height and width are halved so many times."""
        if self.is_empty:
            return NOTHING
        top, left = self.top >> down, self.left >> across
        return Box(top, left, -(-self.bottom >> down), -(-self.right >> across))

    def doubled(self, down: int, across: int) -> "Box":
        """What the box covers in a plane whose height and width are doubled so many times."""
        return Box(self.top << down, self.left << across, self.bottom << down, self.right << across)

    def within(self, outer: "Box") -> "Box":
        """The same samples, counted from the corner of a box that holds them."""
        top, left = outer.top, outer.left
        return Box(self.top - top, self.left - left, self.bottom - top, self.right - left)


NOTHING = Box(0, 0, 0, 0)


def whole(shape: tuple[int, ...]) -> Box:
    """All of a plane."""
    return Box(0, 0, shape[0], shape[1])
