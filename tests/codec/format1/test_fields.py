"""The decoder of BIHA and FOHA against a plain reading of docs/format/fields.md."""

import numpy as np
import pytest

from mcwv.codec.anchoring.fields.breakpoints import outline
from mcwv.codec.encoder.fields.writing import write_fields
from mcwv.codec.format1.anchoring.biha import Biha
from mcwv.codec.format1.anchoring.field_syntax import CodedField, FieldSet
from mcwv.codec.format1.anchoring.foha import Foha
from mcwv.codec.format1.anchoring.reference import decode_spans
from mcwv.codec.format1.anchoring.spans import kinds_at
from mcwv.codec.format1.anchoring.temporal_induction import Vertices
from mcwv.codec.format1.anchoring.wavelet import Lattice
from mcwv.codec.temporal.hierarchy import Hierarchy
from tests.codec.anchoring.plain_fields import Decoder

SCHEMES = {"biha": Biha(), "foha": Foha()}


def random_field(random, kind, lattice):
    """Every mode, with discs and specks for outlines."""
    indices = np.rint(random.laplace(0, 6 if kind == 0 else 2, lattice.zeros().shape))
    indices[random.random(indices.shape[:2]) > 0.3 * lattice.scale_of + 0.1] = 0
    distance = np.hypot(*(np.indices(lattice.shape).T - random.random(2) * lattice.shape).T)
    labels = (distance < random.uniform(3, 9)) ^ (random.random(lattice.shape) < 0.004)
    vertices = Vertices(outline(labels), random.random() < 0.5) if random.random() < 0.4 else None
    return CodedField(kind, indices.astype(np.int16), random.random() < 0.15, vertices)


def random_items(random, hierarchy, lattice):
    for level in range(hierarchy.levels, 0, -1):
        kinds = [kind for target in hierarchy.at_level(level) for kind in kinds_at(target)]
        fields = [random_field(random, kind, lattice) for kind in kinds]
        yield write_fields(FieldSet(lattice, int(random.integers(4)), fields), level).data


def assert_same_base_fields(name, parts, hierarchy, shape):
    plain = Decoder(name, parts, hierarchy, shape)
    base_fields = decode_spans(SCHEMES[name], parts, hierarchy, shape)
    for target in hierarchy.targets:
        vectors, share = plain.base_field(target.frame)
        assert base_fields(target).spacing == plain.pitch
        assert np.array_equal(base_fields(target).vectors, vectors), target
        assert np.array_equal(base_fields(target).left_share, share), target


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize(
    ("shape", "pitch", "hierarchy"),
    [
        ((12, 21), 1, Hierarchy(8)),
        ((66, 50), 4, Hierarchy(6, frozenset({2}))),
        ((20, 300), 8, Hierarchy(5)),
        ((1, 30), 2, Hierarchy(4)),
    ],
)
def test_every_mode_decodes_as_the_format_says(name, shape, pitch, hierarchy):
    random = np.random.default_rng(pitch)
    parts = list(random_items(random, hierarchy, Lattice.covering(shape, pitch)))
    assert_same_base_fields(name, parts, hierarchy, shape)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("seed", range(2))
def test_cut_and_damaged_items_decode_as_the_format_says(name, seed):
    random, hierarchy, shape = np.random.default_rng(seed), Hierarchy(4), (25, 34)
    parts = [
        part[: random.integers(1, len(part) + 1)] + random.bytes(seed % 2 * 30)
        for part in random_items(random, hierarchy, Lattice.covering(shape, 2))
    ]
    assert_same_base_fields(name, parts, hierarchy, shape)


def test_a_large_picture_has_a_bounded_number_of_nodes():
    assert [Lattice.covering((rows, 1000), 1).pitch for rows in (600, 601, 2401)] == [1, 2, 4]
