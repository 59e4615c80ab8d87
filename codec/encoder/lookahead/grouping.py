"""Dividing a video into groups, which begin at scene cuts and otherwise run as long as they may."""

from collections.abc import Iterator

from mcwv.codec.encoder.lookahead.continuity import Change, Continuity, with_changes
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.lookahead.spool import PlaneSpool, SpooledFrames
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.format import VideoFormat
from mcwv.sequences.video import Video

# A cut ends no group of fewer frames than this, whose side information would outweigh the gain.
_SHORTEST = 8
# Groups that may have this many frames end just after a multiple of the grid. Shorter ones stay
# regular, for those who ask for them in order to seek or to join.
_LEAST_FOR_LEAD_IN, _SEAM_GRID = 100, 8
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

    def first(count: int) -> tuple[SourceGroup, SpooledFrames]:
        own, continuity = frames.split_off(count), Continuity.of(changes[:count], fades)
        return SourceGroup(video.format, position, own, continuity), own

    for frame, change in with_changes(video, workers):
        cut = change.cut and len(frames) >= _SHORTEST
        if cut or len(frames) == longest:
            count = len(frames) - (
                0 if cut else _lead_in(position + longest, longest, video.length)
            )
            yield first(count)
            position, changes = position + count, changes[count:]
        frames.append(frame)
        changes.append(change)
    if changes:
        yield first(len(changes))


def _lead_in(end: int, longest: int, length: int | None) -> int:
    """The frames that a full group, which could run to `end`, leaves to the next.

    A group that starts with its root starts far above the quality of the tail before. With a short
    wing before the root, both sides of the seam are tails, and the long one loses its last steps.
    That is not worth one more group in a video of a known `length`.
    """
    lead_in = (end - 1) % _SEAM_GRID if longest >= _LEAST_FOR_LEAD_IN else 0
    spare = lead_in if length is None else (end - length) % longest
    return lead_in if lead_in <= spare else 0
