"""The table of anchorings."""

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring.bam import BaseAnchoring
from mcwv.codec.anchoring.biha import Biha
from mcwv.codec.anchoring.foha import Foha
from mcwv.codec.anchoring.none import NoAnchoring
from mcwv.codec.anchoring.protocol import Anchoring
from mcwv.codec.anchoring.target import TargetAnchoring

ANCHORINGS: dict[AnchoringMode, Anchoring] = {
    AnchoringMode.NONE: NoAnchoring(),
    AnchoringMode.TARGET: TargetAnchoring(),
    AnchoringMode.BIHA: Biha(),
    AnchoringMode.FOHA: Foha(),
    AnchoringMode.BAM: BaseAnchoring(),
}
