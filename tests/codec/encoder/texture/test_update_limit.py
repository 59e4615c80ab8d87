import io
from fractions import Fraction

import numpy as np

from mcwv.bitstream.cut.extract import read_selection
from mcwv.codec import api
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory

PAN = Scene(96, 64, Trajectory(velocity=(1, 0)))


def limit_of(luma):
    format, stream = api.VideoFormat(96, 64, Fraction(25), api.Chroma.MONO), io.BytesIO()
    frames = [(np.uint8(plane.clip(0, 255)),) for plane in luma]
    api.encode(api.Video(format, frames), stream, api.Settings(bitrate=100_000))
    return next(read_selection(io.BytesIO(stream.getvalue()))[1]).plan.update_limit


def test_the_limit_is_lower_among_ghosts_than_on_a_noisy_pan():
    """A ghost is in one frame alone, so the update can only spread it."""
    random = np.random.default_rng(0)
    noisy = [PAN.frame(time)[0] + random.normal(0, 12, (64, 96)) for time in range(9)]
    haunted = [np.float64(PAN.frame(time)[0]) for time in range(9)]
    for plane in haunted[1::2]:
        for top, left in random.integers(0, (48, 80), (3, 2)):
            plane[top : top + 16, left : left + 16] += (
                random.choice([-60, 60], (4, 4)).repeat(4, 0).repeat(4, 1)
            )
    assert limit_of(haunted) < limit_of(noisy)
