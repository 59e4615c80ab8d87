"""What BIHA and FOHA share: a field across each interval, split in two at each target (§5.1).

The field across a target's references is *full*: coded alone, or handed down from the level above
and corrected. Half of it, corrected for acceleration, is the *scaled* field from the same anchor
to the target. The field across the other half is *inferred*, which is where the schemes differ.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.dense.fields.breakpoints import no_breaks
from mcwv.codec.dense.fields.foreground import blur, depth_order_by_breakpoints
from mcwv.codec.dense.fields.warping import Landing, land, positions
from mcwv.codec.format1.anchoring.conform import conform
from mcwv.codec.format1.anchoring.field_syntax import CodedField
from mcwv.codec.format1.anchoring.temporal_induction import Vertices
from mcwv.codec.format1.anchoring.wavelet import Lattice, Wavelet
from mcwv.codec.temporal.hierarchy import Target


class FieldKind(IntEnum):
    """The fields that are coded for a target."""

    FULL = 0
    SCALED = 1
    INFERRED = 2
    # At a target with no right reference: the motion that reached it, carried on into the future.
    CONTINUED = 3


def kinds_at(target: Target) -> tuple[FieldKind, ...]:
    """A target's coded fields, in order."""
    if target.right is None:
        return FieldKind.FULL, FieldKind.CONTINUED
    return FieldKind.FULL, FieldKind.SCALED, FieldKind.INFERRED


@dataclass(frozen=True)
class Field:
    """`vectors` from frame `anchor` to frame `far`, and the anchor's breaks.

    `depth_order` is what coarser levels found out about the foreground at those breaks.
    """

    anchor: int
    far: int
    vectors: np.ndarray
    breaks: np.ndarray
    depth_order: np.ndarray | None = None

    @classmethod
    def still(cls, anchor: int, far: int, lattice: Lattice) -> "Field":
        """No motion."""
        return cls(anchor, far, np.zeros((*lattice.shape, 2), np.float32), no_breaks(lattice.shape))

    def scaled_to(self, far: int) -> "Field":
        """The field to another frame, at constant velocity."""
        factor = np.float32((far - self.anchor) / (self.far - self.anchor))
        return replace(self, far=far, vectors=self.vectors * factor)

    def with_depth_order(self, depth_order: np.ndarray) -> "Field":
        """The field with a newer depth order, which is worth keeping only beside breakpoints."""
        return replace(self, depth_order=depth_order if self.breaks.any() else None)

    def predicting(self, alone: bool, vertices: Vertices | None) -> "Field":
        """What a coded field's coefficients are added to, given its mode and its vertices."""
        breaks = vertices.over(self.breaks) if vertices else self.breaks
        vectors = (
            np.zeros_like(self.vectors) if alone else conform(self.vectors, self.breaks, breaks)
        )
        depth_order = None if alone else self.depth_order
        if depth_order is not None:
            depth_order = conform(depth_order[..., None], self.breaks, breaks)[..., 0]
        return replace(self, vectors=vectors, breaks=breaks, depth_order=depth_order)


def carried(landing: Landing, anchor: int, far: int, vectors: np.ndarray) -> Field:
    """A field at the frame where another landed, with the breaks and depth order induced there."""
    depth_order = (
        landing.carry(landing.depth_order[..., None])[..., 0] if landing.breaks.any() else None
    )
    return Field(anchor, far, vectors, landing.induce(), depth_order)


@dataclass(frozen=True)
class Span:
    """A field across an interval, and what is known of discontinuities at its far end.

    `onward` is the field that leaves the far end forwards in time, where a scheme has one.
    """

    field: Field
    far_breaks: np.ndarray
    onward: np.ndarray | None = None


@dataclass(frozen=True)
class Quantiser:
    """How the fields of one temporal level turn into vectors."""

    lattice: Lattice
    precision: int

    def correct(self, field: Field, coded: CodedField, free: np.ndarray | None = None) -> Field:
        """Add a coded field to its prediction, at the nodes that are `free`."""
        field = field.predicting(coded.alone, coded.vertices)
        if not coded.indices.any():
            return field
        correction = Wavelet(self.lattice, field.breaks).synthesise(coded.indices, self.precision)
        if free is not None:
            correction *= free[..., None]
        return replace(field, vectors=field.vectors + correction)


@dataclass(frozen=True)
class Inference:
    """An inferred field before its correction, which applies where it is `free`, or everywhere.

    `back` leads from the inferred field's anchor to the full field's, which sees the nodes that
    are `seen`. `scaled` is the scaled field landed on the target, whose breaks it induces.
    """

    field: Field
    free: np.ndarray | None
    back: np.ndarray
    seen: np.ndarray
    scaled: Landing
    target_breaks: np.ndarray


@dataclass(frozen=True)
class Split:
    """A target's fields to its references, which of them see it, and the spans on either side.

    `vectors` is [side, row, column, (x, y)] in nodes, and `seen` is bool [side, row, column].
    """

    vectors: np.ndarray
    seen: np.ndarray
    halves: tuple[Span, Span]

    def left_share(self) -> np.ndarray:
        """At each node, the left reference's part of the prediction (5.2)."""
        left, right = self.seen.astype(np.float32)
        return blur((1 + left - right) / 2, 1)

    def base_field(self, pitch: int, picture: tuple[int, int]) -> BaseField:
        """The same in pixels."""
        vectors = self.vectors * np.float32(pitch)
        if np.array_equal(*self.seen):
            return BaseField(vectors, pitch)
        share = self.left_share()
        for axis, length in enumerate(picture):
            share = share.take((np.arange(length) + pitch // 2) // pitch, axis, mode="clip")
        return BaseField(vectors, pitch, share)


class Scheme(ABC):
    """One way to anchor the inferred field."""

    @abstractmethod
    def infer(self, span: Span, scaled: Field) -> Inference:
        """Predict the field across the half of a span that `scaled` does not cover."""

    @abstractmethod
    def split(self, span: Span, scaled: Field, inference: Inference, inferred: Field) -> Split:
        """Bring the fields of both halves to the target."""

    def follow(self, span: Span, coded: list[CodedField], quantiser: Quantiser) -> Split:
        """Rebuild a target from the span that it lies in, or ends, and its coded fields."""
        span = replace(span, field=quantiser.correct(span.field, coded[0]))
        if coded[1].kind == FieldKind.CONTINUED:
            return continue_past(span.field, coded[1], quantiser)
        middle = (span.field.anchor + span.field.far) // 2
        scaled = quantiser.correct(span.field.scaled_to(middle), coded[1])
        inference = self.infer(span, scaled)
        inferred = quantiser.correct(inference.field, coded[2], inference.free)
        return self.split(span, scaled, inference, inferred)


def continue_past(field: Field, coded: CodedField, quantiser: Quantiser) -> Split:
    """Rebuild a target that has only a left reference, from the field that ends at it.

    No later frame shows what is in front, so only vertices coded at the target can.
    """
    support = coded.vertices.breaks if coded.vertices else no_breaks(field.breaks.shape)
    depth_order = depth_order_by_breakpoints(field.vectors, support, field.depth_order)
    landing = land(field.vectors, field.breaks, depth_order)
    back = landing.inverse()
    steady = carried(landing, field.far, 2 * field.far - field.anchor, -back)
    onward = quantiser.correct(steady, coded)
    if landing.breaks.any():
        # The background's own motion would fetch the foreground that hides it; repeat its edge.
        hidden = ~landing.seen
        back[hidden] = (landing.origin - positions(back.shape))[hidden]
    before = Span(field.with_depth_order(depth_order), onward.breaks, onward.vectors)
    halves = before, Span(onward, no_breaks(back.shape))
    return Split(np.stack([back, -back]), np.ones((2, *landing.seen.shape), bool), halves)
