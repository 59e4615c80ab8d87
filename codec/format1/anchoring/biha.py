"""Bidirectional hierarchical anchoring (chapter 5): both references hold a field to the target."""

import numpy as np

from mcwv.codec.dense.fields.foreground import depth_order_by_breakpoints
from mcwv.codec.dense.fields.warping import land
from mcwv.codec.format1.anchoring.spans import Field, Inference, Scheme, Span, Split, carried
from mcwv.codec.format1.anchoring.temporal_induction import Vertices


class Biha(Scheme):
    """Infers in reverse, at the far reference, and finds the foreground by breakpoints."""

    def infer(self, span: Span, scaled: Field) -> Inference:
        """Reverse inference (§4.3), extrapolated up to the far reference's own breaks."""
        full = span.field
        depth_order = depth_order_by_breakpoints(full.vectors, span.far_breaks, full.depth_order)
        at_far = land(full.vectors, full.breaks, depth_order)
        at_target = land(scaled.vectors, scaled.breaks, depth_order)
        inferred = carried(at_far, full.far, scaled.far, at_far.infer(scaled.vectors))
        if span.far_breaks.any():
            inferred = inferred.predicting(alone=False, vertices=Vertices(span.far_breaks))
        return Inference(
            inferred, None, at_far.inverse(), at_far.seen, at_target, at_target.induce()
        )

    def split(self, span: Span, scaled: Field, inference: Inference, inferred: Field) -> Split:
        """Invert both fields. The breaks induced at the target resolve the second's folds."""
        depth_order = depth_order_by_breakpoints(
            inferred.vectors, inference.target_breaks, inferred.depth_order
        )
        left, right = inference.scaled, land(inferred.vectors, inferred.breaks, depth_order)
        halves = (
            Span(scaled.with_depth_order(left.depth_order), inference.target_breaks),
            Span(inferred.with_depth_order(depth_order), inference.target_breaks),
        )
        if scaled.anchor > scaled.far:
            left, right, halves = right, left, (halves[1], halves[0])
        vectors = np.stack([left.inverse(), right.inverse()])
        return Split(vectors, np.stack([left.seen, right.seen]), halves)
