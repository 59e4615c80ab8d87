"""Feeding mutated streams to the decoder, and most of them also to `info`, `extract` or `export`.

Each must refuse with a one-line McwvError or give a sound result: frames that match their format,
and a cut that reads without damage.
"""

import io
import random
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product
from pathlib import Path

from mcwv.bitstream.container.layer_ranges import FINE, PacketSizes
from mcwv.bitstream.model import AnchoringMode, LiftingMode, RegionMode
from mcwv.codec import api
from mcwv.sequences.base.colour import to_rgb
from mcwv.sequences.base.errors import Severity, listening
from tests.bitstream.streams import HEADER, coded_clip, stream_of
from tests.fuzz.mutations import MUTATIONS, Seed

# The decoder's own guard, which must keep it within the harness's cap.
MAX_MEMORY = 300 << 20
# A few bytes can rightly stand for thousands of frames.
MOST_FRAMES = 40
# Gives a small group many layer ranges and resolution classes.
TINY = PacketSizes(60, 60, 20)
# The seeds' sizes, lengths and group lengths.
SHAPES = [((48, 32), 5, 8), ((41, 35), 6, 3), ((36, 66), 9, 5), ((70, 33), 3, 4), ((24, 17), 9, 16)]
# Version 1 has no encoder, so its seeds are frozen streams, which have every mode between them.
VECTORS = (
    "none", "target-two-layers", "biha-true-motion", "foha-true-motion", "bam-true-motion",
    "bam-off", "blocks", "puzzle-masks", "haar", "no-update", "uniform", "411", "lossless", "fade",
)  # fmt: skip


def combinations():
    """Each anchoring, region and lifting mode with each of the others that it can go with."""
    for modes in product(AnchoringMode, RegionMode, LiftingMode):
        schemes = dict(
            zip(("anchoring", "regions", "lifting"), (m.value for m in modes), strict=True)
        )
        with suppress(api.UsageError):
            api.Settings(**schemes)
            yield schemes


def covering():
    """A few combinations that have every mode between them."""
    seen, left = set(), list(combinations())
    while new := max(left, key=lambda schemes: len(schemes.items() - seen)):
        if not new.items() - seen:
            return
        seen |= new.items()
        yield new


def seed_stream(schemes, number):
    """A small stream with plenty of motion, whose format and length vary with `number`."""
    chance, stream = random.Random(number), io.BytesIO()
    size, frames, gop = SHAPES[number % len(SHAPES)]
    pixels = chance.choice([api.Chroma.MONO, *api.Chroma]), chance.choice([8, 8, 10])
    video = api.synth(*size, seed=number, objects=2, speed=3).video(frames, Fraction(30), *pixels)
    if number % 12 == 2:  # a lossless one
        rgb = replace(video.format, chroma=api.Chroma.YUV444)
        video = api.Video(rgb, [to_rgb(frame, video.format) for frame in video])
    api.encode(video, stream, api.Settings(**schemes, gop=gop, lossless=number % 3 == 2, threads=1))
    return stream.getvalue()


def bulky_streams():
    """Small pictures with so many bytes that a peak rate, and then a smaller size, copy packets."""
    header = replace(HEADER, source=replace(HEADER.source, width=70, height=40))
    return [stream_of(coded_clip(8, header, bulk=bulk), header) for bulk in (60, 250)]


def _shortened(stream):
    api.extract(io.BytesIO(stream), cut := io.BytesIO(), api.Selection(bytes=1500))
    return cut.getvalue()


class StreamFuzzer:
    """Mutates version 1's vectors, and new streams of the given schemes; by default, of all."""

    suffix = ".mcwv"

    def __init__(self, schemes=None):
        chosen = enumerate(schemes or combinations())
        folder = Path(__file__).parents[1] / "vectors"
        old = [(folder / f"{name}.mcwv").read_bytes() for name in VECTORS]
        new = [seed_stream(each, number) for number, each in chosen]
        shortened = [
            [Seed(_shortened(stream), grain) for stream in each for grain in grains]
            for each, grains in ((old, [FINE]), (new, [FINE, TINY]))
        ]
        tools = [Seed(_shortened(stream), TINY, side_records=True) for stream in new[:3]]
        bulky = [Seed(stream, FINE) for stream in bulky_streams()]
        self.kinds = [*shortened * 3, tools, bulky]

    def trial(self, chance, path):
        seed = chance.choice(chance.choice(self.kinds))
        path.write_bytes(chance.choice(MUTATIONS)(chance, seed))
        if chance.random() < 0.6:
            _attempt(chance.choice([_info, _extract, _export]), chance, path)
        return _attempt(_decode, chance, path)


def _attempt(action, chance, path):
    with listening() as notices:
        try:
            action(chance, path)
        except api.McwvError as error:
            assert len(str(error).splitlines()) == 1
            return "refused"
    return "damaged" if any(n.severity is Severity.DAMAGE for n in notices) else "decoded"


def _selection(chance):
    choices = {
        "bytes": chance.randint(100, 1500),
        "max_bitrate": 3_000_000 >> chance.choice([0, 0, 3, 7]),
        "scale": Fraction(1, 2 << chance.randrange(3)),
        "fps": Fraction(chance.choice([8, 15, 15, 45])),
        "seek": chance.randrange(4),
        "frames": chance.randint(1, 4),
    }
    return api.Selection(**{key: value for key, value in choices.items() if chance.random() < 0.15})


def _info(chance, path):
    summary = api.info(path)
    if summary.format.samples < 1 << 16 and not summary.header.size_shift and chance.random() < 0.3:
        assert min(map(min, api.info(path, connections=True).connections.values()), default=0) >= 0
    assert 0 <= summary.lost_frames <= summary.frames and summary.side_bytes > 0


def _extract(chance, path):
    selection, cut = _selection(chance), io.BytesIO()
    written = api.extract(path, cut, selection)
    assert written.size == cut.tell() <= (selection.bytes or written.size)
    with listening() as notices, suppress(api.McwvError):  # it may hold nothing but gaps
        api.extract(io.BytesIO(cut.getvalue()), io.BytesIO())
    assert not notices


def _export(chance, path):
    from mcwv.codec.tools.export.subbands import export

    with path.open("rb") as source:
        assert all(each.data for each in export(source, _selection(chance), residuals=True))


def _decode(chance, path):
    options = {"postfilter": chance.random() < 0.3, "fast": chance.random() < 0.3}
    with api.decode(path, _selection(chance), **options, threads=1, max_memory=MAX_MEMORY) as video:
        for frame in islice(video, MOST_FRAMES):
            assert tuple(plane.shape for plane in frame) == video.format.plane_shapes
            assert all(plane.max() <= video.format.peak for plane in frame)
