"""Coding the fields of BIHA and FOHA, a temporal level at a time."""

from mcwv.codec.anchoring.fields.coding import CodedField, FieldSet
from mcwv.codec.anchoring.lineage import Lineage
from mcwv.codec.anchoring.spans import Scheme
from mcwv.codec.encoder.anchoring.estimator import Estimator, TargetSearch
from mcwv.codec.encoder.anchoring.span_search import SpanSearch
from mcwv.codec.encoder.fields.writing import write_fields
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.hierarchy import Target


def encode_spans(
    scheme: Scheme, scene: SearchGroup, breakpoints: bool = True
) -> list[EmbeddedMotion]:
    """Estimate each level's fields against the decoded fields of the levels above.

    Without `breakpoints`, only smooth fields are coded.
    """
    estimator = Estimator(scene, breakpoints)
    lineage = Lineage(scheme, scene.hierarchy, estimator.lattice)

    def choose(target: Target) -> list[CodedField]:
        return SpanSearch(TargetSearch(estimator, target), scheme, lineage.span_of(target)).run()

    items = []
    for level in range(scene.hierarchy.levels, 0, -1):
        targets, quantiser = scene.hierarchy.at_level(level), estimator.quantiser(level)
        chosen = scene.workers.map(choose, targets)
        for target, coded in zip(targets, chosen, strict=True):
            lineage.add(target, coded, quantiser)
        fields = [field for coded in chosen for field in coded]
        items.append(write_fields(FieldSet(quantiser.lattice, quantiser.precision, fields), level))
    return items
