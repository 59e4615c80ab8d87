"""Coding BAM's bases as embedded parts."""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.anchoring.mesh import syntax
from mcwv.codec.anchoring.mesh.base import Base
from mcwv.codec.encoder.mesh.plan import choose_bases, truncation_errors
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.encoder.search.scene import SearchGroup


def encode_bam(scene: SearchGroup) -> list[EmbeddedMotion]:
    """Choose, fit and code the group's bases."""
    bases = choose_bases(scene)
    errors = np.array(scene.workers.map(lambda base: truncation_errors(scene, base), bases))
    levels = np.array([base.span.root.level for base in bases])
    return [
        _embed([bases[i] for i in np.flatnonzero(levels == level)], errors[levels == level])
        for level in np.unique(levels)[::-1]
    ]


def _embed(bases: Sequence[Base], errors: np.ndarray) -> EmbeddedMotion:
    """One level's part. `errors` is [base, cut], as `truncation_errors` gives it."""
    data, ends = syntax.write(bases)
    lengths = np.array(ends)
    gains = np.maximum.accumulate(np.maximum((errors[:, :1] - errors[:, 1:]).sum(axis=0), 1))
    useful = (np.diff(gains, prepend=0) > 0) & (gains < gains[-1]) & (lengths < len(data))
    useful &= np.diff(lengths, prepend=0) > 0
    useful[-1] = True
    return EmbeddedMotion(bases[0].span.root.level, data, lengths[useful], gains[useful])
