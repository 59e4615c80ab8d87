"""Weights that change with the slope."""

import numpy as np

from mcwv.codec.encoder.rate.allocation import RatedUnits
from mcwv.codec.encoder.rate.importance import Importance


def test_a_pass_that_adds_error_does_not_hide_what_the_later_ones_gain():
    """The low band of a white page is like this: its refinements overshoot, and then return."""
    lengths, gains = np.array([[10, 20, 30, 40]]), np.array([[9e6, 1e6, 1e7, 1.1e7]])
    block = RatedUnits(np.zeros(1, int), bytes(40), np.zeros(1, int), lengths, gains, np.ones(1))
    falling = Importance(np.array([10.0, 100.0]), np.array([[1.0], [0.25]]))
    assert falling.reweighted(block, 0).gains[0, -1] == 1.1e7 / 4
