"""Decoding any frames of a cut, with only the groups and the subbands that they build on."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import count, groupby
from typing import BinaryIO

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.extract import indexed_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.model import Gap, Group
from mcwv.codec.decoder.checkpoints import FrameDecoder
from mcwv.codec.decoder.group import output_of
from mcwv.codec.decoder.index.reader import with_kernel
from mcwv.codec.decoder.stream import DecoderOptions, decode_groups, spare_frames
from mcwv.codec.decoder.window import cropped, smallest_scale, window_format, window_of
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.box import Box
from mcwv.sequences.base.crop import parse_crop
from mcwv.sequences.base.format import Frame

# What a process keeps between one frame and the next, for all its streams together.
KEPT_BYTES = 384 << 20
# Besides its checkpoints, a group's decoder holds motion of at most about this many frames' size.
_MOTION_FRAMES = 7
_SAMPLE_BYTES = 4

# The place of the group that each stream decoded last, its decoder, and their bytes; oldest first.
# A thread takes an entry out while it uses it.
_kept: dict[int, tuple[int, FrameDecoder, int]] = {}
_keys = count()


class RandomAccess:
    """The cut that `selection` makes of a stream that can seek, which must stay open.

    A `min_size` takes the place of its scale. `window` is where its crop lies in the cut's frames.
    """

    def __init__(
        self, source: BinaryIO, selection: Selection, min_size: int | None, options: DecoderOptions
    ) -> None:
        crop = None if selection.crop is None else parse_crop(selection.crop)
        selection = replace(selection, crop=None)
        if min_size is not None:
            start, header = source.tell(), StreamReader(source).header
            source.seek(start)
            selection = replace(selection, scale=smallest_scale(header, crop, min_size))
        self.header, self._ends, groups = indexed_selection(source, selection)
        self.window = None if crop is None else window_of(crop, self.header)
        self.format = window_format(self.header.format, self.window)
        self._group = lru_cache(1)(lambda place: with_kernel(partial(groups, place)))
        self._options, self.key = options, next(_keys)

    def __len__(self) -> int:
        return self._ends[-1]

    def frames(self, numbers: range, window: Box | None = None) -> Iterator[Frame]:
        """The frames of a rising range, or a window of them."""
        options = replace(self._options, window=window)
        with decode_groups(self.header, self._showing(numbers), options) as video:
            yield from video

    def frame(self, number: int, window: Box | None = None) -> Frame:
        """One frame, or a window of it. What the next ones can use is kept, for whole frames."""
        place, options = bisect_right(self._ends, number), self._options
        group = self._group(place)
        if isinstance(group, Gap) or group.plan.damaged or group.plan.frames == 1:
            (frame,) = self.frames(range(number, number + 1), window)
            return frame
        output = output_of(self.header, group, options.postfilter, options.fast)
        size = _SAMPLE_BYTES * replace(self.header, size_shift=output.shift).format.samples
        motion = _MOTION_FRAMES * self.header.source.samples * _SAMPLE_BYTES
        last, decoder, _ = _kept.pop(self.key, (None, None, 0))
        if decoder is None or last != place:
            spare_frames(self.header, group, 1, options)  # which refuses what will not fit
            decoder = FrameDecoder(output, max(KEPT_BYTES - motion, 0) // size)
        with Workers(options.threads) as workers:
            frame = decoder.frame(group.plan.shown[number - group.plan.position], workers)
        _keep(self.key, (place, decoder, motion + size * len(decoder)))
        return frame if window is None else cropped(frame, self.header.format, window)

    def _showing(self, numbers: range) -> Iterator[Group | Gap]:
        for place, own in groupby(numbers, lambda number: bisect_right(self._ends, number)):
            item, wanted = self._group(place), list(own)
            if isinstance(item, Gap):
                yield Gap(wanted[0], len(wanted))
            else:
                shown = item.plan.shown[wanted[0] - item.plan.position :: numbers.step]
                plan = replace(item.plan, position=wanted[0], shown=shown[: len(wanted)])
                yield replace(item, plan=plan)


def forget(key: int) -> None:
    """Let go of what is kept for the `RandomAccess` that has `key`."""
    _kept.pop(key, None)


def _keep(key: int, entry: tuple[int, FrameDecoder, int]) -> None:
    _kept[key], total = entry, 0
    for each, (_, _, size) in reversed(_kept.copy().items()):
        if (total := total + size) > KEPT_BYTES:
            forget(each)
