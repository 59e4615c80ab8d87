"""Field operations against the exact motion and visibility of synthetic scenes."""

import numpy as np
import pytest

from mcwv.codec.dense.fields.breakpoints import jumps, near, no_breaks, outline
from mcwv.codec.dense.fields.foreground import (
    depth_order_by_breakpoints,
    depth_order_by_likelihood,
    depth_order_by_motion,
    likelihood_map,
)
from mcwv.codec.dense.fields.warping import land
from mcwv.codec.format1.anchoring.conform import conform
from mcwv.sequences.synthetic.synthetic import Body, Box, Ellipse, Scene, Trajectory

A, B, C, E = 0, 2, 4, 8


def disc(**motion):
    return Body(Ellipse(22, 18), Trajectory(position=(56, 48), **motion))


SCENES = {
    "object over a still background": Scene(128, 96, bodies=(disc(velocity=(3, 1.25)),)),
    "background faster than the object": Scene(
        128, 96, Trajectory(velocity=(4, -1)), (disc(velocity=(0.5, 0.25)),)
    ),
    "turning, zooming and accelerating": Scene(
        128,
        96,
        Trajectory((64, 48), velocity=(-1, 0), zoom=0.005),
        (disc(velocity=(2, 0), acceleration=(0.2, 0.3), spin=0.02),),
    ),
    # Most of the picture moves with the object, so only the discontinuities tell it is in front.
    "object larger than the background": Scene(
        128,
        96,
        Trajectory(velocity=(3, 2)),
        (Body(Box(50, 36), Trajectory((64, 48), velocity=(-0.5, 0))),),
    ),
}


def breaks_at(scene, time):
    return outline(scene.labels(time))


def by_breakpoints(scene):
    return depth_order_by_breakpoints(scene.flow(A, C), breaks_at(scene, C))


def by_likelihood(scene):
    return depth_order_by_likelihood(scene.flow(A, C), scene.flow(C, E))


@pytest.fixture(params=SCENES)
def scene(request):
    return SCENES[request.param]


@pytest.fixture(params=[by_breakpoints, by_likelihood])
def depth_order(request, scene):
    return request.param(scene)


def right(field, truth, tolerance=0.1):
    return abs(field - truth).max(axis=-1) < tolerance


def off_boundary(scene, time):
    """All but the pixels that touch an outline, whose side is a matter of rounding."""
    return ~near(breaks_at(scene, time), 1)


def assert_same_mask(mask, truth):
    """The masks are thin crescents, so rounding at their rims costs a fifth of the overlap."""
    assert (mask & truth).sum() / (mask | truth).sum() > 0.75
    assert (mask != truth)[~near(outline(truth), 1)].sum() < 0.03 * truth.sum()


def test_inverse_is_the_true_backward_motion_where_it_can_be_seen(scene, depth_order):
    inverse = land(scene.flow(A, B), breaks_at(scene, A), depth_order).inverse()
    checked = scene.visible(B, A) & off_boundary(scene, B)
    assert right(inverse, scene.flow(B, A))[checked].mean() > 0.997


def test_foreground_wins_where_two_surfaces_land(scene, depth_order):
    inverse = land(scene.flow(A, B), breaks_at(scene, A), depth_order).inverse()
    y, x = np.nonzero(~scene.visible(A, B))
    to_x, to_y = np.rint(scene.flow(A, B)[y, x] + np.c_[x, y]).astype(int).T
    inside = (to_x >= 0) & (to_x < 128) & (to_y >= 0) & (to_y < 96)
    doubled = np.zeros((96, 128), bool)
    doubled[to_y[inside], to_x[inside]] = True
    doubled &= off_boundary(scene, B)
    assert doubled.sum() > 100
    assert right(inverse, scene.flow(B, A))[doubled].mean() > 0.97


def test_forward_inference_extrapolates_the_background_into_disocclusions(scene, depth_order):
    inferred = land(scene.flow(A, B), breaks_at(scene, A), depth_order).infer(scene.flow(A, C))
    good, checked = right(inferred, scene.flow(B, C), 0.25), off_boundary(scene, B)
    assert good[checked].mean() > 0.99
    assert good[checked & ~scene.visible(B, A)].mean() > 0.93


def test_reverse_inference_is_the_true_motion_from_the_far_frame(scene, depth_order):
    inferred = land(scene.flow(A, C), breaks_at(scene, A), depth_order).infer(scene.flow(A, B))
    assert right(inferred, scene.flow(C, B), 0.25)[off_boundary(scene, C)].mean() > 0.98


def test_forward_mask_marks_what_the_anchor_cannot_see(scene, depth_order):
    seen = land(scene.flow(A, B), breaks_at(scene, A), depth_order).seen
    assert_same_mask(~seen, ~scene.visible(B, A))


def test_reverse_mask_marks_what_the_far_frame_cannot_see(scene, depth_order):
    landing = land(scene.flow(A, B), breaks_at(scene, A), depth_order)
    inferred = landing.infer(scene.flow(A, C))
    onward = land(
        inferred, landing.induce(), depth_order_by_breakpoints(inferred, breaks_at(scene, C))
    )
    assert_same_mask(~onward.visible(), ~scene.visible(B, C))


def test_induced_breakpoints_follow_the_foreground(scene, depth_order):
    induced = land(scene.flow(A, B), breaks_at(scene, A), depth_order).induce()
    truth = breaks_at(scene, B)
    assert near(truth, 2)[induced != 0].mean() > 0.9
    assert near(induced, 2)[truth != 0].mean() > 0.95


def test_motion_alone_misjudges_an_object_that_fills_the_picture():
    scene = SCENES["object larger than the background"]
    field = scene.flow(A, B)
    inverse = land(field, breaks_at(scene, A), depth_order_by_motion(field)).inverse()
    assert right(inverse, scene.flow(B, A))[scene.labels(B) == 1].mean() < 0.9


def test_likelihood_is_negative_ahead_of_an_object_and_positive_behind():
    likelihood = likelihood_map(SCENES["object over a still background"].flow(A, B))
    assert likelihood[48, 56 + 22] < -1 < 1 < likelihood[48, 56 - 22]
    assert likelihood[48, 56] == likelihood[5, 5] == 0


def test_conforming_moves_a_jump_to_the_new_breaks():
    def step_at(column):
        return np.where(np.arange(12)[:, None] < column, 0, 3) * np.ones((6, 12, 2), np.float32)

    old, new = step_at(5).astype(np.float32), step_at(6)
    assert np.array_equal(conform(old, jumps(old, 1), jumps(new, 1)), new)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (40, 33)])
@pytest.mark.parametrize("size", [0.2, 30, 1e6])
def test_any_finite_field_lands_inside_the_picture(shape, size):
    random = np.random.default_rng(0)
    field = random.normal(0, size, (*shape, 2)).astype(np.float32)
    landing = land(field, jumps(field, size), depth_order_by_breakpoints(field, no_breaks(shape)))
    assert (landing.origin >= 0).all()
    assert (landing.origin <= np.array(shape[::-1]) - 1).all()
    assert np.isfinite(landing.inverse()).all()
    assert landing.induce().shape == landing.visible().shape == shape
