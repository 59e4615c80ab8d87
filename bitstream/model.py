"""What a stream says about itself and about each group, and the limits on both."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.geometry import temporal_level, temporal_levels
from mcwv.bitstream.versions import VERSIONS, WRITTEN_VERSIONS, Capabilities, Tool
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import VideoFormat, check_size, reduced

MAX_GOP = 256
MAX_SIZE_SHIFT = 3
MAX_RATE_SHIFT = 8
# A group's root is a multiple of this many frames into its stream, if the group has such a frame.
ROOT_GRID = 16
MAX_MOTION_UNITS = 1 << 16
MAX_MOTION_LEVEL = 15
MAX_PLANES = 30
DIGEST_BITS = 64
DEPTHS = range(1, 9)
BLOCK_SIZES = (8, 16, 32, 64)
MOTION_ORDERS = (1, 2, 3)
FIRST_UPDATES = (1, 2)
SHORT_FILTER_LEVELS = range(4)
UPDATE_LIMITS = (3, 6, 12, 24, 48, 96, 192, 384)
SMOOTHINGS = (0.0, 0.1, 0.2, 0.3, 0.45, 0.65, 0.9, 1.2)
# An exposure's gain is in 1/256, and its offset in quarters of an 8-bit level.
GAIN_STEPS, OFFSET_STEPS = 256, 4
GAINS, OFFSETS = range(32, 2049), range(-8192, 8193)


class AnchoringMode(Enum):
    """Where a group's fields are coded."""

    NONE = "none"
    TARGET = "target"
    BIHA = "biha"
    FOHA = "foha"
    BAM = "bam"


class RegionMode(Enum):
    """How the second tier of motion divides a frame."""

    OVERLAPPED = "overlapped"
    BLOCKS = "blocks"
    PUZZLE = "puzzle"
    OFF = "off"


class LiftingMode(Enum):
    """The temporal filter."""

    FIVE_THREE = "5/3"
    TWO_ZERO = "2/0"
    HAAR = "haar"
    UNIFORM = "uniform"


def conflict(
    regions: RegionMode, lifting: LiftingMode, anchoring: AnchoringMode = AnchoringMode.NONE
) -> str | None:
    """Why these schemes have no meaning together, if they have none."""
    if lifting is LiftingMode.UNIFORM and anchoring is not AnchoringMode.NONE:
        return f"--lifting uniform has two block fields, and none for --anchoring {anchoring.value}"
    if lifting is LiftingMode.UNIFORM and regions is RegionMode.OFF:
        return "--lifting uniform has two block fields, and --regions off codes no blocks"
    if lifting is LiftingMode.UNIFORM and regions is RegionMode.PUZZLE:
        return (
            "--regions puzzle needs a frame's vectors to both its neighbours,"
            " and --lifting uniform has them to one"
        )
    if lifting is LiftingMode.HAAR and anchoring not in (AnchoringMode.NONE, AnchoringMode.TARGET):
        return (
            f"--anchoring {anchoring.value} infers a frame's motion to both its neighbours,"
            " and --lifting haar predicts from one"
        )
    return None


@dataclass(frozen=True)
class StreamHeader:
    """What holds for a whole stream.

    `source` is the video that was encoded, in groups of at most `gop` frames. Cuts have since
    halved its size `size_shift` times and its frame rate `rate_shift` times. `lossless` selects
    the reversible transforms, and stays set in cuts. `tools` are those that the stream uses.
    The `version` of the format follows from them, unless it is one that is only read and cut.
    """

    source: VideoFormat
    gop: int = 64
    lossless: bool = False
    regions: RegionMode = RegionMode.OVERLAPPED
    lifting: LiftingMode = LiftingMode.FIVE_THREE
    size_shift: int = 0
    rate_shift: int = 0
    version: int = WRITTEN_VERSIONS[0]
    tools: frozenset[Tool] = frozenset()

    def __post_init__(self) -> None:
        if self.tools or self.version in WRITTEN_VERSIONS:
            object.__setattr__(self, "version", WRITTEN_VERSIONS[bool(self.tools)])
        check_size(self.source.width, self.source.height)
        if self.source.rgb and not self.lossless:
            raise McwvError("only a lossless stream holds RGB planes")
        if not 1 <= self.gop <= MAX_GOP:
            raise McwvError(f"the longest group has {self.gop} frames, not 1 to {MAX_GOP}")

    @property
    def capabilities(self) -> Capabilities:
        """Those of its version."""
        return VERSIONS[self.version]

    @property
    def has_digests(self) -> bool:
        """Whether each group has a digest of its source frames."""
        return self.lossless and self.capabilities.source_facts

    @property
    def shifts(self) -> tuple[int, int]:
        """`size_shift` and `rate_shift`."""
        return self.size_shift, self.rate_shift

    def without(self, tool: Tool) -> "StreamHeader":
        """The header of a stream that no longer uses `tool`."""
        return replace(self, tools=self.tools - {tool})

    @cached_property
    def format(self) -> VideoFormat:
        """The video that decoding gives."""
        return replace(
            self.source,
            width=reduced(self.source.width, self.size_shift),
            height=reduced(self.source.height, self.size_shift),
            fps=self.source.fps / (1 << self.rate_shift),
        )


class Depth(NamedTuple):
    """Levels of the spatial transform, each in `DEPTHS`."""

    luma: int
    chroma: int


class Exposure(NamedTuple):
    """A frame is `factor` times the planes that lifting gives, with `levels` added to luma."""

    gain: int = GAIN_STEPS
    offset: int = 0

    @property
    def factor(self) -> float:
        """The gain as a number."""
        return self.gain / GAIN_STEPS

    @property
    def levels(self) -> float:
        """The offset at 8-bit scale."""
        return self.offset / OFFSET_STEPS


@dataclass(frozen=True)
class GroupPlan:
    """How a group was decomposed, and where it stands in the stream.

    Frames are numbered within the group as it was encoded, whatever was cut since. `shown`
    holds those that decoding gives, at a step of 2^rate_shift, and `position` counts the
    frames that the stream shows before them. `depths[0]` is for the root and unpredicted frames,
    and `depths[level]` for the rest. Motion unit `i` is empty once rate_shift reaches
    `motion_levels[i]`. `exposures` is empty, or has one for each frame. `damaged` is not coded: a
    reader sets it when it has had to drop layers.

    The `root` becomes the low-pass frame, and levels count from it both ways. It is frame 0 in
    version 1. Otherwise `shown` may start below 0, and the first frame that is held stands in.

    From version 2 on, `motion_order` is that of BAM's trajectories. If the group is `refined`, its
    last motion units, one a level, only refine the others. The update fades out where the RMS of a
    residual passes `update_limit` 8-bit levels, and levels below `first_update` have none. The
    finest `short_filter_levels` levels are warped with short filters, which is quicker.
    `smoothing` is the strength of the post-filter on frames. `digest` is that of the samples of a
    lossless stream's group.
    """

    position: int
    frames: int
    shown: range
    depths: tuple[Depth, ...]
    anchoring: AnchoringMode = AnchoringMode.NONE
    unpredicted: frozenset[int] = frozenset()
    block_size: int = 64
    motion_levels: tuple[int, ...] = ()
    exposures: tuple[Exposure, ...] = ()
    motion_order: int = 2
    refined: bool = False
    update_limit: int = 24
    smoothing: float = 0.0
    root: int = 0
    first_update: int = 1
    short_filter_levels: int = 0
    digest: int = 0
    damaged: bool = False

    @property
    def end(self) -> int:
        """The position of the next group."""
        return self.position + len(self.shown)

    @property
    def levels(self) -> int:
        """The number of temporal levels."""
        return temporal_levels(self.frames, self.root)

    def level(self, frame: int) -> int:
        """The temporal level of a frame's subband: 1 is the finest, and 0 the low-pass."""
        return temporal_level(frame - self.root)

    def is_picture(self, frame: int) -> bool:
        """Whether a frame is coded without prediction."""
        return frame == self.root or frame in self.unpredicted

    def held(self, rate_shift: int) -> range:
        """The frames that are left once the frame rate has been halved `rate_shift` times."""
        return range(self.root % (1 << rate_shift), self.frames, 1 << rate_shift)

    def depth(self, frame: int) -> Depth:
        """The spatial depth of a frame's temporal subband."""
        return self.depths[0 if frame in self.unpredicted else self.level(frame)]


@dataclass(frozen=True)
class Group:
    """A group as the decoder takes it.

    `motion` holds what is left of each motion unit. `blocks` holds, in rising order, the
    layout's index of each code-block that has bytes: block `blocks[i]` has `planes[i]` magnitude
    bit planes and the bytes `data[offsets[i]:offsets[i + 1]]`. `slope` is the squared error, at
    8-bit scale and full size, that one more bit would have removed; 0 if nothing was left out.
    """

    plan: GroupPlan
    motion: tuple[bytes, ...]
    blocks: np.ndarray
    planes: np.ndarray
    offsets: np.ndarray
    data: np.ndarray
    slope: float


@dataclass(frozen=True)
class Gap:
    """Frames lost to damage, which a decoder conceals to keep the frame count."""

    position: int
    frames: int

    @property
    def end(self) -> int:
        """The position of the next group."""
        return self.position + self.frames

    def unpack(self) -> "Gap":
        """The decoder takes it as it is."""
        return self
