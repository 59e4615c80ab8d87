"""Outlines to the pixel: interiors grow over the blocks between them (Chen, §3.3 and §3.4.4)."""

import cv2
import numpy as np

from mcwv.codec.tools.segmentation.joint import Segmentation
from mcwv.codec.vision.estimated import eight_bit, matching_error
from mcwv.codec.vision.vectors import block_centres, per_pixel
from mcwv.sequences.base.format import Frame

_OPEN = 255  # the label of a pixel that no region has taken yet
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_SQUARE = np.ones((3, 3), np.uint8)

# The hysteresis thresholds of Canny's detector: lower ones stop growth at mere texture.
_EDGE_THRESHOLDS = (60, 150)
# The weights of Y, Cb and Cr in (3.10).
COLOUR_WEIGHTS = np.array([1, 2, 2], np.float32)
# One region's motion claims a pixel if every other's error is this factor and margin above its own,
# over a window of this side.
_DECISIVE_RATIO, _DECISIVE_MARGIN, _WINDOW = 2.0, 1.0, 5


def refine_boundaries(
    segmentation: Segmentation, frame: Frame, previous: Frame | None, bit_depth: int
) -> np.ndarray:
    """uint8 [row, column]: the label of each pixel of `frame`.

    Within the blocks on an outline, a pixel goes to the region whose motion alone matches it in
    `previous`; else to the interior that reaches it without crossing an edge; else by colour.
    """
    blocks, block, shape = segmentation.labels, segmentation.motion.block, frame[0].shape
    coarse = per_pixel(blocks, block, shape)
    if not segmentation.regions:
        return coarse
    boundary = cv2.dilate(blocks, _SQUARE) != cv2.erode(blocks, _SQUARE)
    labels = np.where(per_pixel(boundary, block, shape), _OPEN, coarse).astype(np.uint8)
    reaches = [
        per_pixel(cv2.dilate((blocks == label).view(np.uint8), _SQUARE), block, shape) > 0
        for label in range(len(segmentation.motions))
    ]
    luma = eight_bit(frame[0], bit_depth)
    if previous:
        _claim_by_motion(labels, segmentation, reaches, luma, eight_bit(previous[0], bit_depth))
    _grow_to_edges(labels, cv2.Canny(luma, *_EDGE_THRESHOLDS) > 0, steps=block)
    _claim_by_colour(labels, reaches, colours_of(frame, bit_depth), window=3 * block + 1)
    return cv2.medianBlur(np.where(labels == _OPEN, coarse, labels), _WINDOW)


def _claim_by_motion(
    labels: np.ndarray,
    segmentation: Segmentation,
    reaches: list[np.ndarray],
    luma: np.ndarray,
    previous: np.ndarray,
) -> None:
    pixels = block_centres(luma.shape, 1)
    best, least, second = labels.copy(), *np.full((2, *luma.shape), np.inf, np.float32)
    for label, (motion, reach) in enumerate(zip(segmentation.motions, reaches, strict=True)):
        error = matching_error(luma, previous, motion.vectors(pixels))
        error = np.where(reach, cv2.blur(error, (_WINDOW, _WINDOW)), np.inf)
        best[error < least] = label
        least, second = np.minimum(least, error), np.minimum(second, np.maximum(least, error))
    decisive = (labels == _OPEN) & (second > _DECISIVE_RATIO * least + _DECISIVE_MARGIN)
    labels[decisive] = best[decisive]


def _grow_to_edges(labels: np.ndarray, edges: np.ndarray, steps: int) -> None:
    for _ in range(steps):
        np.copyto(labels, cv2.erode(labels, _CROSS), where=(labels == _OPEN) & ~edges)


def _claim_by_colour(
    labels: np.ndarray, reaches: list[np.ndarray], colours: np.ndarray, window: int
) -> None:
    """Give each open pixel to the region whose nearby pixels are closest in mean colour (3.10)."""
    unclaimed = labels == _OPEN
    own = colours[unclaimed]
    best, least = labels[unclaimed], np.full(len(own), np.inf)
    for label, reach in enumerate(reaches):
        inside = (labels == label).astype(np.float32)
        share = cv2.blur(inside, (window, window))[unclaimed] + 1e-6
        mean = cv2.blur(colours * inside[..., None], (window, window))[unclaimed] / share[:, None]
        # Dividing by the share favours the region that surrounds the pixel.
        distance = ((own - mean) ** 2 @ COLOUR_WEIGHTS + 1) / share**2
        closer = reach[unclaimed] & (share * window**2 > 0.5) & (distance < least)
        best[closer], least[closer] = label, distance[closer]
    labels[unclaimed] = best


def colours_of(frame: Frame, bit_depth: int) -> np.ndarray:
    """float32 [row, column, (Y, Cb, Cr)] at 8-bit scale."""
    rows, columns = frame[0].shape
    colours = np.zeros((rows, columns, 3), np.float32)
    for index, plane in enumerate(frame):
        colours[..., index] = cv2.resize(eight_bit(plane, bit_depth), (columns, rows))
    return colours
