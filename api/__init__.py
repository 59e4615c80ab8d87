"""A scalable video codec. docs/api.md describes the names in `__all__`; all others are private.

Each command is a call of the function of its name. A name's module is imported when the name is
first used, so `import mcwv` loads nothing else, and decoding never loads the encoder.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.0.0"

__all__ = [
    "Chroma",
    "Clip",
    "FieldOrder",
    "LightLevel",
    "MasteringDisplay",
    "McwvError",
    "McwvWarning",
    "SampleRange",
    "Selection",
    "Settings",
    "Siting",
    "UsageError",
    "Video",
    "VideoFormat",
    "analyze",
    "compare",
    "decode",
    "encode",
    "export",
    "extract",
    "extract_ladder",
    "info",
    "interpolate",
    "join",
    "open",
    "predict",
    "read_footage",
    "read_video",
    "synth",
    "upscale",
    "write_video",
]

if TYPE_CHECKING:
    from mcwv.bitstream.cut.selection import Selection
    from mcwv.clips import Clip, open
    from mcwv.codec.encoder.settings import Settings
    from mcwv.encoding import encode
    from mcwv.sequences.base.errors import McwvError, McwvWarning, UsageError
    from mcwv.sequences.base.format import (
        Chroma,
        FieldOrder,
        LightLevel,
        MasteringDisplay,
        SampleRange,
        Siting,
        VideoFormat,
    )
    from mcwv.sequences.video import Video
    from mcwv.streams import decode, extract, extract_ladder, info, join
    from mcwv.tools import analyze, export, interpolate, predict, read_footage, upscale
    from mcwv.videos import compare, read_video, synth, write_video

_HOMES = {
    "bitstream.cut.selection": ("Selection",),
    "clips": ("Clip", "open"),
    "codec.encoder.settings": ("Settings",),
    "encoding": ("encode",),
    "sequences.base.errors": ("McwvError", "McwvWarning", "UsageError"),
    "sequences.base.format": (
        "Chroma",
        "FieldOrder",
        "LightLevel",
        "MasteringDisplay",
        "SampleRange",
        "Siting",
        "VideoFormat",
    ),
    "sequences.video": ("Video",),
    "streams": ("decode", "extract", "extract_ladder", "info", "join"),
    "tools": ("analyze", "export", "interpolate", "predict", "read_footage", "upscale"),
    "videos": ("compare", "read_video", "synth", "write_video"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcwv.{module}"), name)
    raise AttributeError(f"module 'mcwv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
