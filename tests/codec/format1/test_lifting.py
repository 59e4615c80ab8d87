from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest

from mcwv.codec.anchoring.base_field import STILL, BaseField
from mcwv.codec.format1.temporal.cells import NEITHER, OWN, SOFTENED
from mcwv.codec.format1.temporal.lifting import Lifting
from mcwv.codec.format1.temporal.prediction import Prediction, plane_kinds
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.planes import sampling_of
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.base.format import Chroma, VideoFormat
from tests.codec.format1 import plain_lifting

SHAPE = (22, 29)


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
    lifting = random_lifting(random, 3, base_field, overlap, reach)
    planes = group(random, video, 3, shift)
    subbands = Subbands(planes, sampling_of(video, shift), reversible=False)
    kinds = plane_kinds(subbands, 0)
    planes[1][0][:12, :12] *= 0.001  # a silent tile
    expected = deepcopy(planes)
    plain_lifting.synthesise(expected, kinds, lifting.hierarchy, lifting.predictions, 1)
    with Workers(2) as workers:
        Schedule(lifting.synthesis(subbands, 1), workers).run_all()
    for frame, wanted in expected.items():
        for ours, theirs in zip(planes[frame], wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=0.01)
