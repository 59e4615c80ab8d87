import io
from dataclasses import replace

import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.ladder import Ladder
from mcwv.bitstream.model import Gap
from tests.vectors.test_vectors import data_of


@pytest.mark.filterwarnings("error")
def test_a_frame_rate_that_shows_only_lost_frames_has_no_quality():
    reader = StreamReader(io.BytesIO(data_of("v2/one-pixel")))
    (group,), ladder = reader.items(), Ladder(reader.header)
    ladder.add(Gap(0, 1), 0)
    ladder.add(replace(group, plan=replace(group.plan, position=1)), reader.item_size)
    own, half, quarter, *_ = ladder.rungs()
    assert own.cuts and half.psnr and (quarter.psnr, quarter.cuts) == (None, ())
