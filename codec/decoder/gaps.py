"""Finding the gaps in a run of decoded frames, and having them concealed."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

from mcwv.bitstream.model import Gap
from mcwv.sequences.base.errors import report_damage
from mcwv.sequences.base.format import Frame, VideoFormat

# Two frames on a side give its motion.
_CONTEXT = 2


def with_gaps_concealed(items: Iterable[Frame | Gap], format: VideoFormat) -> Iterator[Frame]:
    """The frames, with stand-ins for each stretch of gaps, which is reported as damage."""
    remaining = iter(items)
    ahead: deque[Frame | Gap] = deque()
    before: deque[Frame] = deque(maxlen=_CONTEXT)
    while item := ahead.popleft() if ahead else next(remaining, None):
        if not isinstance(item, Gap):
            before.append(item)
            yield item
            continue
        first, count = item.position, item.frames
        while isinstance(following := next(remaining, None), Gap):
            count += following.frames
        if following:
            ahead.extend([following, *islice(remaining, _CONTEXT - 1)])
        after = [frame for frame in ahead if not isinstance(frame, Gap)]
        report_damage(_description(first, count, bool(before), bool(after)))

        from mcwv.codec.decoder.conceal import conceal  # OpenCV, which intact streams never load

        yield from conceal(list(before), after, count, format)
        before.clear()


def _description(first: int, count: int, before: bool, after: bool) -> str:
    lost = f"frames {first} to {first + count - 1}" if count > 1 else f"frame {first}"
    if before and after:
        return f"concealed {lost} by interpolating between the frames on either side"
    if before or after:
        return f"concealed {lost} by extrapolating the frames {'before' if before else 'after'}"
    return f"replaced {lost} with grey, having nothing to go by"
