from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest

from mcwv.codec.dense.warp import warp
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FIXED, FULL, INTRA, LEFT, RIGHT, field_of, numbers
from mcwv.codec.temporal.filters import analyse
from mcwv.codec.temporal.gains import synthesis_responses
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.lifting import Lifting
from mcwv.codec.temporal.planes import sampling_of
from mcwv.codec.temporal.prediction import Prediction, Residual, Sampling, coverage_of
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.base.format import Chroma, VideoFormat
from tests.plain import fields, patches
from tests.plain import lifting as plain

SHAPE = (37, 51)
LAYOUTS = pytest.mark.parametrize(
    ("chroma", "size", "overlap", "shift"),
    [
        *((chroma, 4, overlap, 0) for chroma in Chroma for overlap in (0, 8)),
        *((Chroma.YUV420, size, overlap, 0) for size in (1, 8) for overlap in (0, 8)),
        *((Chroma.YUV420, size, 8, shift) for size in (1, 4, 8) for shift in (1, 2)),
        (Chroma.YUV411, 1, 0, 1),
        (Chroma.YUV422, 4, 0, 3),
    ],
)


def video_of(chroma=Chroma.YUV420):
    return VideoFormat(SHAPE[1], SHAPE[0], Fraction(25), chroma, bit_depth=10)


def noise(random, video, shift=0):
    shapes = [[-(-n >> shift) for n in shape] for shape in video.plane_shapes]
    return [np.float32(random.integers(-99, 99, shape)) for shape in shapes]


def random_prediction(random, size=4, overlap=8):
    """Blocks and lone cells of a few vectors, some close, some far outside, and some intra."""
    rows, columns = (-(-length // size) for length in SHAPE)

    def chosen(choices):
        blocks = random.integers(len(choices), size=(rows, columns))
        blocks = blocks.repeat(16 // size, 0).repeat(16 // size, 1)[:rows, :columns]
        lone = random.random(blocks.shape) < 0.03 * size
        return np.array(choices)[np.where(lone, (blocks + 1) % len(choices), blocks)]

    field = np.zeros((3, rows, columns), np.int64)
    for side in LEFT, RIGHT:
        vectors = np.array([[0, 0], [-90, 70], [130, -40], [20, 190], [-9000, 30], [450, -300]])
        vectors[1:] += random.integers(-8, 8, (5, 2))
        numbers(field)[side][..., [0, 1, 3]] = chosen(np.c_[vectors, [0, 0, 1, 2, 4, 0]])
        numbers(field)[side][..., :2] += chosen([(0, 0), (0, 0), (1, -2), (6, 0), (7, 3), (0, 13)])
    numbers(field)[INTRA][..., [0, 1, 3]] = chosen([(-60, 8, 20), (-60, 8, 21), (44, -12, 0)])
    weights = chosen([(8, 8, 0), (8, 8, 0), (16, 0, 0), (0, 16, 0), (5, 11, 0), (0, 0, 16)])
    numbers(field)[..., 2] = np.moveaxis(weights, -1, 0)
    return Prediction(field, size, overlap)


def even(vectors, weights=(FULL // 2, FULL // 2)):
    """Cells of 4 that have [row, column, (x, y)] `vectors` to both references."""
    return Prediction(np.stack([field_of(np.float32(vectors), w) for w in weights]), 4, 8)


def plainly(prediction, sampling):
    """The same two as the plain decoder takes them."""
    sides = numbers(prediction.field).astype(int)
    sides[:INTRA, ..., 3] &= ~FIXED
    motion = fields.Motion(sides, prediction.cell_size, prediction.overlap)
    return motion, patches.Sampling(sampling.shift, sampling.chroma_shifts[::-1], bit_depth=10)


def carry_back(prediction, planes, side, reference, sampling, *more):
    residual = Residual(planes, prediction.active_tiles(planes, sampling))
    prediction.carry_back(residual, side, reference, sampling, *more)


def smooth_picture(y, x):
    return np.float32(100 * np.sin(0.5 * y + 0.2 * x) + 50 * np.cos(0.7 * x))


@LAYOUTS
def test_the_prediction_is_the_windowed_sum_of_each_cells_warp(chroma, size, overlap, shift):
    random, video = np.random.default_rng(size + shift), video_of(chroma)
    prediction, sampling = random_prediction(random, size, overlap), sampling_of(video, shift)
    before, *references = (noise(random, video, shift) for _ in range(3))
    prediction.add_to(after := deepcopy(before), references, sampling, -1)
    motion, sampling = plainly(prediction, sampling)
    expected = plain.prediction(motion, references, sampling)
    for old, new, wanted in zip(before, after, expected, strict=True):
        np.testing.assert_array_equal(new, old - wanted)


@LAYOUTS
def test_the_update_carries_each_patch_back_to_where_it_came_from(chroma, size, overlap, shift):
    random, video = np.random.default_rng(size + shift), video_of(chroma)
    prediction, sampling = random_prediction(random, size, overlap), sampling_of(video, shift)
    residual = noise(random, video, shift)
    for plane in residual if not shift else ():
        plane[: len(plane) // 2, : plane.shape[1] // 2] *= 0.001  # inactive tiles
    factors = np.float32(random.uniform(0.2, 1, prediction.squares))
    changes, expected = ([np.zeros_like(plane) for plane in residual] for _ in range(2))
    carry_back(prediction, residual, RIGHT, changes, sampling, factors, 12)
    motion, sampling = plainly(prediction, sampling)
    plain.carry_back(motion, RIGHT, residual, expected, factors, 12, sampling)
    assert abs(expected[0]).max() > 1
    for ours, wanted in zip(changes, expected, strict=True):
        np.testing.assert_array_equal(ours, wanted)


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize(
    "check",
    [
        test_the_prediction_is_the_windowed_sum_of_each_cells_warp,
        test_the_update_carries_each_patch_back_to_where_it_came_from,
    ],
)
def test_the_same_holds_across_several_batches_of_tiles(monkeypatch, check, size):
    monkeypatch.setitem(globals(), "SHAPE", (19, 301))
    check(Chroma.YUV420, size, 8, 0)


def test_all_taps_give_a_large_picture_the_luma_filter_of_a_small_one():
    random, vectors = np.random.default_rng(3), np.full((8, 8, 2), 0.4)
    reference, small = [np.float32(random.integers(-99, 99, (32, 32)))], even(vectors)
    large = Prediction(small.field[:, ::2, ::2].copy(), 8, 8, short_filters=True)
    planes = np.zeros((3, 1, 32, 32), np.float32)
    small.add_to(planes[0], [reference], Sampling())
    large.add_to(planes[1], [reference], Sampling(all_taps=True))
    large.add_to(planes[2], [reference], Sampling())
    assert np.array_equal(planes[0], planes[1]) and not np.array_equal(planes[0], planes[2])


@pytest.mark.parametrize("size", [1, 4, 8])
def test_coverage_is_the_weight_that_lands_on_each_square(size):
    prediction = random_prediction(np.random.default_rng(size), size)
    coverage = coverage_of([(prediction, LEFT, None)])
    motion, _ = plainly(prediction, Sampling())
    np.testing.assert_array_equal(coverage, plain.coverage_of([(motion, LEFT)]))


@pytest.mark.parametrize(("zoom", "most"), [(0, 1), (0.02, 8)])
def test_cells_that_nearly_agree_follow_smooth_motion(zoom, most):
    def motion(y, x):
        return np.stack([1.3125 + zoom * x, -0.625 + zoom * y], axis=-1)

    y, x = np.indices((64, 64))
    prediction, moved = even(motion(y[::4, ::4] + 1.5, x[::4, ::4] + 1.5)), motion(y, x)
    target = smooth_picture(y + moved[..., 1], x + moved[..., 0])
    assert abs(prediction.residual(target, [smooth_picture(y, x)] * 2)[8:-8, 8:-8]).max() < most


@pytest.mark.parametrize(("level", "kept"), [(1, 1), (24, 1 / 2), (72, 1 / 82)])
def test_the_update_fades_out_past_its_limit(level, kept):
    still, change = even(np.zeros((4, 4, 2)), (FULL, 0)), np.zeros((16, 16), np.float32)
    factors = np.ones(still.squares, np.float32)
    carry_back(still, [np.full_like(change, level)], LEFT, [change], Sampling(), factors, 24)
    np.testing.assert_allclose(change, level * kept, rtol=1e-4)


@pytest.mark.parametrize("reversible", [True, False])
def test_synthesis_undoes_analysis_along_any_motion(reversible):
    random, video, hierarchy = np.random.default_rng(1), video_of(), Hierarchy(9)
    lifting = Lifting(hierarchy, {t: random_prediction(random) for t in hierarchy.targets}.get, 24)
    planes = {frame: noise(random, video) for frame in range(9)}
    source, subbands = deepcopy(planes), Subbands(planes, sampling_of(video), reversible)
    with Workers(3) as workers:
        analyse(lifting, subbands, workers)
        assert not np.array_equal(planes[0][0], source[0][0])
        for level in 4, 3, 2, 1:
            Schedule(lifting.synthesis(subbands, level), workers).run_all()
    for frame, wanted in source.items():
        for ours, theirs in zip(planes[frame], wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=0 if reversible else 0.01)


@pytest.mark.parametrize("update", [0, 1])
def test_responses_are_the_errors_that_synthesis_spreads(update):
    def still(target):
        return even(np.zeros((6, 6, 2)), (FULL // 2,) * 2 if target.right else (FULL, 0))

    hierarchy, measured = Hierarchy(7, frozenset({5})), np.zeros((7, 7))
    lifting = Lifting(hierarchy, still, limit=1e6, update=update)
    with Workers(1) as workers:
        for subband in range(7):
            planes = {f: [np.full((24, 24), 100 * (f == subband), np.float32)] for f in range(7)}
            subbands = Subbands(planes, Sampling(), False)
            for level in 3, 2, 1:
                Schedule(lifting.synthesis(subbands, level), workers).run_all()
            measured[:, subband] = [(planes[f][0][10, 10] / 100) ** 2 for f in range(7)]
    np.testing.assert_allclose(
        lifting.responses(lambda target: lifting.predictions(target).shares()), measured, atol=1e-5
    )
    np.testing.assert_allclose(synthesis_responses(hierarchy, update), measured, atol=1e-5)


def test_the_warp_samples_a_smooth_picture_where_the_field_points():
    y, x = np.indices((40, 50))
    field = np.random.default_rng(2).integers(-96, 97, (40, 50, 2)) / 32
    error = warp(smooth_picture(y, x), field) - smooth_picture(y + field[..., 1], x + field[..., 0])
    assert abs(error[8:-8, 8:-8]).max() < 1
