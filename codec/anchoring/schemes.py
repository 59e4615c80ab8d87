"""What an anchoring is, and the table of them."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring.bam import decode_bam
from mcwv.codec.anchoring.biha import Biha
from mcwv.codec.anchoring.foha import Foha
from mcwv.codec.anchoring.reference import decode_spans
from mcwv.codec.anchoring.target import decode_target
from mcwv.codec.temporal.base_field import STILL, BaseFields
from mcwv.codec.temporal.hierarchy import Hierarchy


class Anchoring(Protocol):
    """One scheme for the first tier of motion. The encoder lifts with what it returns."""

    def __call__(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
    ) -> BaseFields:
        """Rebuild the base fields of a group whose luma planes have `shape`.

        `parts` holds a prefix, possibly empty, of each item that the encoder wrote, in the same
        order. Any bytes at all must give finite base fields, the same bits on every machine.
        """


ANCHORINGS: dict[AnchoringMode, Anchoring] = {
    AnchoringMode.NONE: lambda parts, hierarchy, shape: lambda target: STILL,
    AnchoringMode.TARGET: decode_target,
    AnchoringMode.BIHA: partial(decode_spans, Biha()),
    AnchoringMode.FOHA: partial(decode_spans, Foha()),
    AnchoringMode.BAM: decode_bam,
}
