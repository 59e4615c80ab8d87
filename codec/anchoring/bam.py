"""Base-anchored motion (Rüfenacht, chapter 7): fields are coded at a few base frames only."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mcwv.codec.anchoring.mesh import syntax
from mcwv.codec.anchoring.mesh.base import Base
from mcwv.codec.anchoring.mesh.mesh import Mesh
from mcwv.codec.anchoring.protocol import Guides, Scene
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.temporal.guide import STILL, Guide
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# How many bases' meshes a decoder keeps: memory against building one twice.
_KEPT_MESHES = 4


class BaseAnchoring:
    """Each base carries a layered mesh along trajectories, through several levels of targets.

    The bases that are rooted at one level share one embedded part.
    """

    def encode(self, scene: Scene) -> list[EmbeddedMotion]:
        """Choose, fit and code the group's bases."""
        from mcwv.codec.encoder.mesh.plan import choose_bases, truncation_errors  # loads OpenCV

        bases = choose_bases(scene)
        errors = np.array(scene.workers.map(lambda base: truncation_errors(scene, base), bases))
        levels = np.array([base.span.root.level for base in bases])
        return [
            _embed([bases[i] for i in np.flatnonzero(levels == level)], errors[levels == level])
            for level in np.unique(levels)[::-1]
        ]

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
    ) -> Guides:
        """Rebuild the guides. A target that no base describes is still."""
        bases = [
            base
            for part in parts[: hierarchy.levels]
            for base in syntax.read(part, hierarchy, shape)
        ]
        base_of = {target: i for i, base in enumerate(bases) for target in base.span.targets}

        @lru_cache(_KEPT_MESHES)
        def mesh(index: int) -> Mesh:
            return bases[index].mesh()

        def guide(target: Target) -> Guide:
            index = base_of.get(target)
            return STILL if index is None else bases[index].guide(mesh(index), target)

        return guide


def _embed(bases: Sequence[Base], errors: np.ndarray) -> EmbeddedMotion:
    """One level's part. `errors` is [base, cut], as `truncation_errors` gives it."""
    data, ends = syntax.write(bases)
    lengths = np.array(ends)
    gains = np.maximum.accumulate(np.maximum((errors[:, :1] - errors[:, 1:]).sum(axis=0), 1))
    useful = (np.diff(gains, prepend=0) > 0) & (gains < gains[-1]) & (lengths < len(data))
    useful &= np.diff(lengths, prepend=0) > 0
    useful[-1] = True
    return EmbeddedMotion(bases[0].span.root.level, data, lengths[useful], gains[useful])
