from copy import deepcopy
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from mcwv.codec.anchoring.base_field import STILL, BaseField
from mcwv.codec.format1.temporal.cells import BOTH, LEFT_ONLY, NEITHER, OWN, SOFTENED
from mcwv.codec.format1.temporal.lifting import Lifting
from mcwv.codec.format1.temporal.prediction import PlaneKind, Prediction
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.gains import synthesis_responses
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.planes import plane_kinds
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.warp import warp
from mcwv.sequences.format import Chroma, VideoFormat
from tests.codec.temporal import plain_lifting

SHAPE = (22, 29)
CELLS = (6, 8)


def random_cells(random, reach):
    numbers = random.integers(-reach, reach + 1, (5, 4)) & 16383
    kinds = (numbers << 14 * np.arange(4)).sum(axis=1) | np.array([0, 0, 1, 2, NEITHER]) << 56
    kinds[:4] |= random.permutation([0, OWN, SOFTENED, 0])
    return random.choice(kinds, (3, 4)).repeat(2, axis=0).repeat(2, axis=1)


def random_base_field(random, kind):
    """Its numbers are sixteenths, so that no rounding decides whether a tile is rigid."""
    if kind == "still":
        return STILL
    if kind == "smooth":
        return BaseField(np.float32(random.integers(-24, 25, (2, 3, 3, 2)) / 16), 16)
    jumps = random.integers(-80, 81, (2, 2, 2, 2)).repeat(16, axis=1).repeat(16, axis=2)
    share = np.float32(random.integers(0, 3, SHAPE) / 2)
    return BaseField(np.float32(jumps[:, : SHAPE[0], : SHAPE[1]] / 16), 1, share)


def group(random, video, frames, shift=0):
    shapes = [[-(-n >> shift) for n in shape] for shape in video.plane_shapes]
    return {f: [np.float32(random.integers(-99, 99, s)) for s in shapes] for f in range(frames)}


def random_lifting(random, frames, base_field="smooth", overlap=8, reach=30):
    hierarchy = Hierarchy(frames)
    predictions = {
        t: Prediction(random_base_field(random, base_field), random_cells(random, reach), overlap)
        for t in hierarchy.targets
    }
    return Lifting(hierarchy, predictions.get)


@pytest.mark.parametrize(
    ("base_field", "overlap", "reach", "chroma", "shift"),
    [
        ("still", 8, 30, Chroma.YUV420, 0),
        ("smooth", 8, 30, Chroma.YUV422, 0),
        ("smooth", 0, 400, Chroma.YUV411, 0),
        ("dense", 8, 30, Chroma.YUV420, 0),
        ("dense", 0, 8000, Chroma.MONO, 0),
        ("smooth", 8, 60, Chroma.YUV444, 1),
    ],
)
def test_a_level_agrees_with_the_format_page(base_field, overlap, reach, chroma, shift):
    random = np.random.default_rng(reach + overlap)
    video = VideoFormat(SHAPE[1], SHAPE[0], Fraction(25), chroma, bit_depth=10)
    lifting, kinds = (
        random_lifting(random, 3, base_field, overlap, reach),
        plane_kinds(video, shift),
    )
    planes = group(random, video, 3, shift)
    planes[1][0][:12, :12] *= 0.001  # a silent tile
    expected = deepcopy(planes)
    plain_lifting.synthesise(expected, kinds, lifting.hierarchy, lifting.predictions, 1)
    with Workers(2) as workers:
        Schedule(lifting.synthesis(Subbands(planes, kinds, False), 1), workers).run_all()
    for frame, wanted in expected.items():
        for ours, theirs in zip(planes[frame], wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=0.01)


@pytest.mark.parametrize("reversible", [True, False])
def test_synthesis_undoes_analysis_along_any_motion(reversible):
    random, video = np.random.default_rng(1), VideoFormat(SHAPE[1], SHAPE[0], Fraction(25))
    lifting, planes = random_lifting(random, 9), group(random, video, 9)
    source, subbands = deepcopy(planes), Subbands(planes, plane_kinds(video), reversible)
    with Workers(3) as workers:
        lifting.analyse(subbands, workers)
        assert not np.array_equal(planes[0][0], source[0][0])
        for level in 4, 3, 2, 1:
            Schedule(lifting.synthesis(subbands, level), workers).run_all()
    for frame, wanted in source.items():
        for ours, theirs in zip(planes[frame], wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=0 if reversible else 0.01)


@pytest.mark.parametrize("update", [0, 1])
def test_responses_are_the_errors_that_synthesis_spreads(update):
    hierarchy = Hierarchy(7, frozenset({5}))

    def still(target):
        return Prediction(STILL, np.full(CELLS, (BOTH if target.right else LEFT_ONLY) << 56), 8)

    lifting = replace(Lifting(hierarchy, still), update=update)
    measured = np.zeros((7, 7))
    with Workers(1) as workers:
        for subband in range(7):
            planes = {f: [np.full(SHAPE, 100 * (f == subband), np.float32)] for f in range(7)}
            for level in 3, 2, 1:
                Schedule(
                    lifting.synthesis(Subbands(planes, [PlaneKind()], False), level), workers
                ).run_all()
            measured[:, subband] = [(planes[f][0][10, 10] / 100) ** 2 for f in range(7)]
    np.testing.assert_allclose(lifting.responses(), measured, atol=1e-5)
    np.testing.assert_allclose(synthesis_responses(hierarchy, update), measured, atol=1e-5)


def test_the_warp_samples_a_smooth_picture_where_the_field_points():
    def picture(y, x):
        return 100 * np.sin(0.5 * y + 0.2 * x) + 50 * np.cos(0.7 * x)

    y, x = np.indices((40, 50))
    field = np.random.default_rng(2).integers(-96, 97, (40, 50, 2)) / 32
    error = warp(picture(y, x), field) - picture(y + field[..., 1], x + field[..., 0])
    assert abs(error[8:-8, 8:-8]).max() < 1
