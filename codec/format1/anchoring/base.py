"""What is coded at one base frame, and the mesh and base fields that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.dense.mesh.mesh import Mesh, Sparsity, sparsify, trajectory_weights
from mcwv.codec.dense.mesh.view import view
from mcwv.codec.format1.anchoring.atoms import AFFINE_ATOMS, Extent, affine_field, sample_atoms
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

MAX_DEPTH = 4
MAX_OBJECTS = 15
# Objects' boxes together may be this many times the picture's area, which bounds their memory.
MAX_COVERAGE = 4

# The ground is smooth, so its mesh and its base fields need a node only every so many pixels.
_GROUND_SPACING = 8
_GROUND_SPARSITY = Sparsity(largest=16, tolerance=1 / 32)
_OBJECT_SPARSITY = Sparsity(largest=32, tolerance=1 / 32)
# The ground runs past the picture by this many times its corners' largest term, since terms add.
_REACH = 1.5
_LONGEST_VECTOR = 1 << 14


@dataclass(frozen=True)
class Subtree:
    """The part of a hierarchy that one base describes: `root` and `depth - 1` levels below it.

    The base frame is the root's left reference.
    """

    hierarchy: Hierarchy
    root: Target
    depth: int

    @cached_property
    def frames(self) -> range:
        """The frames that the trajectories pass through, from the base frame on."""
        last = min(self.root.left + (1 << self.root.level), self.hierarchy.frames - 1)
        return range(self.root.left, last + 1, 1 << (self.root.level - self.depth))

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        """The targets that take their base fields from this base."""
        levels = range(self.root.level, self.root.level - self.depth, -1)
        below = (target for level in levels for target in self.hierarchy.at_level(level))
        return tuple(target for target in below if target.frame in self.frames)

    def terms(self, motion_order: int) -> tuple[int, int]:
        """How many trajectory terms there are, and how many frames have a shake of their own."""
        steps = len(self.frames) - 1
        return (steps, 0) if steps <= motion_order else (motion_order, steps - 1)

    def weights(self, motion_order: int) -> np.ndarray:
        """float32 [frame, term]: the trajectory terms, then a shake for each inner frame."""
        order, shakes = self.terms(motion_order)
        count = len(self.frames)
        path = [trajectory_weights(index / (count - 1), order) for index in range(count)]
        return np.hstack([path, np.eye(count, shakes, -1, np.float32)])


@dataclass(frozen=True)
class Surface:
    """A surface with smooth motion: the ground, which has no edges, or an object in front of it.

    `indices` is int32 [atom, term, (x, y)], in steps of 2^`exponents[term]`. Only the ground has
    shake terms, and only in its affine atoms; they move every surface. `shape` is an object's bool
    mask over its box, including what is hidden in the base frame.
    """

    box: Extent
    indices: np.ndarray
    exponents: np.ndarray
    shape: np.ndarray | None = None

    @property
    def coefficients(self) -> np.ndarray:
        """The dequantised indices, float32."""
        return self.indices.astype(np.float32) * np.ldexp(np.float32(1), self.exponents)[:, None]


@dataclass(frozen=True)
class Base:
    """The motion of a span: surfaces from the ground to the nearest object."""

    span: Subtree
    motion_order: int
    surfaces: tuple[Surface, ...]

    def base_field(self, mesh: Mesh, target: Target) -> BaseField:
        """The base field of one of the span's targets, given this base's `mesh()`."""
        ground = self.surfaces[0].box
        shape = (ground.rows, ground.columns)
        here, *there = (self.mapped(mesh, frame) for frame in (target.frame, *target.references))
        spacing = 1 if len(self.surfaces) > 1 else _GROUND_SPACING
        seen = view(mesh, here, there, shape, spacing)
        if target.right is None:
            return BaseField(np.concatenate([seen.vectors, np.zeros_like(seen.vectors)]), spacing)
        lead = seen.visible[0] - seen.visible[1]
        share = upsample(0.5 + 0.5 * lead, spacing, shape) if lead.any() else None
        return BaseField(seen.vectors, spacing, share)

    def mesh(self) -> Mesh:
        """The sparse mesh of all surfaces, with their trajectory terms."""
        order, _ = self.span.terms(self.motion_order)
        ground, *objects = self.surfaces
        mesh = stack([_ground_mesh(ground, order), *map(_object_mesh, objects)])
        return replace(mesh, motion=mesh.motion.clip(-_LONGEST_VECTOR, _LONGEST_VECTOR))

    def mapped(self, mesh: Mesh, frame: int) -> np.ndarray:
        """Where the vertices of this base's `mesh()` are in one of the span's frames."""
        (order, shakes), ground = self.span.terms(self.motion_order), self.surfaces[0]
        step = self.span.frames.index(frame)
        positions = mesh.mapped(trajectory_weights(step / (len(self.span.frames) - 1), order))
        if 1 <= step <= shakes:
            shake = ground.coefficients[:AFFINE_ATOMS, order + step - 1, None]
            moves = affine_field(ground.box, shake, mesh.vertices)[:, 0]
            positions += moves.clip(-_LONGEST_VECTOR, _LONGEST_VECTOR)
        return positions


def _ground_mesh(ground: Surface, order: int) -> Mesh:
    """The ground runs on under the objects and past the picture, as far as its border moves."""
    box, coefficients = ground.box, ground.coefficients[:, :order]
    corners = sample_atoms(box, np.array([0, box.rows]), np.array([0, box.columns]))
    reach = int(_REACH * float(np.abs(corners.field(coefficients)).max()))

    def positions(length: int) -> np.ndarray:
        margin = (min(reach, length // 2) // _GROUND_SPACING + 2) * _GROUND_SPACING
        return np.arange(-margin, length + margin, _GROUND_SPACING)

    ys, xs = positions(box.rows), positions(box.columns)
    return sparsify(sample_atoms(box, ys, xs).field(coefficients), ys, xs, _GROUND_SPARSITY)


def _object_mesh(surface: Surface) -> Mesh:
    """An object's vertices lie on the corners of its pixels."""
    box = surface.box
    ys, xs = box.top - 0.5 + np.arange(box.rows + 1), box.left - 0.5 + np.arange(box.columns + 1)
    motion = sample_atoms(box, ys, xs).field(surface.coefficients)
    return sparsify(motion, ys, xs, _OBJECT_SPARSITY, surface.shape)


def stack(meshes: Sequence[Mesh]) -> Mesh:
    """One mesh from surfaces with the same terms, given from back to front."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)], dtype=np.int32)
    return Mesh(
        np.concatenate([mesh.vertices for mesh in meshes]),
        np.concatenate([mesh.motion for mesh in meshes]),
        np.concatenate([mesh.triangles + starts[i] for i, mesh in enumerate(meshes)]),
    )


def upsample(nodes: np.ndarray, spacing: int, shape: tuple[int, int]) -> np.ndarray:
    """Interpolate float32 [row, column] from a view's nodes to every pixel, bilinearly."""
    if spacing == 1:
        return nodes
    for length in shape[::-1]:
        index, offset = np.divmod(np.arange(length), spacing)
        nodes = np.ascontiguousarray(nodes.T)
        slopes = np.diff(nodes, axis=0, append=nodes[-1:])
        nodes = nodes[index] + slopes[index] * (offset / spacing).astype(np.float32)[:, None]
    return nodes
