"""Checking, before anything is allocated, that encoding a group will fit in memory."""

from mcwv.codec.decoder.memory import DECODER_FRAME, RUNTIME_BYTES, memory_limit, too_much
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import available_cores
from mcwv.sequences.errors import McwvError
from mcwv.sequences.video import Video

# Measured peaks, in bytes a sample: for each frame of a group, and for each thread's scratch.
_ENCODER_FRAME, _ENCODER_THREAD = 7.2, 12
# What a frame takes on top: for an 8-bit copy of deep samples, and for the lifted luma of a first
# pass.
_DEEP, _FIRST_PASS = 5.0, 5.4


def check_encoder_memory(video: Video, settings: Settings) -> None:
    """Refuse a group length that will not fit, and name one that will."""
    preset = PRESETS[settings.preset]
    each = _ENCODER_FRAME + _DEEP * (video.format.bit_depth > 8) + _FIRST_PASS * preset.two_pass
    each += DECODER_FRAME * (settings.target_psnr is not None)

    def needed(frames: int) -> float:
        busy = min(settings.threads or available_cores(), frames)
        return RUNTIME_BYTES + video.format.samples * (frames * each + busy * _ENCODER_THREAD)

    limit = memory_limit(settings.max_memory)
    frames = min(settings.gop, video.length or settings.gop)
    if needed(frames) > limit:
        fitting = settings.gop
        while fitting and needed(fitting) > limit:
            fitting //= 2
        advice = f"--gop {fitting} would fit" if fitting else "no --gop would fit"
        raise McwvError(f"{too_much(needed(frames), limit)}; {advice}")
