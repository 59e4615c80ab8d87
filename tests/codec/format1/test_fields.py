"""The decoder of BIHA and FOHA against a plain reading of docs/format/v1/fields.md."""

import numpy as np
import pytest

from mcwv.codec.format1.anchoring.biha import Biha
from mcwv.codec.format1.anchoring.foha import Foha
from mcwv.codec.format1.anchoring.reference import decode_spans
from mcwv.codec.format1.anchoring.wavelet import Lattice
from mcwv.codec.temporal.hierarchy import Hierarchy
from tests.codec.format1.plain_fields import Decoder
from tests.codec.format1.vectors import items_of

SCHEMES = {"biha": Biha(), "foha": Foha()}


def assert_same_base_fields(name, parts, hierarchy, shape):
    """Returns the base fields of the levels that have parts."""
    targets = [t for t in hierarchy.targets if t.level > hierarchy.levels - len(parts)]
    plain = Decoder(name, parts, hierarchy, shape)
    base_fields = decode_spans(SCHEMES[name], parts, hierarchy, shape)
    for target in targets:
        vectors, share = plain.base_field(target.frame)
        assert base_fields(target).spacing == plain.pitch
        assert np.array_equal(base_fields(target).vectors, vectors), target
        assert np.array_equal(base_fields(target).left_share, share), target
    return list(map(base_fields, targets))


@pytest.mark.parametrize("name", SCHEMES)
def test_a_vector_decodes_as_the_page_says(name):
    parts, _, hierarchy, shape = items_of(f"group-64-{name}")
    del parts[4:]  # the plain decoder is slow
    assert any(
        each.vectors.any() for each in assert_same_base_fields(name, parts, hierarchy, shape)
    )


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize(
    ("shape", "log_pitch", "hierarchy"),
    [
        ((12, 21), 0, Hierarchy(8)),
        ((66, 50), 2, Hierarchy(6, frozenset({2}))),
        ((20, 300), 3, Hierarchy(5)),
        ((1, 90), 1, Hierarchy(4)),
    ],
)
def test_random_bytes_decode_as_the_page_says(name, shape, log_pitch, hierarchy):
    """An item's first two bits are its pitch. The high bits after them make rare modes likely."""
    random = np.random.default_rng(shape)
    parts = [
        bytes([log_pitch << 6 | 7, 240 + level]) + random.bytes(random.integers(20, 200))
        for level in range(hierarchy.levels)
    ]
    assert any(
        each.vectors.any() for each in assert_same_base_fields(name, parts, hierarchy, shape)
    )


def test_a_large_picture_has_a_bounded_number_of_nodes():
    assert [Lattice.covering((rows, 1000), 1).pitch for rows in (600, 601, 2401)] == [1, 2, 4]
