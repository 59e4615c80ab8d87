from fractions import Fraction

import numpy as np
import pytest

from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import Depth, GroupPlan, StreamHeader
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import Chroma, VideoFormat

PLAN = GroupPlan(
    0, 4, range(4), (Depth(5, 4), Depth(3, 3), Depth(4, 3)), unpredicted=frozenset({3})
)


def blocks(layout, frame, plane):
    columns = (
        layout.level,
        layout.orientation,
        layout.top,
        layout.left,
        layout.rows,
        layout.columns,
    )
    return np.stack(columns, axis=1)[layout.span(frame, plane)].tolist()


def test_a_hand_worked_plane():
    layout = Layout(StreamHeader(VideoFormat(131, 5, Fraction(1), Chroma.MONO)), PLAN)
    assert blocks(layout, 1, 0) == [
        [3, 0, 0, 0, 1, 17],
        [3, 1, 0, 17, 1, 16],
        [3, 2, 1, 0, 1, 17],
        [3, 3, 1, 17, 1, 16],
        [2, 1, 0, 33, 2, 33],
        [2, 2, 2, 0, 1, 33],
        [2, 3, 2, 33, 1, 33],
        [1, 1, 0, 66, 3, 64],
        [1, 1, 0, 130, 3, 1],
        [1, 2, 3, 0, 2, 64],
        [1, 2, 3, 64, 2, 2],
        [1, 3, 3, 66, 2, 64],
        [1, 3, 3, 130, 2, 1],
    ]


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (259, 131)])
@pytest.mark.parametrize("chroma", list(Chroma))
def test_blocks_cover_every_sample_once(size, chroma):
    video = VideoFormat(*size, Fraction(1), chroma)
    layout = Layout(StreamHeader(video), PLAN)
    for plane, shape in enumerate(video.plane_shapes):
        covered = np.zeros(shape, int)
        for _, _, top, left, rows, columns in blocks(layout, 2, plane):
            covered[top : top + rows, left : left + columns] += 1
        span = layout.span(2, plane)
        assert (covered == 1).all()
        assert (layout.rows * layout.columns)[span].sum() == covered.size
        assert (set(layout.frame[span]), set(layout.plane[span])) == ({2}, {plane})


def test_each_temporal_subband_has_its_depth():
    layout = Layout(StreamHeader(VideoFormat(64, 64, Fraction(1))), PLAN)
    depths = [[blocks(layout, frame, plane)[0][0] for plane in range(3)] for frame in range(4)]
    assert depths == [[5, 4, 4], [3, 3, 3], [4, 3, 3], [5, 4, 4]]


def test_8k_fits_the_limits():
    plan = GroupPlan(0, 256, range(256), (Depth(6, 5),) * 9)
    assert len(Layout(StreamHeader(VideoFormat(7680, 4320, Fraction(60)), gop=256), plan))


@pytest.mark.parametrize("gop", [0, 257])
def test_a_group_length_must_be_within_the_limit(gop):
    with pytest.raises(McwvError, match="not 1 to 256"):
        StreamHeader(VideoFormat(8, 8, Fraction(1)), gop=gop)
