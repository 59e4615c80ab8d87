"""A window of a picture, as people write it."""

import re
from typing import NamedTuple

from mcwv.sequences.base.errors import UsageError


class Crop(NamedTuple):
    """`width` × `height` pixels, whose top left one is `x` from the left and `y` from the top."""

    width: int
    height: int
    x: int
    y: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}+{self.x}+{self.y}"


def parse_crop(value: object) -> Crop:
    """A window from `480x270+720+400`, or from those four numbers."""
    text = str(Crop(*value)) if isinstance(value, tuple | list) and len(value) == 4 else str(value)
    parts = re.fullmatch(r"(\d{1,9})[x×](\d{1,9})\+(\d{1,9})\+(\d{1,9})", text.strip().lower())
    if not parts or not int(parts[1]) or not int(parts[2]):
        raise UsageError(f"{text!r} is not a window such as 480x270+720+400, which is WxH+X+Y")
    return Crop(*map(int, parts.groups()))
