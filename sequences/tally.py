"""Counting and fingerprinting frames on their way to somewhere else."""

import hashlib
from collections.abc import Iterator

from mcwv.sequences.base.colour import from_rgb, ycbcr_format
from mcwv.sequences.base.format import Frame
from mcwv.sequences.base.planar import as_bytes
from mcwv.sequences.video import Video


class Tally:
    """`video` gives the frames of `source`. `frames` and `md5` describe those taken so far."""

    def __init__(self, source: Video, *, digest: bool) -> None:
        self.video = Video(source.format, self._passing(source), source.length)
        self.frames = 0
        self._hash = hashlib.md5(usedforsecurity=False) if digest else None

    @property
    def md5(self) -> str | None:
        """With `digest`, the MD5 of the planes as a raw YUV file would hold them."""
        return self._hash.hexdigest() if self._hash else None

    def _passing(self, source: Video) -> Iterator[Frame]:
        for frame in source:
            self.frames += 1
            if self._hash:
                format = source.format
                for plane in from_rgb(frame, ycbcr_format(format)) if format.rgb else frame:
                    self._hash.update(as_bytes(plane))
            yield frame
