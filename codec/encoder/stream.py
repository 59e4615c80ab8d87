"""Encoding a video: frames to groups, groups to layers, layers to a stream."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import BinaryIO

from mcwv.bitstream.cut.writer import Written, write_stream
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import LiftingMode, RegionMode, StreamHeader
from mcwv.codec.encoder.group import encode_group
from mcwv.codec.encoder.jobs.cluster import encode_on_cluster
from mcwv.codec.encoder.jobs.memory import check_encoder_memory
from mcwv.codec.encoder.jobs.resume import KeptGroups
from mcwv.codec.encoder.lookahead.budget import with_budgets
from mcwv.codec.encoder.lookahead.grouping import source_groups
from mcwv.codec.encoder.lookahead.spool import PlaneSpool, plane_spool
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.video import Video

_DEFAULTS, _NONE_KEPT = Settings(), KeptGroups()


def encode(
    video: Video,
    output: BinaryIO,
    settings: Settings = _DEFAULTS,
    progress: Callable[[int], None] = lambda _: None,
    kept: KeptGroups = _NONE_KEPT,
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
    with plane_spool() as spool, Workers(settings.threads) as workers:
        tasks = _tasks(video, header, settings, spool, workers)
        if settings.scheduler is None:
            locally = partial(encode_group, workers=workers, progress=progress)
            groups = (kept.or_else(task, locally) for task in tasks)
        else:
            groups = encode_on_cluster(settings.scheduler, tasks, kept)
        with closing(groups):
            counted, peak = _counted(groups, progress), settings.max_bitrate
            return write_stream(output, header, counted, settings.bitrate, max_bitrate=peak)


def _tasks(
    video: Video, header: StreamHeader, settings: Settings, spool: PlaneSpool, workers: Workers
) -> Iterator[GroupTask]:
    """Each group's task. Its frames last until the next one is asked for."""
    groups = source_groups(video, settings, spool, workers)
    for source, frames, budget in with_budgets(groups, settings, video.length, workers):
        yield GroupTask(header, settings, source, budget)
        frames.clear()


def _counted(
    groups: Iterable[LayeredGroup], progress: Callable[[int], None]
) -> Iterator[LayeredGroup]:
    for group in groups:
        progress(group.end)
        yield group
