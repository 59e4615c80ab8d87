import numpy as np
import pytest

from mcwv.codec.dense.mesh.mesh import Sparsity, sparsify
from mcwv.codec.dense.mesh.view import UNCOVERED, foreground_ids, view
from mcwv.codec.format1.anchoring.base import stack, upsample

SHAPE = (33, 49)
YS, XS = np.arange(SHAPE[0]), np.arange(SHAPE[1])


def field(x, y):
    """One term of motion from its components, each a number or a plane."""
    planes = [np.broadcast_to(component, SHAPE) for component in (x, y)]
    return np.stack(planes, axis=-1).astype(np.float32)[:, :, None]


def square_over_ground(square_speed, ground_speed):
    """Columns 16 to 27 of rows 8 to 19 move over a ground that extends under them."""
    wide = np.arange(-16, SHAPE[1] + 16)
    ground = np.full((SHAPE[0], len(wide), 1, 2), (ground_speed, 0), np.float32)
    square = np.full((13, 13, 1, 2), (square_speed, 0), np.float32)
    corners = np.arange(13) - 0.5
    sparsity = Sparsity(8, 0.1)
    return stack(
        [
            sparsify(ground, YS, wide, sparsity),
            sparsify(square, 8 + corners, 16 + corners, sparsity),
        ]
    )


def test_affine_motion_needs_only_the_largest_cells():
    mesh = sparsify(field(0.1 * XS, 0.2 * YS[:, None]), YS, XS, Sparsity(16, 0.01))
    assert len(mesh.triangles) == 2 * 2 * 3
    assert len(mesh.vertices) == 3 * 4


def test_the_dense_mesh_has_two_triangles_a_cell():
    assert len(sparsify(field(0, 0), YS, XS, Sparsity(1, 0.5)).triangles) == 2 * 32 * 48


def test_cells_shrink_to_one_pixel_at_a_discontinuity_only():
    mesh = sparsify(field(4.0 * (XS > 20), 0), YS, XS, Sparsity(16, 0.1))
    xs = mesh.vertices[mesh.triangles, 0]
    widths = np.ptp(xs, axis=1)
    assert set(widths[(xs.min(axis=1) <= 20) & (xs.max(axis=1) > 20)]) == {1}
    assert set(widths[xs.min(axis=1) >= 32]) == {16}


@pytest.mark.parametrize("tolerance", [0.05, 0.5])
def test_a_sparse_mesh_reproduces_its_field_within_the_tolerance(tolerance):
    motion = field(2 * np.sin(XS / 9), np.cos(YS / 7)[:, None])
    mesh = sparsify(motion, YS, XS, Sparsity(16, tolerance))
    seen = view(mesh, mesh.vertices, [mesh.mapped([1])], SHAPE)
    assert tolerance / 4 < np.abs(seen.vectors[0] - motion[:, :, 0]).max() <= tolerance + 1e-5


def test_a_mask_is_covered_exactly():
    inside = np.random.default_rng(0).random(SHAPE) < 0.8
    motion = np.zeros((SHAPE[0] + 1, SHAPE[1] + 1, 1, 2), np.float32)
    ys, xs = (np.arange(length + 1) - 0.5 for length in SHAPE)
    mesh = sparsify(motion, ys, xs, Sparsity(8, 0.1), inside)
    assert np.array_equal(foreground_ids(mesh, mesh.vertices, SHAPE) != UNCOVERED, inside)


@pytest.mark.parametrize("spacing", [1, 8])
def test_a_zoom_is_inverted(spacing):
    mesh = sparsify(field(0.25 * XS, 0.25 * YS[:, None]), YS, XS, Sparsity(16, 0.01))
    seen = view(mesh, mesh.mapped([1]), [mesh.vertices], SHAPE, spacing)
    expected = field(-0.2 * XS, -0.2 * YS[:, None])[::spacing, ::spacing, 0]
    assert np.allclose(seen.vectors[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("square", "ground", "hidden_before", "hidden_after"),
    [(8, 0, range(16, 20), range(32, 36)), (2, 10, range(29, 33), range(13, 17))],
    ids=["square faster", "ground faster"],
)
def test_each_reference_hides_the_ground_under_the_square(
    square, ground, hidden_before, hidden_after
):
    mesh = square_over_ground(square, ground)
    seen = view(mesh, mesh.mapped([0.5]), [mesh.vertices, mesh.mapped([1])], SHAPE)
    expected = np.full(SHAPE[1], ground / 2)
    expected[16 + square // 2 : 28 + square // 2] = square / 2
    assert np.allclose(seen.vectors[:, 12, :, 0], [-expected, expected])
    for visible, hidden in zip(seen.visible, (hidden_before, hidden_after), strict=True):
        assert list(6 + np.flatnonzero(visible[12, 6:-6] == 0)) == list(hidden)
        assert visible[2, 6:-6].all()


def test_what_enters_the_picture_is_hidden_from_the_earlier_frame():
    mesh = square_over_ground(0, 10)
    seen = view(mesh, mesh.mapped([0.5]), [mesh.vertices], SHAPE)
    assert list(np.flatnonzero(seen.visible[0, 2] == 0)) == [0, 1, 2, 3]


def test_uncovered_pixels_take_the_nearest_motion():
    mesh = sparsify(field(9, -7), YS, XS, Sparsity(16, 0.1))
    assert np.allclose(view(mesh, mesh.mapped([1]), [mesh.vertices], SHAPE).vectors, (-9, 7))


def test_upsampling_is_bilinear():
    nodes = np.array([[0, 4], [8, 12]], np.float32)
    assert np.array_equal(upsample(nodes, 4, (3, 5)), 2 * np.arange(3)[:, None] + np.arange(5))
