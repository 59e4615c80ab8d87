"""Coding a hierarchy of reference-anchored fields: one item a temporal level, coarsest first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from mcwv.codec.anchoring.fields.coding import (
    CodedField,
    FieldSet,
    pitch_of,
    read_fields,
    write_fields,
)
from mcwv.codec.anchoring.fields.wavelet import FINEST, Lattice
from mcwv.codec.anchoring.lineage import Lineage
from mcwv.codec.anchoring.protocol import Guides, Scene
from mcwv.codec.anchoring.spans import Quantiser, Scheme, kinds_at
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.temporal.hierarchy import Hierarchy, Target


@dataclass(frozen=True)
class ReferenceAnchoring(Scheme):
    """A scheme as an anchoring. Without `breakpoints`, the encoder codes only smooth fields."""

    breakpoints: bool = True

    def encode(self, scene: Scene) -> list[EmbeddedMotion]:
        """Estimate each level's fields against the decoded fields of the levels above."""
        from mcwv.codec.encoder.anchoring.estimator import Estimator, TargetSearch  # loads OpenCV
        from mcwv.codec.encoder.anchoring.span_search import SpanSearch

        estimator = Estimator(scene, self.breakpoints)
        lineage = Lineage(self, scene.hierarchy, estimator.lattice)

        def choose(target: Target) -> list[CodedField]:
            return SpanSearch(TargetSearch(estimator, target), self, lineage.span_of(target)).run()

        items = []
        for level in range(scene.hierarchy.levels, 0, -1):
            targets, quantiser = scene.hierarchy.at_level(level), estimator.quantiser(level)
            chosen = scene.workers.map(choose, targets)
            for target, coded in zip(targets, chosen, strict=True):
                lineage.add(target, coded, quantiser)
            fields = [field for coded in chosen for field in coded]
            items.append(
                write_fields(FieldSet(quantiser.lattice, quantiser.precision, fields), level)
            )
        return items

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
    ) -> Guides:
        """Parse every level now, and rebuild each target when it is asked for."""
        pitch = next((pitch_of(part) for part in parts if part), FINEST)
        lattice = Lattice.covering(shape, pitch)
        lineage = Lineage(self, hierarchy, lattice)
        for index, level in enumerate(range(hierarchy.levels, 0, -1)):
            targets = hierarchy.at_level(level)
            kinds = [kind for target in targets for kind in kinds_at(target)]
            read = read_fields(parts[index] if index < len(parts) else b"", shape, kinds, pitch)
            fields, quantiser = iter(read.fields), Quantiser(read.lattice, read.precision)
            for target in targets:
                lineage.add(target, list(islice(fields, len(kinds_at(target)))), quantiser)
        return lambda target: lineage.split_at(target).guide(lattice.pitch, shape)
