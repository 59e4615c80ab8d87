"""Encoding a video: frames to groups, groups to layers, layers to a stream."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import BinaryIO

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import LiftingMode, RegionMode, StreamHeader
from mcwv.bitstream.writer import Written, write_stream
from mcwv.codec.encoder.cluster import encode_on_cluster
from mcwv.codec.encoder.group import GroupTask, encode_group
from mcwv.codec.encoder.memory import check_encoder_memory
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.video import Video

_DEFAULTS = Settings()


def encode(
    video: Video,
    output: BinaryIO,
    settings: Settings = _DEFAULTS,
    progress: Callable[[int], None] = lambda _: None,
) -> Written:
    """Write `video` as one layered stream. `progress` is told how many frames are done."""
    header = StreamHeader(
        video.format,
        settings.gop,
        settings.lossless,
        RegionMode(settings.regions),
        LiftingMode(settings.lifting),
    )
    check_encoder_memory(video, settings)
    tasks = _tasks(video, header, settings)
    if settings.scheduler is None:
        groups = _encode_here(tasks, settings, progress)
    else:
        groups = encode_on_cluster(settings.scheduler, tasks)
    with closing(groups):
        return write_stream(output, header, _counted(groups, progress), settings.bitrate)


def _tasks(video: Video, header: StreamHeader, settings: Settings) -> Iterator[GroupTask]:
    position, source = 0, iter(video)
    while frames := list(islice(source, settings.gop)):
        task = GroupTask(header, settings, position, frames)
        position += len(frames)
        yield task


def _encode_here(
    tasks: Iterable[GroupTask], settings: Settings, progress: Callable[[int], None]
) -> Generator[LayeredGroup, None, None]:
    with Workers(settings.threads) as workers:
        for task in tasks:
            group = encode_group(task, workers, progress)
            task.frames.clear()
            yield group


def _counted(
    groups: Iterable[LayeredGroup], progress: Callable[[int], None]
) -> Iterator[LayeredGroup]:
    for group in groups:
        progress(group.end)
        yield group
