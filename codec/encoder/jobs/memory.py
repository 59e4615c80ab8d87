"""Checking, before anything is allocated, that encoding a group will fit in memory."""

from mcwv.codec.decoder.memory import DECODER_FRAME, RUNTIME_BYTES, memory_limit, too_much
from mcwv.codec.encoder.lookahead.grouping import longest_group
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import available_cores
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.video import Video

# Measured peaks, in bytes a sample: for each frame in the window, and for each thread's scratch.
_ENCODER_FRAME, _ENCODER_THREAD = 4.4, 24
# The window holds this many frames for each temporal level.
_HELD_FOR_A_LEVEL = 4
# A lossless group's bytes, as a multiple of its raw size, with their copies.
_LOSSLESS = 2.0


def check_encoder_memory(video: Video, settings: Settings) -> None:
    """Refuse a group length that will not fit, and name one that will."""
    each = _ENCODER_FRAME + DECODER_FRAME * (settings.target_psnr is not None)
    coded = _LOSSLESS * settings.lossless * video.format.bit_depth / 8

    def needed(frames: int) -> float:
        busy = min(settings.threads or available_cores(), frames)
        held = min(frames, _HELD_FOR_A_LEVEL * frames.bit_length() + 2 * busy)
        sizes = held * each + busy * _ENCODER_THREAD + frames * coded
        return RUNTIME_BYTES + video.format.samples * sizes

    limit, longest = memory_limit(settings.max_memory), longest_group(video.format, settings)
    frames = min(longest, video.length or longest)
    if needed(frames) > limit:
        fitting = 1 << frames.bit_length()
        while fitting and needed(fitting) > limit:
            fitting //= 2
        advice = f"--gop {fitting} would fit" if fitting else "no --gop would fit"
        raise McwvError(f"{too_much(needed(frames), limit)}; {advice}")
