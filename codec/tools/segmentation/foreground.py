"""Which regions are foreground, by how sharply motion changes at their outlines (Chen, §5.2.1)."""

import numpy as np

from mcwv.codec.tools.segmentation.labelling import around, beside

# TH_fg: regions are taken for foreground until they fill this share of the picture.
_FOREGROUND_SHARE = 0.3


def boundary_discontinuity(labels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(5.11) for each label: the mean, over the blocks of its outline, of the largest difference
    between the vectors of opposite neighbours. Both arrays are [row, column], on blocks."""
    nearby = around(vectors)
    steepest = np.max([abs(nearby[place] - nearby[8 - place]) for place in range(4)], axis=0)
    outline = np.any(np.not_equal(beside(labels), labels), axis=0)
    total, count = (
        np.bincount(labels[outline], weights, int(labels.max()) + 1)
        for weights in (steepest[outline], None)
    )
    return total / np.maximum(count, 1)


def foreground(labels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """bool for each label. Label 0, which moves with the camera, is always background."""
    sharpest = np.argsort(-boundary_discontinuity(labels, vectors)[1:]) + 1
    sizes = np.bincount(labels.ravel())[sharpest]
    chosen = np.zeros(sizes.size + 1, bool)
    chosen[sharpest] = np.cumsum(sizes) - sizes < _FOREGROUND_SHARE * labels.size
    return chosen
