"""Dividing a video into groups, which begin at scene cuts and otherwise run as long as they may."""

from collections.abc import Iterator

from mcwv.codec.encoder.continuity import Change, Continuity, with_changes
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.source import SourceGroup
from mcwv.codec.encoder.spool import PlaneSpool, SpooledFrames
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.format import VideoFormat
from mcwv.sequences.video import Video

# A cut ends no group of fewer frames than this, whose side information would outweigh the gain.
_SHORTEST = 8
# The most samples in a group. They bound the temporary file and the number of code-blocks, and the
# bytes of a lossless group, which encoder and decoder hold whole.
_MOST_SAMPLES, _MOST_LOSSLESS_SAMPLES = 1 << 32, 1 << 28


def longest_group(video: VideoFormat, settings: Settings) -> int:
    """The frames in a group that nothing cuts short."""
    fitting = (_MOST_LOSSLESS_SAMPLES if settings.lossless else _MOST_SAMPLES) // video.samples
    return settings.gop if settings.gop <= fitting else 1 << max(fitting.bit_length() - 1, 0)


def source_groups(
    video: Video, settings: Settings, spool: PlaneSpool, workers: Workers
) -> Iterator[tuple[SourceGroup, SpooledFrames]]:
    """Each group, and its frames, for the caller to clear once it is done with them."""
    longest, position, frames = longest_group(video.format, settings), 0, SpooledFrames(spool)
    changes: list[Change] = []
    # Normalising rounds, and given flows lead between the frames as they are.
    fades = not settings.lossless and settings.flow_dir is None
    for frame, change in with_changes(video, workers):
        if len(frames) == longest or (change.cut and len(frames) >= _SHORTEST):
            yield SourceGroup(video.format, position, frames, Continuity.of(changes, fades)), frames
            position, frames, changes = position + len(changes), SpooledFrames(spool), []
        frames.append(frame)
        changes.append(change)
    if changes:
        yield SourceGroup(video.format, position, frames, Continuity.of(changes, fades)), frames
