"""Cutting a stream, in two steps: choose each group's threshold, and then copy or recode it."""

from collections.abc import Iterable, Iterator

from mcwv.bitstream.container.packed import Writable
from mcwv.bitstream.container.stored import Stored
from mcwv.bitstream.cut.cutter import cut_group
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.cut.recoder import Recoder
from mcwv.bitstream.cut.thresholds import Limits, Targets, Thresholds
from mcwv.bitstream.layers import Item
from mcwv.bitstream.model import StreamHeader


def cut_stored(header: StreamHeader, items: Iterable[Stored], limits: Limits) -> Iterator[Writable]:
    """A stream's items, cut to `limits` and to the size and frame rate of `header`.

    With a limit on the whole stream, they must stay readable. A cut that is coded again keeps
    fewer layers, since it is more likely to be played than cut again.
    """
    thresholds = Thresholds(PeakRate(Recoder(header, thin=True), limits.max_bitrate), limits)
    return _cut(thresholds, thresholds.of_stored(items))


def cut_layered(header: StreamHeader, items: Iterable[Item], limits: Limits) -> Iterator[Writable]:
    """An encoder's groups, cut to `limits`. They keep all their layers."""
    thresholds = Thresholds(PeakRate(Recoder(header, thin=False), limits.max_bitrate), limits)
    return _cut(thresholds, thresholds.of_layered(items))


def _cut(thresholds: Thresholds, targets: Targets) -> Iterator[Writable]:
    for group, target in targets:
        cut = cut_group(group, target, thresholds.peak)
        thresholds.spend(cut)
        yield cut
    thresholds.peak.report()
