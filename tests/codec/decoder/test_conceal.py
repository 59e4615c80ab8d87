import io

import numpy as np
import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.model import Gap
from mcwv.bitstream.versions import VERSIONS
from mcwv.codec.decoder.conceal import conceal
from mcwv.codec.decoder.gaps import with_gaps_concealed
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.sequences.base.errors import Severity, listening
from mcwv.sequences.metrics import frame_psnr
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory
from mcwv.sequences.video import read_video

SCENE = Scene(128, 96, Trajectory(velocity=(1.5, -0.5)))
FRAMES, FORMAT = list(SCENE.video(12)), SCENE.video(1).format


def quality(frames):
    return np.mean([frame_psnr(*pair) for pair in zip(FRAMES[4:8], frames, strict=True)])


@pytest.mark.parametrize(
    "before, after, held, gain",
    [(FRAMES[:4], FRAMES[8:], 3, 10), (FRAMES[:4], [], 3, 5), ([], FRAMES[8:], 8, 5)],
)
def test_concealment_beats_repeating_a_frame(before, after, held, gain):
    assert quality(conceal(before, after, 4, FORMAT)) > quality([FRAMES[held]] * 4) + gain


def test_a_long_gap_takes_a_bounded_number_of_pictures():
    frames = list(conceal(FRAMES[:2], FRAMES[2:], 100_001, FORMAT))
    assert len(frames) == 100_001 and len(set(map(id, frames))) <= 128


def test_gaps_keep_the_count_and_are_named():
    items = [Gap(0, 2), FRAMES[2], Gap(3, 1), FRAMES[4], FRAMES[5], Gap(6, 2), Gap(8, 1)]
    with listening() as notices:
        frames = list(with_gaps_concealed(items, FORMAT))
    assert len(frames) == 9 and all(frames[i] is FRAMES[i] for i in (2, 4, 5))
    assert [notice.message.split(" by ")[0] for notice in notices] == [
        "concealed frames 0 to 1",
        "concealed frame 3",
        "concealed frames 6 to 8",
    ]
    assert all(notice.severity is Severity.DAMAGE for notice in notices)


def test_nothing_but_a_gap_is_grey():
    with listening():
        frames = list(with_gaps_concealed([Gap(0, 2)], FORMAT))
    assert len(frames) == 2 and all((plane == 128).all() for plane in frames[1])


def test_decode_conceals_a_lost_group_the_same_way_each_time(mcwv, tmp_path):
    stream = io.BytesIO()
    encode(SCENE.video(12), stream, Settings(gop=4, preset="fast"))
    data = bytearray(stream.getvalue())
    second = data.index(VERSIONS[2].sync, data.index(VERSIONS[2].sync) + 1)
    data[second : second + 16] = bytes(16)
    (tmp_path / "hit.mcwv").write_bytes(data)
    for threads in 1, 3:
        outcome = mcwv("decode", "hit.mcwv", "-o", f"{threads}.y4m", "--threads", threads)
        assert outcome.status == 3 and "concealed frames 4 to 7" in outcome.stderr
    assert (tmp_path / "1.y4m").read_bytes() == (tmp_path / "3.y4m").read_bytes()
    frames = list(read_video("1.y4m"))
    assert len(frames) == 12 and quality(frames[4:8]) > quality([FRAMES[3]] * 4) + 6


def test_decode_conceals_lost_layers_better_than_the_surviving_ones_alone(mcwv, tmp_path):
    stream = io.BytesIO()
    encode(SCENE.video(12), stream, Settings(gop=4, preset="fast", lossless=True))
    data = bytearray(stream.getvalue())
    reader = StreamReader(io.BytesIO(data))
    packets = [group.body.origin for group in reader.stored()]
    data[packets[1] + 1000] ^= 0xFF
    (tmp_path / "hit.mcwv").write_bytes(data)
    outcome = mcwv("decode", "hit.mcwv", "-o", "mended.y4m")
    assert outcome.status == 3 and "concealed the lost layers of frames 4 to 7" in outcome.stderr
    mcwv("extract", "hit.mcwv", "-o", "surviving.mcwv")
    mcwv("decode", "surviving.mcwv", "-o", "bare.y4m")
    mended, bare = (list(read_video(name)) for name in ("mended.y4m", "bare.y4m"))
    assert len(mended) == 12 and quality(mended[4:8]) > quality(bare[4:8]) + 1
