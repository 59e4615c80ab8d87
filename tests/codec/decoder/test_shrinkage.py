import numpy as np
import pytest

from mcwv.codec.decoder.shrinkage import shrink

BASIS = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
BASIS = BASIS / np.linalg.norm(BASIS, axis=1, keepdims=True)


def plain_shrink(plane, threshold):
    padded = np.pad(plane.astype(float), 3, "edge")
    sums, weights = np.zeros_like(padded), np.zeros_like(padded)
    for y, x in np.ndindex(plane.shape[0] + 3, plane.shape[1] + 3):
        window = np.s_[y : y + 4, x : x + 4]
        spectrum = BASIS @ padded[window] @ BASIS.T
        factors = np.minimum(abs(spectrum) / threshold, 1)
        factors[0, 0] = 1
        sums[window] += BASIS.T @ (spectrum * factors) @ BASIS / factors.sum() ** 2
        weights[window] += 1 / factors.sum() ** 2
    return (sums / weights)[3:-3, 3:-3]


@pytest.mark.parametrize("shape", [(1, 1), (2, 13), (21, 3), (9, 152), (6, 153), (11, 330)])
def test_shrink_agrees_with_one_window_at_a_time(shape):
    plane = np.random.default_rng(0).laplace(0, 10, shape).astype(np.float32)
    assert np.allclose(shrink(plane, 17.0), plain_shrink(plane, 17.0), atol=1e-4)
