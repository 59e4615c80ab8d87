"""Encoding a video."""

import os
from collections.abc import Callable
from pathlib import Path

from mcwv.arguments import File, announce_compiling, writing
from mcwv.bitstream.cut.writer import Written
from mcwv.codec.encoder.settings import Settings
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import check_output, is_standard_output, open_output
from mcwv.sequences.checks import checked
from mcwv.sequences.video import Video, as_ycbcr, unconverted

_DEFAULTS = Settings()


def encode(
    video: Video,
    output: File,
    settings: Settings = _DEFAULTS,
    *,
    overwrite: bool = False,
    progress: Callable[[int], None] = lambda _: None,
    resume: bool = False,
) -> Written:
    """Write `video` as a scalable stream. `progress` is told how many frames are done.

    With `resume`, finished groups are kept beside the output, and a later call goes on from them.
    """
    video = (unconverted if settings.lossless else as_ycbcr)(checked(video))
    if resume:
        return _resumed(video, output, settings, overwrite, progress)
    with writing(output, overwrite) as file:
        announce_compiling()
        from mcwv.codec.encoder import stream

        return stream.encode(video, file, settings, progress)


def _resumed(
    video: Video, output: File, settings: Settings, overwrite: bool, progress: Callable[[int], None]
) -> Written:
    if (
        not isinstance(output, str | os.PathLike)
        or is_standard_output(output)
        or (os.path.exists(output) and not os.path.isfile(output))
    ):
        raise UsageError("--resume keeps its work beside the output, which must be a named file")
    check_output(output, overwrite=overwrite)
    announce_compiling()
    from mcwv.codec.encoder import stream
    from mcwv.codec.encoder.jobs import resume

    folder = Path(os.path.realpath(output) + resume.SUFFIX)
    with (
        resume.keeping(folder, video, settings) as kept,
        open_output(output, overwrite=overwrite, folder=folder) as file,
    ):
        return stream.encode(video, file, settings, progress, kept)
