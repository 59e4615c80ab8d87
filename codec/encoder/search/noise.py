"""References with the noise that a decoder's will have.

Lifting is an open loop: a residual is taken against the source's frames, and whatever error the
decoded references have passes into the target. Blending two references, or a softer filter, lets
less of it through. A search on clean references would not see that.
"""

import math
from functools import lru_cache

import numpy as np

from mcwv.bitstream.model import MAX_GOP
from mcwv.codec.decoder.shrinkage import shrink
from mcwv.codec.temporal.compensation import Picture

# Each frame starts this much further into one run of random signs, which is more than motion is
# likely to carry one reference onto the other.
_STRIDE = 1009


def with_coding_noise(slope: float, picture: Picture, frame: int) -> Picture:
    """A frame's picture plus noise, as strong in each place as the detail that `slope` drops."""
    luma, first = picture.luma, frame * _STRIDE
    noise = shrink(luma, math.sqrt(slope))
    noise -= luma
    noise *= _signs(luma.size)[first : first + luma.size].reshape(luma.shape)
    return picture._replace(luma=np.add(noise, luma, out=noise))


@lru_cache(maxsize=1)
def _signs(count: int) -> np.ndarray:
    """Random signs, from a generator whose output is the same in every release of numpy."""
    bits = np.random.PCG64(0).random_raw((count + MAX_GOP * _STRIDE) // 64 + 1).astype("<u8")
    return np.unpackbits(bits.view(np.uint8)).view(np.int8) * np.int8(2) - np.int8(1)
