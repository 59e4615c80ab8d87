import numpy as np
import pytest

from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.anchoring.mesh.atoms import Extent, atom_count
from mcwv.codec.format1.anchoring import base_syntax as syntax
from mcwv.codec.format1.anchoring.bam import decode_bam
from mcwv.codec.format1.anchoring.base import Base, Subtree, Surface
from mcwv.codec.temporal.hierarchy import Hierarchy
from tests.codec.anchoring.mesh import plain_bam

SHAPE = (19, 35)
GROUP = Hierarchy(7, unpredicted=frozenset({5}))


def random_item(seed, level, depth, order, objects):
    random = np.random.default_rng(seed)

    def surface(box, terms, shakes, shape=None):
        indices = random.integers(-9, 10, (atom_count(box), terms + shakes, 2), np.int32)
        indices[3:, terms:] = 0
        indices[3:][random.random(len(indices) - 3) < 0.6] = 0
        return Surface(box, indices, np.array([2, 1, 0][:terms] + [1] * shakes, np.int32), shape)

    def base(span):
        terms, shakes = span.terms(order)
        boxes = [Extent(*random.integers(-3, 12, 2).tolist(), 6, 9) for _ in range(objects)]
        front = [surface(box, terms, 0, random.random((6, 9)) < 0.9) for box in boxes]
        return Base(span, order, (surface(Extent(0, 0, *SHAPE), terms, shakes), *front))

    return syntax.write([base(Subtree(GROUP, root, depth)) for root in GROUP.at_level(level)])[0]


def assert_same_base_fields(items):
    """Returns how many targets the items base field."""
    expected = plain_bam.base_fields(items, GROUP, SHAPE)
    base_fields = decode_bam(items, GROUP, SHAPE)
    assert {target for target in GROUP.targets if base_fields(target) is not STILL} == set(expected)
    for target, (vectors, share) in expected.items():
        base_field = base_fields(target)
        assert np.array_equal(base_field.vectors, vectors)
        assert (base_field.left_share is None) == (target.right is None or (share == 0.5).all())
        if base_field.left_share is not None:
            nodes = base_field.left_share[:: base_field.spacing, :: base_field.spacing]
            assert np.array_equal(nodes, share[: nodes.shape[0], : nodes.shape[1]])
    return len(expected)


@pytest.mark.parametrize(
    ("level", "depth", "order", "objects", "targets"),
    [(3, 3, 3, 0, 5), (3, 2, 1, 2, 3), (2, 1, 2, 1, 2), (1, 1, 3, 0, 2)],
)
def test_a_decoder_that_follows_the_format_page_gets_the_same_bits(
    level, depth, order, objects, targets
):
    assert assert_same_base_fields([random_item(0, level, depth, order, objects)]) == targets


def test_the_two_decoders_agree_on_cut_damaged_and_overlapping_items():
    coarse, fine = random_item(1, 3, 2, 2, 0), random_item(2, 2, 1, 1, 0)
    random = np.random.default_rng(3)
    cases = [[coarse, fine[:length]] for length in range(0, len(fine), 9)]
    cases += [[fine[:length] + random.bytes(20)] for length in range(0, len(fine), 7)]
    assert sum(map(assert_same_base_fields, cases)) > len(cases)
