import numpy as np
import pytest

from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.format1.anchoring.bam import decode_bam
from mcwv.codec.temporal.hierarchy import Hierarchy
from tests.codec.format1 import plain_bam
from tests.codec.format1.vectors import items_of

SHAPE = (19, 35)
GROUP = Hierarchy(7, unpredicted=frozenset({5}))


def assert_same(base_field, target, vectors, share):
    assert np.array_equal(base_field.vectors, vectors)
    assert (base_field.left_share is None) == (target.right is None or (share == 0.5).all())
    if base_field.left_share is not None:
        nodes = base_field.left_share[:: base_field.spacing, :: base_field.spacing]
        assert np.array_equal(nodes, share[: nodes.shape[0], : nodes.shape[1]])


def assert_same_base_fields(items):
    """Returns how many targets have a base field."""
    expected = plain_bam.base_fields(items, GROUP, SHAPE)
    base_fields = decode_bam(items, GROUP, SHAPE)
    assert {target for target in GROUP.targets if base_fields(target) is not STILL} == set(expected)
    for target, (vectors, share) in expected.items():
        assert_same(base_fields(target), target, vectors, share)
    return len(expected)


@pytest.mark.parametrize("name", ["bam-order-3", "bam-true-motion"])
def test_a_vector_decodes_as_the_page_says(name):
    items, _, hierarchy, shape = items_of(name)
    base = next(b for item in items for b in plain_bam.Item(item, hierarchy, shape).bases)
    target = next(target for target in hierarchy.targets if target.frame == base.frames[1])
    vectors, share = plain_bam.base_field(base, target)
    assert vectors.any()
    assert_same(decode_bam(items, hierarchy, shape)(target), target, vectors, share)


def test_cut_damaged_and_overlapping_items_decode_as_the_page_says():
    """The vector's items are read for another group, which soon turns them into noise."""
    random, items = np.random.default_rng(3), items_of("bam-true-motion").fields
    item = max(items, key=len)
    cases = [[item[:length], random.bytes(30)] for length in range(0, 60, 6)]
    cases += [[random.bytes(40)] for _ in range(20)]
    assert sum(map(assert_same_base_fields, cases)) > 10
