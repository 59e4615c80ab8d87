"""Forward-only hierarchical anchoring (§6.2, §6.5): every field points forwards in time."""

import numpy as np

from mcwv.codec.anchoring.reference import ReferenceAnchoring
from mcwv.codec.anchoring.spans import Field, Inference, Span, Split
from mcwv.codec.fields.foreground import claim_by_likelihood
from mcwv.codec.fields.warping import land


class Foha(ReferenceAnchoring):
    """Infers forwards, at the target, and finds the foreground by the likelihood map."""

    def infer(self, span: Span, scaled: Field) -> Inference:
        """Invert and infer in one warp (6.4). Only disocclusions are open to correction."""
        landing = land(scaled.vectors, scaled.breaks, _claim(span.field.vectors, span))
        breaks = landing.induce()
        inferred = Field(scaled.far, span.field.far, landing.infer(span.field.vectors), breaks)
        return Inference(inferred, ~landing.seen, landing.inverse(), landing.seen, landing, breaks)

    def split(self, span: Span, scaled: Field, inference: Inference, inferred: Field) -> Split:
        """Both fields are at the target already; the second's folds are what it cannot see."""
        ahead = land(inferred.vectors, inferred.breaks, _claim(inferred.vectors, span))
        halves = (
            Span(scaled, inferred.breaks, inferred.vectors),
            Span(inferred, span.far_breaks, span.onward),
        )
        vectors = np.stack([inference.back, inferred.vectors])
        return Split(vectors, np.stack([inference.seen, ahead.visible()]), halves)


def _claim(vectors: np.ndarray, span: Span) -> np.ndarray:
    """The claim of a field that ends where `span` does."""
    return claim_by_likelihood(
        vectors, np.zeros_like(vectors) if span.onward is None else span.onward
    )
