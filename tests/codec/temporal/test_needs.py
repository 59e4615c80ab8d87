"""Few cells have weight here, so that the boxes around what they read have no room to spare."""

from copy import deepcopy

import numpy as np
import pytest

from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.field import FULL, field_of
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.lifting import Lifting
from mcwv.codec.temporal.needs import Needs, WindowNeeds
from mcwv.codec.temporal.prediction import Prediction, Sampling
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.uniform import UniformLifting

SIDE = 128


def sparse_prediction(random, size, shift):
    cells = (2, *[(SIDE << shift) // size] * 2)
    vectors = np.float32(random.normal(0, 6 << shift, (*cells, 2)))
    return Prediction(field_of(vectors, FULL * (random.random(cells) < 0.04)), size, 8)


def synthesised(lifting, planes, sampling, needs, random=None):
    """The frames. With `random`, all that is not needed of the subbands is replaced by noise."""
    steps = lifting.synthesis(Subbands(planes, sampling, False, needs), 1)
    for frame, own in planes.items() if random else ():
        for plane, shifts in zip(own, [(0, 0), *[sampling.chroma_shifts] * 2], strict=True):
            needed = needs.of(frame).halved(*shifts).slices
            kept, plane[:] = plane[needed].copy(), random.normal(0, 9, plane.shape)
            plane[needed] = kept
    for step in steps:
        step.run()
    return planes


@pytest.mark.parametrize("filter", [Lifting, UniformLifting])
@pytest.mark.parametrize(
    ("size", "shift", "chroma"), [(4, 0, (1, 1)), (8, 0, (0, 2)), (4, 2, (1, 1))]
)
def test_nothing_outside_the_needs_reaches_a_window(filter, size, shift, chroma):
    random, sampling = np.random.default_rng(size + shift), Sampling(shift, chroma)
    shifts = (0, 0), chroma, chroma
    for _ in range(60):
        predictions = [sparse_prediction(random, size, shift) for _ in range(3)]
        lifting = filter(Hierarchy(3, frozenset({2})), lambda t, p=predictions: p[t.frame], 24)
        subbands = {
            frame: [np.float32(random.normal(0, 9, (SIDE >> y, SIDE >> x))) for y, x in shifts]
            for frame in range(3)
        }
        frame, (top, left) = int(random.integers(3)), random.integers(SIDE - 6, size=2).tolist()
        window = Box(top, left, top + 6, left + 6)
        needs = WindowNeeds({frame: window}, (SIDE, SIDE), sampling)
        whole = synthesised(lifting, deepcopy(subbands), sampling, Needs())[frame]
        ours = synthesised(lifting, subbands, sampling, needs, random)[frame]
        for own, wanted, by in zip(ours, whole, shifts, strict=True):
            part = window.halved(*by).slices
            np.testing.assert_array_equal(own[part], wanted[part])
