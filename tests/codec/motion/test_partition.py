from itertools import product

import numpy as np
import pytest

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import (
    ANCHORED,
    BASE,
    BLENDS,
    INTRA_DC,
    LEFT_ONLY,
    ZERO,
    intra_cell,
    nudged,
    plain_cell,
    resolve,
    with_mode,
)
from mcwv.codec.motion.partition import EXPLICIT, MERGE, ROOT, SIZES, SKIP, new_partition
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.syntax import DC_STEP, FILTERS, LAYOUT, code_partition
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.temporal.field import FULL, LEFT, RIGHT, field_of, numbers
from mcwv.codec.temporal.hierarchy import Target

TWO_SIDED, ONE_SIDED = Target(1, 1, 0, 2), Target(1, 1, 0, None)
CASES = pytest.mark.parametrize(
    ("shape", "target"), list(product([(1, 1), (3, 40), (21, 35)], [TWO_SIDED, ONE_SIDED]))
)


@kernel
def cell_of(blend, predictor, bank, slots):
    if blend == INTRA_DC:
        return intra_cell(DC_STEP * slots[0], DC_STEP * slots[1], DC_STEP * slots[2])
    return nudged(with_mode(0, predictor, bank), blend, slots[0], slots[1], slots[2], slots[3])


def blank(shape, target):
    vectors = np.random.default_rng(0).uniform(-9, 9, (ZERO, 2, *shape, 2))
    return new_partition(field_of(np.float32(vectors), FULL // 2), plain_cell(target))


def random_partition(shape, target):
    """Leaves of every size, blend and step, which skip or start from the inherited cell."""
    random, partition = np.random.default_rng(1), blank(shape, target)

    def grow(top, left, size):
        if size and random.random() < 0.7:
            for down, across in product((0, 1 << size - 1), repeat=2):
                grow(top + down, left + across, size - 1)
            return
        leaf = np.s_[top : top + (1 << size), left : left + (1 << size)]
        partition.sizes[leaf] = size
        if random.random() < 0.7:
            blend = random.choice(range(BLENDS) if target.right else [LEFT_ONLY, INTRA_DC])
            slots = random.integers(-3, 4, 4) * random.choice([1, 2, 4, 8, 200])
            predictor, bank = random.choice([ANCHORED, BASE]), random.integers(FILTERS)
            partition.cells[leaf] = cell_of(blend, predictor, bank, slots)
            partition.modes[leaf] = EXPLICIT

    for corner in product(*(range(0, length, ROOT) for length in shape)):
        grow(*corner, SIZES - 1)
    return partition


def written(partition):
    code_partition(coder := range_coder.encoder(1 << 16, PRIORS), partition)
    return range_coder.finish(coder)


def read(data, shape, target, priors=PRIORS):
    code_partition(range_coder.decoder(data, priors), partition := blank(shape, target))
    return partition


def test_every_context_has_a_prior():
    assert LAYOUT.end <= len(PRIORS) <= range_coder.CONTEXTS and PRIORS.min() > 0


@CASES
def test_a_partition_survives_a_round_trip(shape, target):
    got = read(written(random_partition(shape, target)), shape, target)
    np.testing.assert_equal(tuple(got), tuple(random_partition(shape, target)))


def test_every_prefix_gives_more_true_leaves_and_skips_the_rest():
    whole = random_partition((21, 35), TWO_SIDED)
    data, known = written(whole), []
    for length in range(len(data) + 1):
        cells = read(data[:length], (21, 35), TWO_SIDED).cells
        assert ((cells == whole.cells) | (cells == whole.inherited)).all()
        known.append((cells == whole.cells).mean())
    assert known == sorted(known) and known[0] < 0.6 < known[-1] == 1


@CASES
def test_any_bytes_give_a_sound_field(shape, target):
    random = np.random.default_rng(2)
    for data in [b"", b"\0" * 999, b"\xff" * 999, *(random.bytes(999) for _ in range(30))]:
        partition = read(data, shape, target, priors=None)
        weights = numbers(resolve(partition.cells, partition.predictors))[..., 2]
        assert weights.min() >= 0 and (weights.sum(axis=0) == FULL).all()
        assert target.right or not weights[RIGHT].any()


def test_merged_leaves_survive_a_round_trip():
    """Noise, read at even odds, refers to every kind of candidate."""
    random, modes = np.random.default_rng(3), set()
    for _ in range(40):
        noisy = read(random.bytes(9999), (32, 48), TWO_SIDED, priors=None)
        cells, modes = noisy.cells.copy(), modes | set(noisy.modes.flat)
        assert np.array_equal(read(written(noisy), (32, 48), TWO_SIDED).cells, cells)
    assert modes == {SKIP, MERGE, EXPLICIT}


def test_a_cell_adds_eighths_of_a_pixel_to_its_predictor():
    predictors = field_of(np.full((ZERO, 2, 1, 1, 2), 2, np.float32), FULL // 2)
    cell = cell_of(LEFT_ONLY, BASE, 1, np.array([3, -8, 0, 0]))
    entries = numbers(resolve(np.array([[cell]]), predictors))[:, 0, 0]
    assert entries[LEFT].tolist() == [38, 16, FULL, 1] and entries[RIGHT, 2] == 0
