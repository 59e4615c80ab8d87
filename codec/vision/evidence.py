"""Hypotheses of the motion at an instant, and the measurements by which each is judged."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.geometry import is_large
from mcwv.codec.dense.mesh.view import View
from mcwv.codec.vision.grids import Shape, difference, length, looked_up, resampled, warped
from mcwv.codec.vision.interval import Flow
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.timing import luma_of
from mcwv.codec.vision.vectors import median
from mcwv.sequences.base.format import Frame

# For each of the two views, the nodes (down, across) from which a hypothesis borrows its vectors,
# and those that a thorough blend adds: a few hundredths of a dB against twice the time.
_NEAR = ((2, 2), (-2, -2)), ((2, -2), (-2, 2))
_MORE = ((0, 0), (0, 6), (-6, 0)), ((0, 0), (0, -6), (6, 0))
# The radii of the windows of a mismatch, in nodes.
_NARROW, _WIDE = 1, 3
# Distances between vectors are measured in these parts of a pixel.
_STEPS = 4
# The network sees log2(1 + feature), so a flag of this value counts as 2 and full visibility as 3.
_FLAG, _VISIBLE = 3, 7


class _Shared(IntEnum):
    """The features of a hypothesis as a whole, in the order that the network was fitted to."""

    MISMATCH = 0  # between the two warped references
    NARROW_MISMATCH = 1
    WIDE_MISMATCH = 2
    SPEED = 3
    IS_STILL = 4


class _Own(IntEnum):
    """The features of each reference under a hypothesis. Those of an absent outer frame are 0."""

    TEXTURE = 0
    FLOW_ERROR = 1  # how far the reference's own flow is from the hypothesis
    HAS_OUTER = 2
    ACCELERATION = 3
    NARROW_CHANGE = 4  # between the reference and its outer frame
    WIDE_CHANGE = 5
    OUTER_MISMATCH = 6  # between the outer frame, or else the reference, and the other reference
    VISIBILITY = 7


SHARED, OWN = len(_Shared), len(_Own)


class Reference(NamedTuple):
    """A frame beside the gap, and its flow `across`.

    The `outer` frame is its other neighbour, to which `outward` leads; None where the shot ends.
    """

    frame: Frame
    across: Flow
    outer: Frame | None = None
    outward: Flow | None = None


class Evidence(NamedTuple):
    """What a hypothesis makes of each reference.

    `lumas` are the warped references and `outers` the warped outer frames, at 8-bit scale.
    `features` is float32 [SHARED + 2 × OWN, row, column] at the nodes, none below 0.
    """

    lumas: list[np.ndarray]
    outers: list[np.ndarray]
    features: np.ndarray


def node_spacing(shape: Shape) -> int:
    """The spacing at which hypotheses are held and weighed."""
    return 4 if is_large(shape) else 2


def at_nodes(view: View, shape: Shape) -> View:
    """A view of any spacing, at the `node_spacing`."""
    spacing = node_spacing(shape)
    vectors = [resampled(field, shape, spacing) for field in view.vectors]
    visible = [smooth(resampled(mask, shape, spacing), _NARROW) for mask in view.visible]
    return View(np.stack(vectors), np.stack(visible))


def hypotheses(views: Sequence[View], thorough: bool) -> Iterator[View]:
    """No motion, and two views with their vectors borrowed from a little way off.

    Flow is least sure at the edges of objects, where the right vector is usually near by.
    """
    yield View(np.zeros_like(views[0].vectors), np.ones_like(views[0].visible))
    rows, columns = (np.arange(count) for count in views[0].visible.shape[1:])
    for view, near, more in zip(views, _NEAR, _MORE, strict=True):
        for down, across in near + more if thorough else near:
            vectors = view.vectors.take(rows + down, 1, mode="clip")
            yield View(vectors.take(columns + across, 2, mode="clip"), view.visible)


class Witness:
    """One reference, made ready to test hypotheses against.

    It and its outer frame take the brightness of the new frame, which lies `part` of the way to
    the `opposite` reference. Otherwise uneven weights would make a fade flicker.
    """

    def __init__(self, reference: Reference, opposite: Frame, part: float, bit_depth: int) -> None:
        self._luma = luma = luma_of(reference.frame, bit_depth)
        shape = luma.shape
        self._spacing = spacing = node_spacing(shape)
        self._across = resampled(reference.across.vectors, shape, spacing)
        luma += np.float32(part) * _brightening(luma, luma_of(opposite, bit_depth), self._across)
        self._texture = smooth(difference(luma, smooth(luma, 1), spacing), 2)
        self._outer = None
        if reference.outer and reference.outward:
            outer = luma_of(reference.outer, bit_depth)
            outward = resampled(reference.outward.vectors, shape, spacing)
            self._outer = outer - _brightening(luma, outer, outward), outward

    def warp(
        self, vectors: np.ndarray, travel: np.ndarray, out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """This frame and its outer one along `vectors`. Their features go in `out`.

        `travel` is the hypothesis's motion from this frame across the gap. What a frame really
        shows has that flow, kept about the same speed, and looks the same in the outer frame.
        """
        spacing = self._spacing
        luma = warped(self._luma, vectors, spacing) if vectors.any() else self._luma
        out[_Own.TEXTURE] = looked_up(self._texture, vectors, spacing)
        out[_Own.FLOW_ERROR] = _STEPS * length(looked_up(self._across, vectors, spacing) - travel)
        if self._outer is None:
            out[_Own.HAS_OUTER : _Own.OUTER_MISMATCH] = 0
            return luma, luma
        onward = looked_up(self._outer[1], vectors, spacing)
        outer = warped(self._outer[0], vectors + onward, spacing)
        change = difference(luma, outer, spacing)
        out[_Own.HAS_OUTER] = _FLAG
        out[_Own.ACCELERATION] = _STEPS * length(onward + travel)
        out[_Own.NARROW_CHANGE] = smooth(change, _NARROW)
        out[_Own.WIDE_CHANGE] = smooth(change, _WIDE)
        return luma, outer


def witnesses_of(references: Sequence[Reference], time: float, bit_depth: int) -> list[Witness]:
    """The left and the right reference, for a frame at `time` between them."""
    left, right = references
    return [
        Witness(left, right.frame, time, bit_depth),
        Witness(right, left.frame, 1 - time, bit_depth),
    ]


def _brightening(luma: np.ndarray, other: np.ndarray, flow: np.ndarray) -> np.float32:
    """The median change of brightness along a flow at the nodes."""
    spacing = node_spacing(luma.shape)
    ours, theirs = luma[::spacing, ::spacing], other[::spacing, ::spacing]
    return np.float32(median(looked_up(theirs, flow, spacing) - ours))


def examine(witnesses: Sequence[Witness], view: View) -> Evidence:
    """Warp both references by a hypothesis at the nodes, and measure how well it explains them."""
    features = np.empty((SHARED + 2 * OWN, *view.visible.shape[1:]), np.float32)
    own = features[SHARED : SHARED + OWN], features[SHARED + OWN :]
    travel = view.vectors[1] - view.vectors[0]
    left, before = witnesses[0].warp(view.vectors[0], travel, own[0])
    right, after = witnesses[1].warp(view.vectors[1], -travel, own[1])
    spacing = node_spacing(left.shape)
    features[_Shared.MISMATCH] = mismatch = difference(left, right, spacing)
    features[_Shared.NARROW_MISMATCH] = smooth(mismatch, _NARROW)
    features[_Shared.WIDE_MISMATCH] = smooth(mismatch, _WIDE)
    features[_Shared.SPEED] = length(travel)
    features[_Shared.IS_STILL] = 0 if travel.any() else _FLAG
    for side, (outer, opposite) in enumerate(((before, right), (after, left))):
        own[side][_Own.OUTER_MISMATCH] = smooth(difference(outer, opposite, spacing), _NARROW)
        own[side][_Own.VISIBILITY] = _VISIBLE * view.visible[side]
    return Evidence([left, right], [before, after], features)
