"""A rectangle of a picture."""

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

    def grown(self, margin: int, shape: tuple[int, ...]) -> "Box":
        """The box with `margin` more samples on each side, within a plane of `shape`."""
        if self.is_empty:
            return self
        top, left = max(self.top - margin, 0), max(self.left - margin, 0)
        bottom, right = min(self.bottom + margin, shape[0]), min(self.right + margin, shape[1])
        return Box(top, left, bottom, right)

    def halved(self, down: int, across: int) -> "Box":
        """What covers the box in a plane whose height and width are halved so many times."""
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
