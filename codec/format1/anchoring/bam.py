"""Base-anchored motion (Rüfenacht, chapter 7): fields are coded at a few base frames only.

Each base carries a mesh of surfaces along trajectories through several levels of targets. The
bases that are rooted at one level share one embedded part.
"""

from collections.abc import Sequence
from functools import lru_cache

from mcwv.codec.anchoring.base_field import STILL, BaseField, BaseFields
from mcwv.codec.dense.mesh.mesh import Mesh
from mcwv.codec.format1.anchoring import base_syntax as syntax
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# How many bases' meshes a decoder keeps: memory against building one twice.
_KEPT_MESHES = 4


def decode_bam(parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]) -> BaseFields:
    """Rebuild the base fields. A target that no base describes is still."""
    bases = [
        base for part in parts[: hierarchy.levels] for base in syntax.read(part, hierarchy, shape)
    ]
    base_of = {target: i for i, base in enumerate(bases) for target in base.span.targets}

    @lru_cache(_KEPT_MESHES)
    def mesh(index: int) -> Mesh:
        return bases[index].mesh()

    def base_field(target: Target) -> BaseField:
        index = base_of.get(target)
        return STILL if index is None else bases[index].base_field(mesh(index), target)

    return base_field
