"""Compression on seeded scenes, against the curves in compression.json.

After a change that is meant to move them, record new ones: python -m tests.test_compression
"""

import io
import json
from pathlib import Path

import pytest

import mcwv
from mcwv.sequences.metrics import bd_rate

RECORD = Path(__file__).with_name("compression.json")
# Percent of BD-rate. A gain this large fails too, or it could hide a later loss.
TOLERANCE = 3
WIDTH, HEIGHT = 176, 144
CUTS = (1, 1 / 2, 1 / 4)

# The arguments of `synth`, the number of frames, and the encoder's settings.
CASES = {
    "slow-motion": ({"seed": 1, "speed": 0.5}, 32, {"bitrate": 100_000}),
    "occlusions": ({"seed": 2, "speed": 4, "objects": 5}, 16, {"bitrate": 400_000}),
    "fast-preset": ({"seed": 3}, 16, {"bitrate": 250_000, "preset": "fast"}),
    "slow-preset": ({"seed": 4}, 8, {"bitrate": 300_000, "preset": "slow", "anchoring": "target"}),
}


def curve(scene, length, settings):
    """The bytes, the 6:1:1 PSNR and the luma PSNR of each cut of one stream."""
    video = mcwv.synth(WIDTH, HEIGHT, **scene).video(length)
    format, frames, stream = video.format, list(video), io.BytesIO()
    whole = mcwv.encode(mcwv.Video(format, frames), stream, mcwv.Settings(**settings))

    def point(share):
        selection, cut = mcwv.Selection(bytes=int(share * whole.size)), io.BytesIO()
        size = mcwv.extract(io.BytesIO(stream.getvalue()), cut, selection).size
        decoded = mcwv.decode(io.BytesIO(cut.getvalue()))
        mean = mcwv.compare(mcwv.Video(format, frames), decoded).mean
        return size, round(mean.psnr, 3), round(mean.plane_psnr[0], 3)

    return [point(share) for share in CUTS]


@pytest.mark.parametrize("name", CASES)
def test_the_rate_at_equal_psnr_is_as_recorded(name):
    curves = json.loads(RECORD.read_text())[name], curve(*CASES[name])
    for column, measure in enumerate(("6:1:1 PSNR", "luma PSNR"), 1):
        change = bd_rate(*([(point[0], point[column]) for point in each] for each in curves))
        assert change < TOLERANCE, f"by {measure} it takes {change:.1f}% more bits"
        assert change > -TOLERANCE, f"by {measure} it takes {-change:.1f}% fewer: record new curves"


if __name__ == "__main__":
    lines = [f'  "{name}": {json.dumps(curve(*case))}' for name, case in CASES.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(RECORD.read_text(), end="")
