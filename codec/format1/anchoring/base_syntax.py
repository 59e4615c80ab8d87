"""The bytes of the bases that are rooted at one temporal level; see docs/format/v1/mesh.md."""

from dataclasses import replace
from itertools import product

import numpy as np

from mcwv.codec.format1.anchoring.atoms import (
    AFFINE_ATOMS,
    MAX_ORDER,
    SPACINGS,
    Extent,
    atom_count,
    lattices,
)
from mcwv.codec.format1.anchoring.base import (
    MAX_COVERAGE,
    MAX_DEPTH,
    MAX_OBJECTS,
    Base,
    Subtree,
    Surface,
)
from mcwv.codec.format1.motion.symbols import read_bit, read_number, read_signed
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, Coder, decoder
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.temporal.hierarchy import Hierarchy

MIN_EXPONENT, MAX_EXPONENT = -6, 12

# Trajectory terms each have their own statistics and step; all shakes share one more.
_KINDS = MAX_ORDER + 1
# The earlier pixels (down, across) whose values are the context of a shape's pixel.
_TEMPLATE = ((0, -1), (-1, 0), (-1, 1), (-1, -1), (0, -2), (-2, 0), (-1, 2), (-1, -2))
_TEMPLATE_VOTES = (5, 5, 3, -2, 0, 0, 1, 0)

_SHAPE = 0
_HEADER = _SHAPE + (1 << len(_TEMPLATE))
_DEPTH, _OBJECTS, _BOX, _EXPONENT, _AFFINE = (_HEADER + n * NUMBER_CONTEXTS for n in range(1, 6))
_POINT = _AFFINE + 2 * _KINDS * NUMBER_CONTEXTS
_LATTICE_USED = _POINT + MAX_ORDER * NUMBER_CONTEXTS
_POINT_USED = _LATTICE_USED + len(SPACINGS)
_FIRST_EXPONENT = 4


def _shape_priors() -> np.ndarray:
    """The chance of a zero in each context, in 256ths: the nearest neighbours vote."""
    contexts = np.arange(1 << len(_TEMPLATE))[:, None]
    votes = ((contexts >> np.arange(len(_TEMPLATE)) & 1) * _TEMPLATE_VOTES).sum(axis=1)
    chances = np.array([255, 252, 246, 230, 200, 170, 128, 86, 56, 26, 10, 4, 1])
    return chances[np.clip(votes, 0, len(chances) - 1)]


_PRIORS = _shape_priors()


def read(data: bytes, hierarchy: Hierarchy, shape: tuple[int, int]) -> list[Base]:
    """The bases that a prefix of a part determines. Any bytes give valid bases.

    Shapes and affine motion come first; each of `SPACINGS` then adds its lattices.
    """
    coder = decoder(data, _PRIORS)
    bases = _Outlines(coder, hierarchy, Extent(0, 0, *shape)).read()
    for (stage, spacing), base in product(enumerate(SPACINGS), bases):
        order, _ = base.span.terms(base.motion_order)
        for surface in base.surfaces:
            for lattice in lattices(surface.box):
                if lattice.spacing == spacing:
                    points = surface.indices[lattice.start : lattice.stop]
                    _read_lattice(coder, stage, lattice.columns, order, points)
    return bases


class _Outlines:
    """The state of reading a part's first stage."""

    def __init__(self, coder: Coder, hierarchy: Hierarchy, picture: Extent) -> None:
        self._coder, self._hierarchy, self._picture = coder, hierarchy, picture
        self._exponents = [_FIRST_EXPONENT] * _KINDS

    def read(self) -> list[Base]:
        """A base that the bytes do not reach the end of is left out."""
        level = self._bounded(_HEADER, 1, max(self._hierarchy.levels, 1))
        order = self._bounded(_HEADER, 1, MAX_ORDER)
        bases = []
        for root in self._hierarchy.at_level(level):
            if depth := self._bounded(_DEPTH, 0, min(level, MAX_DEPTH)):
                span = Subtree(self._hierarchy, root, depth)
                surfaces = self._surfaces(*span.terms(order))
                if self._coder.state["exhausted"]:
                    break
                bases.append(Base(span, order, surfaces))
        return bases

    def _surfaces(self, order: int, shakes: int) -> tuple[Surface, ...]:
        surfaces = [self._motion(self._picture, order, shakes)]
        room = MAX_COVERAGE * self._picture.rows * self._picture.columns
        for _ in range(self._bounded(_OBJECTS, 0, MAX_OBJECTS)):
            box = self._box()
            room -= box.rows * box.columns
            if room < 0 or self._coder.state["exhausted"]:
                break
            _read_shape(self._coder, shape := np.zeros((box.rows, box.columns), bool))
            surfaces.append(replace(self._motion(box, order, 0), shape=shape))
        return tuple(surfaces)

    def _box(self) -> Extent:
        rows, columns = self._picture.rows, self._picture.columns
        return Extent(
            self._bounded(_BOX, -rows, 2 * rows),
            self._bounded(_BOX, -columns, 2 * columns),
            self._bounded(_BOX, 1, 2 * rows),
            self._bounded(_BOX, 1, 2 * columns),
        )

    def _motion(self, box: Extent, order: int, shakes: int) -> Surface:
        """A surface's steps, each against the last of its kind, and its affine atoms."""
        kinds = [*range(order), *[MAX_ORDER] * shakes]
        for kind in kinds[: order + 1]:
            exponent = self._exponents[kind] + read_number(self._coder, _EXPONENT, True)
            self._exponents[kind] = min(max(exponent, MIN_EXPONENT), MAX_EXPONENT)
        indices = np.zeros((atom_count(box), len(kinds), 2), np.int32)
        _read_affine(self._coder, order, indices)
        return Surface(box, indices, np.array([self._exponents[kind] for kind in kinds], np.int32))

    def _bounded(self, context: int, least: int, most: int) -> int:
        return min(least + read_number(self._coder, context, False), most)


@kernel
def _read_shape(coder: Coder, shape: np.ndarray) -> None:
    rows, columns = shape.shape
    for y in range(rows):
        for x in range(columns):
            context = 0
            for place, (down, across) in enumerate(_TEMPLATE):
                if y + down >= 0 and 0 <= x + across < columns and shape[y + down, x + across]:
                    context |= 1 << place
            shape[y, x] = read_bit(coder, _SHAPE + context)


@helper
def _read_vector(coder: Coder, context: int, vector: np.ndarray) -> None:
    for axis in range(2):
        index = read_signed(coder, context)
        vector[axis] = 0 if coder.state.exhausted else index


@kernel
def _read_affine(coder: Coder, order: int, indices: np.ndarray) -> None:
    for term in range(indices.shape[1]):
        kind = term if term < order else MAX_ORDER
        for atom in range(AFFINE_ATOMS):
            context = _AFFINE + (2 * kind + min(atom, 1)) * NUMBER_CONTEXTS
            _read_vector(coder, context, indices[atom, term])


@inline
def _is_used(points: np.ndarray, atom: int) -> int:
    used = 0
    for term in range(points.shape[1]):
        used |= (points[atom, term, 0] | points[atom, term, 1]) != 0
    return used


@kernel
def _read_lattice(coder: Coder, stage: int, columns: int, order: int, points: np.ndarray) -> None:
    for atom in range(len(points) if read_bit(coder, _LATTICE_USED + stage) else 0):
        neighbours = _is_used(points, atom - 1) if atom % columns else 0
        neighbours += _is_used(points, atom - columns) if atom >= columns else 0
        if read_bit(coder, _POINT_USED + 3 * stage + neighbours):
            for term in range(order):
                _read_vector(coder, _POINT + term * NUMBER_CONTEXTS, points[atom, term])
