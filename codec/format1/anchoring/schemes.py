"""What an anchoring is, and the table of them."""

from collections.abc import Callable, Sequence
from functools import partial

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring.base import decode_base_fields
from mcwv.codec.anchoring.base_field import STILL, BaseFields
from mcwv.codec.format1.anchoring.bam import decode_bam
from mcwv.codec.format1.anchoring.biha import Biha
from mcwv.codec.format1.anchoring.foha import Foha
from mcwv.codec.format1.anchoring.reference import decode_spans
from mcwv.codec.temporal.hierarchy import Hierarchy

# A scheme for the first tier of motion rebuilds a group's base fields, given its hierarchy, the
# shape of its luma, and a prefix, possibly empty, of each item that the encoder wrote. Any bytes at
# all must give finite fields, the same bits on every machine.
Anchoring = Callable[[Sequence[bytes], Hierarchy, tuple[int, int]], BaseFields]

ANCHORINGS: dict[AnchoringMode, Anchoring] = {
    AnchoringMode.NONE: lambda parts, hierarchy, shape: lambda target: STILL,
    AnchoringMode.TARGET: decode_base_fields,
    AnchoringMode.BIHA: partial(decode_spans, Biha()),
    AnchoringMode.FOHA: partial(decode_spans, Foha()),
    AnchoringMode.BAM: decode_bam,
}
