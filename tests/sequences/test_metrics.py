import math
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import SampleRange
from mcwv.sequences.metrics import bd_rate, compare, frame_psnr, psnr, ssim
from mcwv.sequences.video import Video, write_video
from tests.sequences.support import SMALL, ffmpeg, noise, said

CURVE = [(100, 30), (200, 33), (400, 36), (800, 39)]


def test_psnr_worked_by_hand():
    zeros, tens = np.zeros((2, 2), np.uint8), np.full((2, 2), 10, np.uint8)
    assert psnr(zeros, tens, peak=100) == pytest.approx(20)
    assert psnr(tens, tens) == math.inf
    assert frame_psnr((zeros,) * 3, (tens, tens // 10, tens * 10), 100) == pytest.approx(160 / 8)


def test_psnr_agrees_with_ffmpeg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = noise(SMALL)
    second = [tuple(plane ^ (4 << n) for plane in frame) for n, frame in enumerate(first)]
    for name, frames in ("a.y4m", first), ("b.y4m", second):
        write_video(name, Video(SMALL, frames))
    log = ffmpeg("-i", "a.y4m", "-i", "b.y4m", "-lavfi", "psnr=f=-", "-f", "null", "-").decode()
    theirs = np.array(re.findall(r"psnr_[yuv]:(\S+)", log), float).reshape(3, 3)
    result = compare(Video(SMALL, first), Video(SMALL, second))
    assert np.allclose([frame.plane_psnr for frame in result.frames], theirs, atol=0.006)
    assert result.mean.psnr == pytest.approx(theirs.mean(0) @ (6, 1, 1) / 8, abs=0.006)
    assert result.overall_psnr == pytest.approx(10 * math.log10(255**2 * 3 / (16 + 64 + 256)))


def test_an_exact_frame_does_not_make_the_mean_infinite():
    frames = noise(SMALL, 2)
    result = compare(Video(SMALL, frames), Video(SMALL, [frames[0], frames[0]]))
    assert result.mean.psnr == pytest.approx((100 + result.frames[1].psnr) / 2)
    assert not result.identical


def test_ssim_agrees_with_the_papers_formula_window_by_window():
    a = noise(SMALL)[0][0]
    b = a // 2 + noise(SMALL, seed=1)[0][0] // 4
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    weights = np.outer(bell, bell).ravel() / bell.sum() ** 2
    c1, c2, indices = 2.55**2, 7.65**2, []
    windows = (sliding_window_view(plane, (11, 11)).reshape(-1, 121) for plane in (a, b))
    for x, y in zip(*windows, strict=True):
        mx, my = weights @ x, weights @ y
        (vx, cov), (_, vy) = np.cov(x, y, aweights=weights, bias=True)
        indices.append((2 * mx * my + c1) * (2 * cov + c2) / (mx**2 + my**2 + c1) / (vx + vy + c2))
    assert ssim(a, b) == pytest.approx(np.mean(indices))
    assert ssim(a[:1, :1], a[:1, :1]) == pytest.approx(1)


def test_bd_rate_worked_by_hand():
    assert bd_rate(CURVE, [(0.8 * rate, db) for rate, db in CURVE]) == pytest.approx(-20)
    assert bd_rate(CURVE, [(rate, db - 3) for rate, db in CURVE]) == pytest.approx(100)
    assert bd_rate(CURVE, [(100, 30), (3200, 39)]) == pytest.approx(100)


def test_curves_that_do_not_overlap_have_no_bd_rate():
    with pytest.raises(McwvError, match="share no"):
        bd_rate(CURVE, [(100, 40), (200, 43)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample_range": SampleRange.FULL}, "sample ranges differ (limited and full)"),
        ({"fps": Fraction(15)}, "frame rates differ (30 and 15 fps)"),
        ({"matrix": 9}, "matrices differ (1 and 9)"),
        ({"matrix": 2, "sample_range": SampleRange.LIMITED}, ""),
    ],
)
def test_unlike_videos_are_compared_with_a_warning(change, message):
    format = replace(SMALL, matrix=1)
    warning = said(compare, Video(format, noise()), Video(replace(format, **change), noise()))
    assert message in warning if message else not warning
