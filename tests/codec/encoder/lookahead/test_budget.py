"""A bit rate is shared by need, wherever in the video the need lies."""

import io

import numpy as np
import pytest

import mcwv
from mcwv.codec.encoder.lookahead import budget
from mcwv.codec.encoder.tuning import TUNINGS
from tests.codec.test_round_trip import decoded, encoded, extracted, frames_of, quality

RATE = 6_000


@pytest.mark.parametrize(
    ("busy", "window"),
    [(slice(96, 112), 4096), (slice(0, 16), 16)],
    ids=["busy-last-all-seen", "busy-first-short-window"],
)
def test_a_busy_scene_among_still_ones_is_as_good_as_in_a_cut_of_a_larger_stream(
    busy, window, monkeypatch
):
    monkeypatch.setattr(budget, "_WINDOW_FRAMES", window)
    format, action = frames_of(count=16)
    frames = [tuple(np.full_like(plane, 100) for plane in action[0])] * 96
    frames[busy.start : busy.start] = action
    direct, larger = (encoded(format, frames, bitrate=r, gop=16) for r in (RATE, 3 * RATE))
    scores = [
        quality(format, action, decoded(stream)[busy]).mean.psnr
        for stream in (direct, extracted(larger, bitrate=RATE))
    ]
    assert len(direct) > 0.98 * RATE * len(frames) / format.fps / 8
    # The direct stream pays for more layers. Before it has seen the still frames, it also chooses
    # motion for too low a rate.
    unseen = window < len(frames) and busy.start == 0
    assert scores[0] > scores[1] - (1.6 if unseen else 0.8)


def test_no_group_of_an_encode_exceeds_the_peak_rate():
    format, frames = frames_of(count=16)
    stream = encoded(format, frames[:1] * 16 + frames, bitrate=RATE, max_bitrate=RATE, gop=16)
    rates = [8 * g.size * format.fps / g.frames for g in mcwv.info(io.BytesIO(stream)).groups]
    assert 0.9 * RATE < max(rates) <= RATE


def test_the_other_tunings_move_bits_from_chroma_to_luma():
    clip = frames_of()
    streams = {tune: encoded(*clip, bitrate=100_000, tune=tune) for tune in TUNINGS}
    psnr, *others = (
        quality(*clip, decoded(streams[tune])).mean for tune in ("psnr", "balanced", "visual")
    )
    for other in others:
        assert other.plane_psnr[0] > psnr.plane_psnr[0] + 0.1
        assert other.plane_psnr[1] < psnr.plane_psnr[1] - 0.1
    assert encoded(*clip, bitrate=100_000) == streams["balanced"] != streams["visual"]


def test_a_master_with_no_goal_has_low_rungs_as_good_as_those_of_one_for_their_rates():
    clip = frames_of(176, 144, seed=2)
    masters = encoded(*clip), encoded(*clip, bitrate=120_000)
    free, aimed = (quality(*clip, decoded(each, bitrate=30_000)).mean.psnr for each in masters)
    assert free > aimed - 0.25
