"""What to show where regions land on each other and no depth order is known (Chen, §5.1.3.1)."""

from collections.abc import Sequence

import cv2
import numpy as np

# An overlap is thin unless it holds this square, whose side is just over the thesis's N.
_SQUARE = np.ones((4, 4), np.uint8)
# Where a pixel on an overlap's boundary looks for its neighbour outside: (down, across), in order.
_NEIGHBOURS = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


def overlap_weights(
    lumas: Sequence[np.ndarray], covers: np.ndarray, picture: np.ndarray
) -> np.ndarray:
    """float32 [candidate, row, column]: each one's part in the pixels that several cover, else 0.

    `lumas` are the candidates as they land, `covers` is bool and says where, and `picture` shows
    what surrounds the overlaps. A thin overlap is the mean of its candidates (5.3). A thick one is
    the candidate that best matches the pixels across its boundary (5.4).
    """
    overlapped = covers.sum(axis=0) > 1
    weights = (covers & overlapped).astype(np.float32)
    cores = cv2.erode(overlapped.view(np.uint8), _SQUARE, anchor=(1, 1))
    thick = cv2.dilate(cores, _SQUARE, anchor=(2, 2)) > 0
    count, areas = cv2.connectedComponents(thick.view(np.uint8), connectivity=4)
    rows, columns, across = _boundary(thick, picture)
    errors = np.empty((len(lumas), count), np.float32)
    for error, luma, cover in zip(errors, lumas, covers[:, rows, columns], strict=True):
        # Of three candidates, one may cover only part of an area, so errors are means.
        squares = (luma[rows, columns] - across) ** 2 * cover
        total, pixels = (np.bincount(areas[rows, columns], w, count) for w in (squares, cover))
        error[:] = np.where(pixels, total / np.maximum(pixels, 1), np.finfo(np.float32).max)
    best = np.where(covers[:, thick], errors[:, areas[thick]], np.inf).argmin(axis=0)
    weights[:, thick] = best == np.arange(len(lumas))[:, None]
    return weights / np.maximum(weights.sum(axis=0), 1)


def _boundary(area: np.ndarray, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the pixels on a bool `area`'s boundary, and n(x, y) for each."""
    rows, columns = np.nonzero(area)
    outside, values = np.pad(~area, 1), np.pad(picture, 1)
    across = np.full(rows.size, np.nan, np.float32)
    for down, right in reversed(_NEIGHBOURS):
        there = rows + 1 + down, columns + 1 + right
        across = np.where(outside[there], values[there], across)
    found = ~np.isnan(across)
    return rows[found], columns[found], across[found]
