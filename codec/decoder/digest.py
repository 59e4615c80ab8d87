"""The digest of a lossless group's samples, which the encoder stores and the decoder checks."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from mcwv.bitstream.model import DIGEST_BITS, Group, StreamHeader
from mcwv.sequences.base.errors import McwvError, report_damage
from mcwv.sequences.base.format import Frame


class Digest:
    """The start of the SHA-256 of some frames' planes in turn, 16-bit samples low byte first."""

    def __init__(self, frames: Iterable[Frame] = ()) -> None:
        self._hash = hashlib.sha256()
        for frame in frames:
            self.add(frame)

    def add(self, frame: Frame) -> None:
        """Take in the next frame."""
        for plane in frame:
            self._hash.update(np.ascontiguousarray(plane, plane.dtype.newbyteorder("<")).data)

    @property
    def value(self) -> int:
        """As a group's plan holds it."""
        return int.from_bytes(self._hash.digest()[: DIGEST_BITS // 8])


def verified(
    header: StreamHeader, group: Group, frames: Iterator[Frame], strict: bool
) -> Iterator[Frame]:
    """A group's decoded frames. If they should be the source's and are not, that is damage."""
    plan, whole = group.plan, not (header.size_shift or header.rate_shift) and not group.slope
    if not (header.has_digests and whole and len(plan.shown) == plan.frames):
        yield from frames
        return
    digest = Digest()
    for number, frame in enumerate(frames, 1):
        digest.add(frame)
        if number == plan.frames and digest.value != plan.digest:
            message = f"frames {plan.position} to {plan.end - 1} are not those that were encoded"
            if strict:
                raise McwvError(message)
            report_damage(message)
        yield frame
