"""The bytes of the bases that are rooted at one temporal level; see docs/format/mesh.md.

Each element is written once: a function takes what to write, or a blank when decoding, and
returns what was coded.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcwv.codec.anchoring.mesh.atoms import (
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
from mcwv.codec.motion.range_coder import (
    NUMBER_CONTEXTS,
    Coder,
    code_bit,
    code_signed,
    code_unsigned,
    decoder,
    encoder,
    finish,
    written,
)
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

MIN_EXPONENT, MAX_EXPONENT = -6, 12
MAX_INDEX = (1 << 23) - 1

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


def write(bases: Sequence[Base]) -> tuple[bytes, list[int]]:
    """Code bases of one level and order. Also gives the length at the end of each stage.

    The first stage has the shapes and affine motion; each of `SPACINGS` then adds its lattices.
    """
    surfaces = [surface for base in bases for surface in base.surfaces]
    pixels = sum(surface.shape.size for surface in surfaces if surface.shape is not None)
    first = bases[0]
    hierarchy, level = first.span.hierarchy, first.span.root.level
    capacity = (
        2 * pixels + 8 * sum(surface.indices.size + 16 for surface in surfaces) + hierarchy.frames
    )
    part = _Part(encoder(capacity, _PRIORS), hierarchy, surfaces[0].box)
    part.outlines(level, first.motion_order, {base.span.root: base for base in bases})
    lengths = [written(part.coder) + 1]
    for stage in range(len(SPACINGS)):
        part.points(stage, bases)
        lengths.append(written(part.coder) + 1)
    data = finish(part.coder)
    return data, [min(length, len(data)) for length in lengths[:-1]] + [len(data)]


def read(data: bytes, hierarchy: Hierarchy, shape: tuple[int, int]) -> list[Base]:
    """The bases that a prefix of a part determines. Any bytes give valid bases."""
    part = _Part(decoder(data, _PRIORS), hierarchy, Extent(0, 0, *shape))
    bases = part.outlines(1, 1, {})
    for stage in range(len(SPACINGS)):
        part.points(stage, bases)
    return bases


def cost_in_bits(base: Base) -> int:
    """What a base takes when coded alone."""
    return 8 * len(write([base])[0])


def up_to_stage(base: Base, stage: int) -> Base:
    """A base as it is decoded from the stages up to and including `stage`."""
    surfaces = []
    for surface in base.surfaces:
        kept = (each.stop for each in lattices(surface.box) if each.spacing in SPACINGS[:stage])
        indices = surface.indices.copy()
        indices[max(kept, default=AFFINE_ATOMS) :] = 0
        surfaces.append(replace(surface, indices=indices))
    return replace(base, surfaces=tuple(surfaces))


class _Part:
    """The state of coding one part, in either direction."""

    def __init__(self, coder: Coder, hierarchy: Hierarchy, picture: Extent) -> None:
        self.coder = coder
        self._hierarchy = hierarchy
        self._picture = picture
        self._exponents = [_FIRST_EXPONENT] * _KINDS

    def outlines(self, level: int, order: int, known: dict[Target, Base]) -> list[Base]:
        """The first stage. A base that the bytes do not reach the end of is left out."""
        level = self._bounded(_HEADER, level, 1, max(self._hierarchy.levels, 1))
        order = self._bounded(_HEADER, order, 1, MAX_ORDER)
        bases = []
        for root in self._hierarchy.at_level(level):
            base = known.get(root)
            depth = self._bounded(_DEPTH, base.span.depth if base else 0, 0, min(level, MAX_DEPTH))
            if depth:
                span = Subtree(self._hierarchy, root, depth)
                surfaces = self._surfaces(span.terms(order), base.surfaces if base else ())
                if self.coder.state["exhausted"]:
                    break
                bases.append(Base(span, order, surfaces))
        return bases

    def points(self, stage: int, bases: Sequence[Base]) -> None:
        """Every surface's lattice of one spacing. Decoding fills in the surfaces' indices."""
        for base in bases:
            order, _ = base.span.terms(base.motion_order)
            for surface in base.surfaces:
                for lattice in lattices(surface.box):
                    if lattice.spacing == SPACINGS[stage]:
                        points = surface.indices[lattice.start : lattice.stop]
                        _code_lattice(self.coder, stage, lattice.columns, order, points)

    def _surfaces(self, terms: tuple[int, int], known: tuple[Surface, ...]) -> tuple[Surface, ...]:
        order, shakes = terms
        surfaces = [self._motion(self._picture, order, shakes, known[0] if known else None)]
        room = MAX_COVERAGE * self._picture.rows * self._picture.columns
        for index in range(self._bounded(_OBJECTS, max(len(known) - 1, 0), 0, MAX_OBJECTS)):
            surface = known[index + 1] if known else None
            box = self._box(surface.box if surface else self._picture)
            room -= box.rows * box.columns
            if room < 0 or self.coder.state["exhausted"]:
                break
            shape = np.zeros((box.rows, box.columns), bool)
            if surface:
                shape[:] = surface.shape
            _code_shape(self.coder, shape)
            surfaces.append(replace(self._motion(box, order, 0, surface), shape=shape))
        return tuple(surfaces)

    def _box(self, box: Extent) -> Extent:
        rows, columns = self._picture.rows, self._picture.columns
        return Extent(
            self._bounded(_BOX, box.top, -rows, 2 * rows),
            self._bounded(_BOX, box.left, -columns, 2 * columns),
            self._bounded(_BOX, box.rows, 1, 2 * rows),
            self._bounded(_BOX, box.columns, 1, 2 * columns),
        )

    def _motion(self, box: Extent, order: int, shakes: int, known: Surface | None) -> Surface:
        """A surface's steps, each against the last of its kind, and its affine atoms."""
        kinds = [*range(order), *[MAX_ORDER] * shakes]
        for term, kind in enumerate(kinds[: order + 1]):
            change = int(known.exponents[term]) - self._exponents[kind] if known else 0
            exponent = self._exponents[kind] + _code_number(self.coder, _EXPONENT, change, True)
            self._exponents[kind] = min(max(exponent, MIN_EXPONENT), MAX_EXPONENT)
        indices = known.indices if known else np.zeros((atom_count(box), len(kinds), 2), np.int32)
        _code_affine(self.coder, order, indices)
        return Surface(box, indices, np.array([self._exponents[kind] for kind in kinds], np.int32))

    def _bounded(self, context: int, value: int, least: int, most: int) -> int:
        return min(least + _code_number(self.coder, context, value - least, False), most)


@kernel
def _code_number(coder: Coder, context: int, value: int, signed: bool) -> int:
    return code_signed(coder, context, value) if signed else code_unsigned(coder, context, value)


@kernel
def _code_shape(coder: Coder, shape: np.ndarray) -> None:
    rows, columns = shape.shape
    for y in range(rows):
        for x in range(columns):
            context = 0
            for place, (down, across) in enumerate(_TEMPLATE):
                if y + down >= 0 and 0 <= x + across < columns and shape[y + down, x + across]:
                    context |= 1 << place
            shape[y, x] = code_bit(coder, _SHAPE + context, shape[y, x])


@helper
def _code_vector(coder: Coder, context: int, indices: np.ndarray, atom: int, term: int) -> None:
    for axis in range(2):
        index = code_signed(coder, context, indices[atom, term, axis])
        indices[atom, term, axis] = 0 if coder.state.exhausted else index


@kernel
def _code_affine(coder: Coder, order: int, indices: np.ndarray) -> None:
    for term in range(indices.shape[1]):
        kind = term if term < order else MAX_ORDER
        for atom in range(AFFINE_ATOMS):
            context = _AFFINE + (2 * kind + min(atom, 1)) * NUMBER_CONTEXTS
            _code_vector(coder, context, indices, atom, term)


@inline
def _is_used(points: np.ndarray, atom: int) -> int:
    used = 0
    for term in range(points.shape[1]):
        used |= (points[atom, term, 0] | points[atom, term, 1]) != 0
    return used


@kernel
def _code_lattice(coder: Coder, stage: int, columns: int, order: int, points: np.ndarray) -> None:
    used = 0
    for atom in range(len(points)):
        used |= _is_used(points, atom)
    if not code_bit(coder, _LATTICE_USED + stage, used):
        return
    for atom in range(len(points)):
        neighbours = _is_used(points, atom - 1) if atom % columns else 0
        neighbours += _is_used(points, atom - columns) if atom >= columns else 0
        if code_bit(coder, _POINT_USED + 3 * stage + neighbours, _is_used(points, atom)):
            for term in range(order):
                _code_vector(coder, _POINT + term * NUMBER_CONTEXTS, points, atom, term)
