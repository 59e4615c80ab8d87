"""Filling what moving regions uncover (Chen, §5.1.3.2 and §5.2.3)."""

import cv2
import numpy as np

from mcwv.codec.vision.estimated import sample
from mcwv.codec.vision.lmmse import fetched, mixed
from mcwv.sequences.base.format import Frame, VideoFormat

# A hole is thin unless it holds this square.
_SQUARE = np.ones((5, 5), np.uint8)
# Thick holes are filled in tiles of this side, matched on a rim of this width, within this range.
_TILE, _RIM, _RANGE = 8, 3, 16
# The squared error, at 8-bit scale, that a match pays for each squared pixel of distance.
_DISTANCE_PENALTY = 1.0
# And what it pays for lying where no background has been seen.
_UNSEEN_PENALTY = 1e5


class Backdrop:
    """The background alone, as last seen, kept in line with the latest frame."""

    def __init__(self, format: VideoFormat) -> None:
        self._format = format
        self.frame: Frame = tuple(np.zeros(shape, np.float32) for shape in format.plane_shapes)
        self.seen = np.zeros(format.plane_shapes[0], np.float32)

    def update(self, frame: Frame, labels: np.ndarray, camera_vectors: np.ndarray) -> None:
        """Follow the camera to `frame`, and take in all that is well clear of its regions."""
        clear = (cv2.dilate(labels, _SQUARE) == 0).astype(np.float32)
        kept = (1 - clear) * (sample(self.seen, camera_vectors) > 0.99)
        remembered = fetched(self.frame, camera_vectors, self._format)
        self.frame = mixed([frame, remembered], [1 - kept, kept], self._format)
        self.seen = clear + kept

    def fill(self, frame: Frame, holes: np.ndarray, vectors: np.ndarray) -> Frame:
        """Fill the bool `holes` of a float32 frame: thin ones from their sides, thick from here.

        `vectors` lead from each hole to the background beside it.
        """
        if not holes.any():
            return frame
        thick = cv2.morphologyEx(holes.view(np.uint8), cv2.MORPH_OPEN, _SQUARE) > 0
        patches = fetched(self.frame, self._match(frame[0], holes, thick, vectors), self._format)
        patched = mixed([frame, patches], [~thick * np.float32(1), thick], self._format)
        return tuple(
            _interpolate(plane, (holes & ~thick)[:: 1 << down, :: 1 << across])
            for plane, (down, across) in zip(patched, self._format.chroma.shifts, strict=True)
        )

    def _match(
        self, luma: np.ndarray, holes: np.ndarray, thick: np.ndarray, vectors: np.ndarray
    ) -> np.ndarray:
        """For each tile of the thick holes, the vector that best matches its rim (5.6)."""
        side, span = _TILE + 2 * _RIM, np.arange(-_RANGE, _RANGE + 1)
        distance = _DISTANCE_PENALTY * (span**2 + span[:, None] ** 2)
        unseen = _UNSEEN_PENALTY * (1 - cv2.blur(self.seen, (_TILE + 1, _TILE + 1)))
        picture, known = (np.pad(plane, (_RIM, side)) for plane in (luma, ~holes * np.float32(1)))
        matched = vectors.copy()
        for top, left in np.unique(np.argwhere(thick) // _TILE, axis=0) * _TILE:
            tile = np.s_[top : top + _TILE, left : left + _TILE]
            rim = np.s_[top : top + side, left : left + side]
            guess = np.round(vectors[tile][thick[tile]].mean())
            centre = (left + guess.real + (_TILE - 1) / 2, top + guess.imag + (_TILE - 1) / 2)
            area = cv2.getRectSubPix(self.frame[0], (side + 2 * _RANGE,) * 2, centre)
            errors = cv2.matchTemplate(area, picture[rim], cv2.TM_SQDIFF, mask=known[rim])
            errors /= max(known[rim].sum(), 1) * 4 ** (self._format.bit_depth - 8)
            costs = errors + distance + cv2.getRectSubPix(unseen, distance.shape, centre)
            down, across = divmod(int(np.argmin(costs)), span.size)
            matched[tile] = guess + complex(span[across], span[down])
        return matched


def _interpolate(plane: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Fill holes linearly between their sides, across or down, whichever way is shorter (5.5)."""
    filled, least = plane.copy(), np.full(plane.shape, np.inf)
    for turn in np.asarray, np.transpose:
        lines, gaps = turn(plane), turn(holes)
        length = lines.shape[1]
        before = np.maximum.accumulate(np.where(gaps, -1, np.arange(length)), axis=1)
        after = np.minimum.accumulate(np.where(gaps, length, np.arange(length))[:, ::-1], axis=1)
        after = after[:, ::-1]
        shorter = gaps & (before >= 0) & (after < length) & (after - before < turn(least))
        row, column = np.nonzero(shorter)
        start, end = before[shorter], after[shorter]
        slope = (lines[row, end] - lines[row, start]) / (end - start)
        turn(filled)[shorter] = lines[row, start] + slope * (column - start)
        turn(least)[shorter] = end - start
    return filled
