"""Feeding the Y4M reader mutated files.

A case passes if it is refused with a one-line McwvError, or gives frames that match their format
and survive being written and read again.
"""

from fractions import Fraction

from mcwv.sequences.bare import y4m
from mcwv.sequences.base.errors import McwvError, listening
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.video import Video, write_video
from tests.sequences.support import Loaded, noise, planar_bytes

_KEYS = ["W", "H", "F", "A", "I", "C", "X", "XYSCSS=", "XCICP=", "XSITING=", "XCOLORRANGE="]
_VALUES = [
    *("", "0", "1", "3", "-1", "16384", "16385", "2147483648", "9" * 5000, "1e3", "²", "\0"),
    *("0:0", "1:0", ":", "30000:1001", "1:2:3", "256:0:0", "t", "m", "FULL", "mpeg2"),
    *("420", "411", "444p16", "422p9", "mono", "mono11", "420p7", "444alpha"),
]


class Y4mFuzzer:
    """Mutates small files of every sampling."""

    suffix = ".y4m"

    def trial(self, chance, path):
        data = _valid_file(chance)
        for _ in range(chance.randint(1, 3)):
            data = _mutated(data, chance)
        path.write_bytes(data)
        return _trial(path, seek=chance.choice([0, 0, 1]))


def _valid_file(chance):
    size = chance.randint(1, 9), chance.randint(1, 9)
    format = VideoFormat(*size, Fraction(25), chance.choice(list(Chroma)), chance.choice([8, 10]))
    frames = noise(format, chance.randint(1, 4), chance.getrandbits(32))
    return y4m.header(format) + b"".join(b"FRAME\n" + planar_bytes([frame]) for frame in frames)


def _mutated(data, chance):
    header, newline, body = data.partition(b"\n")
    at = chance.randrange(1 + len(chance.choice([header, data])))
    tag = f" {chance.choice(_KEYS)}{chance.choice(_VALUES)}".encode()
    return chance.choice(
        [
            header + tag + newline + body,
            header + newline + body.replace(b"FRAME", b"FRAME" + tag, 1),
            data[:at],
            data[:at] + chance.randbytes(1) + data[at + 1 :],
            data[:at] + chance.randbytes(chance.randint(1, 8)) + data[at:],
            data[:at] + data[at + chance.randint(1, 8) :],
        ]
    )


def _trial(path, seek):
    try:
        video = Loaded(path, seek=seek)
    except McwvError as error:
        assert len(str(error).splitlines()) == 1
        return "refused"
    for frame in video.frames:
        assert tuple(plane.shape for plane in frame) == video.format.plane_shapes
        assert all(plane.max() <= video.format.peak for plane in frame)
    copy = path.with_name("copy.y4m")
    with listening():
        write_video(copy, Video(video.format, video.frames), overwrite=True)
    again = Loaded(copy)
    assert (again.format, again.bytes, again.damage) == (video.format, video.bytes, "")
    return "damaged" if video.damage else "read"
