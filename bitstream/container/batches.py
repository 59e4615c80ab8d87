"""Gathering small groups, whose indexes are coded side by side much sooner than one by one."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import Gap, StreamHeader

AnyItem = TypeVar("AnyItem", bound=StoredGroup | LayeredGroup | Gap)

# A batch closes at this weight. An item weighs about the bytes that it and its index take in
# memory: its own, one for so many of its samples, and a least share that bounds their number.
_BATCH_WEIGHT, _SAMPLES_A_BYTE, _LEAST_WEIGHT = 1 << 20, 64, 8 << 10


def batches(header: StreamHeader, items: Iterable[AnyItem]) -> Iterator[list[AnyItem]]:
    """The items in order, a few at a time. A large group closes its batch."""
    batch, weight = [], 0
    for item in items:
        batch.append(item)
        weight += _LEAST_WEIGHT
        if not isinstance(item, Gap):
            weight += item.plan.frames * header.source.samples // _SAMPLES_A_BYTE
            weight += item.body_size if isinstance(item, StoredGroup) else int(item.totals.sum())
        if weight >= _BATCH_WEIGHT:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch
