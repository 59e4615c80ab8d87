"""No fields at all: regions carry every vector."""

from collections.abc import Sequence

from mcwv.codec.anchoring.protocol import Guides, Scene
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.temporal.guide import STILL
from mcwv.codec.temporal.hierarchy import Hierarchy


class NoAnchoring:
    """Every guide stands still."""

    def encode(self, scene: Scene) -> list[EmbeddedMotion]:
        """There is nothing to code."""
        return []

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
    ) -> Guides:
        """The same still guide for every target."""
        return lambda _: STILL
