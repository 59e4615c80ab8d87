"""Decoding some of a group that is being encoded, to see what a choice or a cut really gives."""

from collections.abc import Iterator
from dataclasses import replace

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.format import Frame


def trial_decode(
    header: StreamHeader, cut: LayeredGroup, frames: range, workers: Workers
) -> Iterator[Frame]:
    """Those `frames` of a cut, as a decoder with its usual options gives them."""
    group = replace(cut, plan=replace(cut.plan, shown=frames)).unpack()
    return decode_group(header, group, workers, postfilter=True, fast=False).frames
