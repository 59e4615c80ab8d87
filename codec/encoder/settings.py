"""The encoder's options."""

import math
from dataclasses import dataclass
from pathlib import Path

from mcwv.bitstream.model import (
    MAX_GOP,
    MOTION_ORDERS,
    AnchoringMode,
    LiftingMode,
    RegionMode,
    conflict,
)
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.tuning import TUNINGS
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.units import parse_bitrate, parse_bytes, parse_fields

AUTO = "auto"

CHOICES = {
    "preset": tuple(PRESETS),
    "tune": tuple(TUNINGS),
    "anchoring": (AUTO, *(mode.value for mode in AnchoringMode)),
    "regions": tuple(mode.value for mode in RegionMode),
    "lifting": tuple(mode.value for mode in LiftingMode),
    "motion_order": MOTION_ORDERS,
}
_PSNR_RANGE = (10, 90)
_LIKELIEST_FIRST = tuple(map(AnchoringMode, ("biha", "bam", "foha", "target", "none")))
_TRIED = 4


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to encode. The fields are the options of `mcwv encode`, in the same spellings.

    `bitrate` and `max_bitrate` are in bits a second, `target_psnr` in dB and `max_memory` in bytes.
    With none of `bitrate`, `target_psnr` and `lossless`, the stream is near transparent.
    `first_frame` is the number of the video's first frame in the names of the files in `flow_dir`
    and `masks_dir`.
    """

    bitrate: int | None = None
    target_psnr: float | None = None
    lossless: bool = False
    preset: str = "medium"
    anchoring: str = AUTO
    regions: str = RegionMode.OVERLAPPED.value
    lifting: str = LiftingMode.FIVE_THREE.value
    gop: int = MAX_GOP
    motion_order: int = 2
    flow_dir: Path | None = None
    masks_dir: Path | None = None
    first_frame: int = 0
    max_memory: int | None = None
    threads: int | None = None
    scheduler: str | None = None
    max_bitrate: int | None = None
    tune: str = "balanced"

    def __post_init__(self) -> None:
        parse_fields(self, bitrate=parse_bitrate, max_bitrate=parse_bitrate, max_memory=parse_bytes)
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                listed = ", ".join(map(str, choices))
                raise UsageError(f"{name} is {getattr(self, name)!r}, not one of {listed}")
        for name in "bitrate", "max_bitrate", "max_memory", "threads":
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise UsageError(f"{name} must be above zero, not {value}")
        if not 1 <= self.gop <= MAX_GOP:
            raise UsageError(f"--gop must be from 1 to {MAX_GOP}, not {self.gop}")
        low, high = _PSNR_RANGE
        if self.target_psnr is not None and not low <= self.target_psnr <= high:
            raise UsageError(f"--target-psnr must be from {low} to {high} dB")
        if (self.bitrate is not None) + (self.target_psnr is not None) + self.lossless > 1:
            raise UsageError("give only one of --bitrate, --target-psnr and --lossless")
        if self.lossless and self.max_bitrate is not None:
            raise UsageError("--max-bitrate would cut a --lossless stream; give it to extract")
        self._check_schemes()

    @property
    def anchorings(self) -> tuple[AnchoringMode, ...]:
        """The anchoring that was named, or for `auto` all that go with the other schemes."""
        if self.anchoring != AUTO:
            return (AnchoringMode(self.anchoring),)
        return tuple(mode for mode in AnchoringMode if not self._conflict(mode))

    @property
    def candidates(self) -> tuple[AnchoringMode, ...]:
        """Of `anchorings`, those that are worth their trial, the likeliest first."""
        if self.motion_order != Settings.motion_order:
            return (AnchoringMode.BAM,)
        allowed = tuple(mode for mode in _LIKELIEST_FIRST if mode in self.anchorings)
        return allowed[: _TRIED if PRESETS[self.preset].tries_all else 1]

    def _conflict(self, anchoring: AnchoringMode) -> str | None:
        return conflict(RegionMode(self.regions), LiftingMode(self.lifting), anchoring)

    def _check_schemes(self) -> None:
        named = AnchoringMode.NONE if self.anchoring == AUTO else AnchoringMode(self.anchoring)
        if cause := self._conflict(named):
            raise UsageError(cause)
        if self.flow_dir is not None and self.anchorings == (AnchoringMode.NONE,):
            culprit = f"--lifting {self.lifting}" if self.anchoring == AUTO else "--anchoring none"
            raise UsageError(f"--flow gives dense fields, and {culprit} codes no fields like them")
        if self.motion_order != Settings.motion_order and AnchoringMode.BAM not in self.anchorings:
            raise UsageError("--motion-order shapes trajectories, which only --anchoring bam has")
        if self.masks_dir is not None and self.regions != RegionMode.PUZZLE.value:
            raise UsageError("--masks gives a segmentation, which only --regions puzzle uses")
