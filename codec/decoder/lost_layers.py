"""Finding the decoded frames that lost layers to damage, and having their detail restored."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.sequences.base.errors import report_damage
from mcwv.sequences.base.format import Frame, VideoFormat

# The most frames that an intact one reaches, and so the most that are held back: detail for still
# scenes against memory and time.
_REACH = 32


@dataclass(frozen=True)
class Decoded:
    """A frame, its group's slope, and whether damage took some of that group's layers."""

    frame: Frame
    slope: float
    damaged: bool = False


def with_layers_concealed(
    items: Iterable[Decoded | Gap], header: StreamHeader, format: VideoFormat | None = None
) -> Iterator[Frame | Gap]:
    """The frames and gaps, with each run of damaged frames mended from the frames beside it.

    Frames have the header's format, unless they are a window of another `format`.
    """
    remaining, position = iter(items), 0
    before: Decoded | None = None
    item = next(remaining, None)
    while item:
        if isinstance(item, Gap):
            yield item
            before, position, item = None, item.end, next(remaining, None)
        elif item.damaged:
            run = _Run(chain([item], remaining), position)
            yield from _mended(before, run, header, format or header.format)
            position, item = run.end, run.following
        else:
            yield item.frame
            before, position, item = item, position + 1, next(remaining, None)


class _Run:
    """The damaged frames that `items` starts with. Taking them sets `end` and `following`."""

    def __init__(self, items: Iterator[Decoded | Gap], start: int) -> None:
        self._items = items
        self.start = self.end = start
        self.following: Decoded | Gap | None = None

    def __iter__(self) -> Iterator[Decoded]:
        for item in self._items:
            if isinstance(item, Gap) or not item.damaged:
                self.following = item
                return
            self.end += 1
            yield item


def _mended(
    before: Decoded | None, run: _Run, header: StreamHeader, format: VideoFormat
) -> Iterator[Frame]:
    """Mend forwards from the frame before the run, then its end backwards from the frame after."""
    from mcwv.codec.decoder.restore import Damaged, Donor  # OpenCV, not for intact streams

    def donor_of(item: Decoded | Gap | None) -> Donor | None:
        if not isinstance(item, Decoded):
            return None
        return Donor(item.frame, item.slope, _REACH, header, format)

    forward = donor_of(before)
    held: deque[Damaged] = deque()
    for item in run:
        held.append(Damaged(item.frame, item.slope))
        if forward:
            forward.mend(held[-1])
        if len(held) > _REACH:
            yield held.popleft().frame
    if backward := donor_of(run.following):
        for damaged in reversed(held):
            backward.mend(damaged)
    donors = (run.start - 1, forward), (run.end, backward)
    if used := [f"frame {number}" for number, donor in donors if donor and donor.used]:
        report_damage(
            f"concealed the lost layers of frames {run.start} to {run.end - 1}"
            f" with detail from {' and '.join(used)}"
        )
    yield from (damaged.frame for damaged in held)
