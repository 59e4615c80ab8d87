"""Parts whose rarer paths a whole small stream seldom takes, each against mcwv's."""

from types import SimpleNamespace

import numpy as np
import pytest

from mcwv.bitstream import geometry
from mcwv.bitstream.geometry import temporal_level
from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.anchoring import projection
from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.schemes import ANCHORINGS
from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import plain_cell, resolve
from mcwv.codec.motion.partition import new_partition
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.field import FIXED, INTRA, numbers
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from tests.plain import anchoring
from tests.plain.base_fields import base_predictor
from tests.plain.fields import Grid, entry, motion_of, targets_of, zero_field
from tests.plain.partitions import BASE, Partition, resolved
from tests.plain.range_coder import RangeDecoder
from tests.plain.tier1 import decode_block


def plainly(field, grid):
    sides = numbers(field).reshape(len(field), -1, 4).tolist()
    entries = ([entry((x, y), w, flags & 3, flags >= FIXED) for x, y, w, flags in s] for s in sides)
    return [dict(zip(grid.places, side, strict=True)) for side in entries]


@pytest.mark.parametrize("band", range(4))
def test_every_prefix_of_a_code_block_gives_the_same_coefficients(band):
    shape, block = (6, 7), Blocks(*np.int32([[0], [0], [6], [7], [band]]))

    def coded(seed):
        values = np.float32(np.random.default_rng(seed).normal(size=shape) ** 3 * 30)
        return encode_blocks(values, block, [1], [0], False)

    stuffed = next(each for each in map(coded, range(99)) if 0xFF in each.data[:-2])
    for length in range(1, len(stuffed.data) + 1):
        ours = np.zeros(shape, np.float32)
        decode_blocks(ours, block, [1], stuffed.planes, stuffed.data, [0, length], False)
        plain, _ = decode_block(bytes(stuffed.data[:length]), int(stuffed.planes[0]), shape, band)
        np.testing.assert_array_equal(ours, plain)


@pytest.mark.parametrize("seed", range(6))
def test_any_partition_and_its_refinement_give_the_same_field(seed):
    """Without priors, random bytes take every branch of the syntax about equally often."""
    rng, grid, two_sided = np.random.default_rng(seed), Grid(76, 72, 4), seed % 4 > 0
    predictors = np.zeros((3, 2, grid.rows, grid.columns), np.int64)
    numbers(predictors)[..., :3] = rng.integers([-2, 0, 8], [2, 2, 10], (*predictors.shape, 3))
    numbers(predictors)[:2, ..., 3] = FIXED * rng.integers(2, size=predictors[:2].shape)

    fields = [*(plainly(field, grid) for field in predictors), zero_field(grid)]
    ours = plain = None
    for data in [rng.bytes(size) for size in (400, 400, 400, 30)]:
        data = b"\xf8" + data  # which splits the first block
        ours = new_partition(
            predictors, plain_cell(Target(1, 1, 0, 2 if two_sided else None)), ours
        )
        code_partition(range_coder.decoder(data), ours)
        ours, plain = (
            ours.cells,
            Partition(RangeDecoder(data), two_sided, fields, plain, grid).cells,
        )
        found = numbers(resolve(ours, predictors))
        found[:INTRA, ..., 3] &= ~FIXED
        expected = motion_of(resolved(plain, fields), grid, 0).sides
        np.testing.assert_array_equal(found, expected[: len(found)])
        assert not expected[len(found) :].any()


@pytest.mark.parametrize(
    ("scheme", "order", "size"),
    [
        ("target", 3, 4),
        ("biha", 3, 4),
        ("biha", 1, 8),
        ("foha", 2, 4),
        ("bam", 2, 8),
        ("bam", 3, 4),
    ],
)
def test_anchors_that_fold_and_tear_give_the_same_predictors(monkeypatch, scheme, order, size):
    monkeypatch.setattr(geometry, "LARGE_PICTURE", 0 if size == 8 else 2**20)
    rng, grid, hierarchy = (
        np.random.default_rng(order),
        Grid(9 * size, 28, size),
        Hierarchy(14, root=4),
    )
    header = SimpleNamespace(width=grid.width, height=grid.height, rate_shift=0, lifting="5/3")
    plan = SimpleNamespace(frames=14, root=4, levels=4, unpredicted=(), anchoring=scheme)
    plan.motion_order, plan.level = order, lambda frame: temporal_level(frame - plan.root)
    rule = Predictors(ANCHORINGS[AnchoringMode(scheme)], order, hierarchy, (28, grid.width), None)
    ours, plain = {}, {}
    targets = [target for level in targets_of(header, plan).values() for target in level]
    for target, own in zip(targets, hierarchy.targets, strict=True):
        v, a = np.float32(rng.normal(size=(2, 2, 4, 2)))
        found = rule.over(BaseField(np.stack([a - v, a + v]), 32), own, ours.get)
        base = base_predictor((v, a), header, grid)
        expected = anchoring.predictors(target, base, plain, plan, grid)
        assert [plainly(field, grid) for field in found] == expected[:3]

        # Squares of 3 × 3 cells, each with one of a few motions.
        motions = rng.integers([-99, -99, 0, 0], [99, 99, 2, 2], (2, 3, 4)) * [
            size // 2,
            1,
            8,
            FIXED,
        ]
        field = np.zeros_like(found[0])
        which = rng.integers(3, size=(3, 3)).repeat(3, 0).repeat(3, 1)[: grid.rows]
        numbers(field)[:] = motions[:, which]
        ours[own] = projection.Anchor(field, found[BASE])
        plain[target.frame] = anchoring.Anchor(target, plainly(field, grid), base)
