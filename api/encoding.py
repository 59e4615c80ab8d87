"""Encoding a video."""

from collections.abc import Callable

from mcwv.arguments import File, announce_compiling, writing
from mcwv.bitstream.writer import Written
from mcwv.codec.encoder.settings import Settings
from mcwv.sequences.checks import checked
from mcwv.sequences.video import Video

_DEFAULTS = Settings()


def encode(
    video: Video,
    output: File,
    settings: Settings = _DEFAULTS,
    *,
    overwrite: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Written:
    """Write `video` as a scalable stream. `progress` is told how many frames are done."""
    video = checked(video)
    with writing(output, overwrite) as file:
        announce_compiling()
        from mcwv.codec.encoder import stream

        return stream.encode(video, file, settings, progress)
