import numpy as np
import pytest

from mcwv.codec.decoder.shrinkage import shrink
from tests.plain.postfilter import shrunk


@pytest.mark.parametrize("shape", [(1, 1), (2, 13), (21, 3), (9, 152), (6, 153), (11, 330)])
def test_shrink_agrees_with_one_window_at_a_time(shape):
    plane = np.random.default_rng(0).laplace(0, 10, shape).astype(np.float32)
    assert np.allclose(shrink(plane, 17.0), shrunk(plane, 17.0), atol=1e-4)
