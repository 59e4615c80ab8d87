"""Hand-worked cases on a line of cells, 4 pixels each, that runs across or down the picture."""

import numpy as np
import pytest

from mcwv.codec.anchoring.borders import mask_borders
from mcwv.codec.anchoring.jerk import with_jerk
from mcwv.codec.anchoring.projection import Anchor, Route, colocate, project
from mcwv.codec.temporal.field import FIXED, FULL, LEFT, RIGHT, field_of, numbers

CELLS, SIZE, HALF = 40, 4, FULL // 2
HALFWAY = Route(side=RIGHT, halves=0, step=0.5, bend=0.0)


def line(left=0, right=0):
    """A field of one row whose cells have these x vectors, in pixels, and even weights."""
    vectors = np.zeros((2, 1, CELLS, 2), np.float32)
    vectors[LEFT, ..., 0], vectors[RIGHT, ..., 0] = left, right
    return field_of(vectors, HALF)


def on(first, value, elsewhere=0):
    """`value` on the four cells from `first`."""
    return np.where((np.arange(CELLS) - first) // 4 == 0, value, elsewhere)


def transposed(field):
    turned = field.swapaxes(1, 2).copy()
    numbers(turned)[..., :2] = numbers(turned)[..., 1::-1].copy()
    return turned


def projected(anchor, route=HALFWAY, base=None):
    """[side, cell]: x in pixels, and the weight. A column must give the same as the row."""
    base = line() if base is None else base
    project(anchor, route, base, SIZE, out := line())
    turned = Anchor(transposed(anchor.field), transposed(anchor.base))
    project(turned, route, transposed(base), SIZE, column := transposed(line()))
    assert np.array_equal(transposed(column), out)
    assert (numbers(out)[..., 2].sum(axis=0) == FULL).all()
    return numbers(out)[:, 0, :, 0] / 16, numbers(out)[:, 0, :, 2]


def crossing():
    """An object on cells 8 to 11 that moves 8 cells to the right, over a still background."""
    return Anchor(line(on(8, -32), on(8, 32)), line())


def test_an_object_lands_halfway_and_the_background_fills_its_tear():
    vectors, _ = projected(crossing())
    assert np.array_equal(vectors, [on(12, -16), on(12, 16)])


def test_the_tear_is_hidden_from_the_left_and_the_fold_from_the_right():
    _, weights = projected(crossing())
    assert np.array_equal(weights[LEFT], on(8, 0, on(16, FULL, HALF)))


def test_an_anchor_on_the_right_gives_the_mirror_image():
    vectors, weights = projected(
        Anchor(line(on(16, -32), on(16, 32)), line()), HALFWAY._replace(side=LEFT)
    )
    assert np.array_equal(vectors, [on(12, -16), on(12, 16)])
    assert np.array_equal(weights[LEFT], on(8, 0, on(16, FULL, HALF)))


def test_the_faster_of_two_objects_is_in_front():
    ahead = on(8, 32, on(14, -16))
    vectors, _ = projected(Anchor(line(-ahead, ahead), line()))
    assert vectors[RIGHT, 12:16].tolist() == [16] * 4


def test_an_object_that_its_anchor_saw_covered_passes_behind():
    anchor = crossing()
    numbers(anchor.field)[:, 0, 8:12, 2] = [[FULL], [0]]
    assert not projected(anchor)[0][:, 12:16].any()


def test_a_narrow_fold_hides_only_partly():
    _, weights = projected(Anchor(line(on(8, -8), on(8, 8)), line()))
    assert 0 < weights[RIGHT, 13] < HALF


def test_a_field_that_arrives_at_the_near_reference_is_carried_beyond_it():
    anchor = Anchor(line(on(8, -16), on(8, 16)), line())
    vectors, _ = projected(anchor, Route(side=RIGHT, halves=2, step=1.0, bend=0.0))
    assert np.array_equal(vectors, [on(16, -16), on(16, 16)])


def test_colocated_cells_stay_in_place_and_say_nothing_of_visibility():
    colocate(crossing(), HALFWAY, line(), out := line())
    assert np.array_equal(out, line(on(8, -16), on(8, 16)))


def test_the_targets_camera_replaces_the_anchors_except_in_fixed_cells():
    anchor = Anchor(line(on(20, 0, -2), on(20, 0, 2)), line(-2, 2))
    numbers(anchor.field)[:, 0, 20:24, 3] = FIXED
    vectors, _ = projected(anchor, base=line(-0.25, 1.5))
    assert np.array_equal(vectors, [on(20, 0, -0.25), on(20, 0, 1.5)])


@pytest.mark.parametrize(("beyond", "step"), [(False, 0.5), (False, 0.25), (True, 1.0)])
def test_a_curved_trajectory_follows_a_parabola(beyond, step):
    def path(time):
        return 3 * time + 2 * time**2

    anchor, time = Anchor(line(path(-1), path(1)), line()), beyond + step
    vectors, _ = projected(anchor, Route(RIGHT, 2 * beyond, step, bend=1.0))
    assert vectors[:, 20].tolist() == [path(time + sign * step) - path(time) for sign in (-1, 1)]


@pytest.mark.parametrize("ratio", [2, 4])
def test_a_trajectory_of_the_third_order_follows_a_cubic(ratio):
    def path(time):
        return 3 * time + time**2 - time**3 / 2

    anchor = Anchor(line(path(-1), path(1)), line())
    onward = Anchor(line(0, path(1 + ratio) - path(1)), line())
    vectors, _ = projected(
        with_jerk(anchor, RIGHT, onward, ratio, SIZE), HALFWAY._replace(bend=1.0)
    )
    assert vectors[:, 20].tolist() == [-path(0.5), path(1) - path(0.5)]


def test_a_reference_does_not_see_what_lies_outside_it():
    mask_borders(field := line(-16, 16), SIZE)
    assert np.array_equal(numbers(field)[LEFT, 0, :, 2], on(0, 0, on(CELLS - 4, FULL, HALF)))
