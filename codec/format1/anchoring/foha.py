"""Forward-only hierarchical anchoring (§6.2, §6.5): every field points forwards in time."""

import numpy as np

from mcwv.codec.dense.fields.foreground import depth_order_by_likelihood
from mcwv.codec.dense.fields.warping import land
from mcwv.codec.format1.anchoring.spans import Field, Inference, Scheme, Span, Split, carried


class Foha(Scheme):
    """Infers forwards, at the target, and finds the foreground by the likelihood map."""

    def infer(self, span: Span, scaled: Field) -> Inference:
        """Invert and infer in one warp (6.4). Only disocclusions are open to correction."""
        landing = land(scaled.vectors, scaled.breaks, _depth_order(span.field, span))
        inferred = carried(landing, scaled.far, span.field.far, landing.infer(span.field.vectors))
        return Inference(
            inferred, ~landing.seen, landing.inverse(), landing.seen, landing, inferred.breaks
        )

    def split(self, span: Span, scaled: Field, inference: Inference, inferred: Field) -> Split:
        """Both fields are at the target already; the second's folds are what it cannot see."""
        ahead = land(inferred.vectors, inferred.breaks, _depth_order(inferred, span))
        halves = (
            Span(
                scaled.with_depth_order(inference.scaled.depth_order),
                inferred.breaks,
                inferred.vectors,
            ),
            Span(inferred, span.far_breaks, span.onward),
        )
        vectors = np.stack([inference.back, inferred.vectors])
        return Split(vectors, np.stack([inference.seen, ahead.visible()]), halves)


def _depth_order(field: Field, span: Span) -> np.ndarray:
    """The depth order of a field that ends where `span` does."""
    onward = np.zeros_like(field.vectors) if span.onward is None else span.onward
    return depth_order_by_likelihood(field.vectors, onward, field.depth_order)
