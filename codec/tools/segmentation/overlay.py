"""A frame with its analysis drawn on: motion as colour, occlusions as hatching, and outlines."""

from dataclasses import replace

import cv2
import numpy as np

from mcwv.codec.dense.fields.breakpoints import near, outline
from mcwv.codec.dense.fields.warping import look_ahead
from mcwv.codec.tools.segmentation.analyze import FrameAnalysis
from mcwv.codec.tools.segmentation.label_map import LabelMap
from mcwv.codec.vision.estimated import eight_bit
from mcwv.codec.vision.vectors import block_centres
from mcwv.sequences.base.colour import IDENTITY
from mcwv.sequences.base.format import UNSPECIFIED, Chroma, Frame, VideoFormat

# Motion of this many pixels a frame, against the background, gets half the strongest colour.
# Much slower motion, which is mostly noise, gets next to none.
_HALF_SPEED = 1.5
_STRONGEST = 80
_WHITE, _BLACK, _GREY = 235, 16, 128


def overlay_format(format: VideoFormat) -> VideoFormat:
    """Overlays are 8-bit 4:2:0, whatever the input."""
    matrix = UNSPECIFIED if format.matrix == IDENTITY else format.matrix  # which has no chroma
    return replace(format, chroma=Chroma.YUV420, bit_depth=8, matrix=matrix)


def draw_overlay(analysis: FrameAnalysis) -> Frame:
    """The picture in grey, tinted by each block's motion against the background's.

    Outlines are white. What was hidden in the frame before is hatched white, and what will be
    hidden in the next, black.
    """
    luma = eight_bit(analysis.frame[0], analysis.format.bit_depth).copy()
    segmentation = analysis.segmentation
    label_map = LabelMap(analysis.layers(), segmentation.motions)
    if segmentation.regions:
        pixels, field = block_centres(luma.shape, 1), label_map.field()
        stripes = (pixels.real + pixels.imag) % 3 < 2
        for direction, shade in (1, _WHITE), (-1, _BLACK):
            luma[_hidden(label_map, direction * field) & stripes] = shade
        luma[near(outline(label_map.labels), 1) & (label_map.labels > 0)] = _WHITE

    motion = segmentation.motion
    travel = (segmentation.background - motion.vectors) * motion.known
    tint = _STRONGEST * travel * abs(travel) / (abs(travel) ** 2 + _HALF_SPEED**2)
    rows, columns = overlay_format(analysis.format).plane_shapes[1]
    scale = motion.block / 2
    blue, red = (
        cv2.resize(np.rint(_GREY + part).astype(np.uint8), None, fx=scale, fy=scale)
        for part in (tint.imag, tint.real)
    )
    return luma, blue[:rows, :columns].copy(), red[:rows, :columns].copy()


def _hidden(label_map: LabelMap, field: np.ndarray) -> np.ndarray:
    """bool [row, column]: the pixels that `field` takes behind a nearer region."""
    landing = label_map.land(field)
    on_top = landing.carry(label_map.labels[..., None])[..., 0]
    return look_ahead(on_top, field) > label_map.labels + 0.5
