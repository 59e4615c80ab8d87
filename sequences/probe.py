"""What a container holds that ffmpeg's Y4M output would not tell: colour, rotation and timing."""

import re
from dataclasses import dataclass
from fractions import Fraction

from mcwv.sequences import ffmpeg
from mcwv.sequences.errors import McwvError
from mcwv.sequences.files import PathName
from mcwv.sequences.format import MAX_PIXELS, UNSPECIFIED, Siting, check_size

# ffmpeg's names for the code points of ITU-T H.273, in their order.
_MATRICES = (
    "gbr bt709 - - fcc bt470bg smpte170m smpte240m ycgco bt2020nc bt2020c smpte2085 "
    "chroma-derived-nc chroma-derived-c ictcp ipt-c2 ycgco-re ycgco-ro"
)
_PRIMARIES = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432 "
    "- - - - - - - - - ebu3213"
)
_TRANSFERS = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4 bt1361e "
    "iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67"
)
SITING_NAMES = {Siting.CENTRE: "center", Siting.LEFT: "left", Siting.TOP_LEFT: "topleft"}

# Timing is variable once a frame is this many frame periods from where the stated rate puts it.
_TIMING_TOLERANCE = 0.75
_NO_TIMESTAMP = -(2**63)


@dataclass(frozen=True)
class Track:
    """The first video track of a file, as its first frame shows it."""

    pixel_format: str
    fps: Fraction | None
    siting: Siting | None
    matrix: int
    primaries: int
    transfer: int
    interlaced: bool
    rotated: bool
    has_audio: bool

    @property
    def is_rgb(self) -> bool:
        """Whether its samples are neither YCbCr nor grey."""
        return bool(re.search("rgb|bgr|gbr|pal8|bayer|xyz", self.pixel_format))

    @property
    def has_alpha(self) -> bool:
        """Whether it has an alpha plane."""
        return bool(re.search("^ya|yuva|ayuv|rgba|bgra|argb|abgr|gbrap", self.pixel_format))


@dataclass(frozen=True)
class Timing:
    """A track's number of packets, and their mean rate if they are not evenly spaced."""

    packets: int
    variable_fps: Fraction | None


def probe_track(path: PathName, name: str) -> Track:
    """Decode one frame to see what the file is."""
    first_frame = ("-vf", "showinfo=checksum=0", "-frames:v", "1", "-f", "null", "-")
    with ffmpeg.running(*ffmpeg.video_of(path), *first_frame) as process:
        log = process.finish()

    def find(pattern: str) -> str:
        found = re.search(pattern, log.information, re.MULTILINE)
        return found[1] if found else ""

    if not (size := find(r"^n: .* s:(\d+x\d+)")):
        raise McwvError(_why_unreadable(name, log))
    width, height = map(int, size.split("x"))
    check_size(width, height, name)
    rate = find(r"^config in .* frame_rate: ([1-9]\d*/[1-9]\d*)")
    location = find(r"^n: .* cl:(\w+)")
    return Track(
        pixel_format=find(r"^n: .* fmt:(\w+)"),
        fps=Fraction(rate) if rate else None,
        siting=next((siting for siting, word in SITING_NAMES.items() if word == location), None),
        matrix=_code_point(_MATRICES, find(r"^color_range:.* color_space:(\S+)")),
        primaries=_code_point(_PRIMARIES, find(r"^color_range:.* color_primaries:(\S+)")),
        transfer=_code_point(_TRANSFERS, find(r"^color_range:.* color_trc:(\S+)")),
        interlaced=find(r"^n: .* i:(\w)") != "P",
        rotated=bool(float(find(r"rotation of (-?[\d.]+) degrees") or 0)),
        has_audio=bool(find(r"^\s*Stream #0:.*: (Audio):")),
    )


def probe_timing(path: PathName, fps: Fraction, limit: int | None) -> Timing:
    """Read the timestamps of at most `limit` packets, without decoding, and hold them to `fps`."""
    bound = ("-frames:v", str(limit)) if limit else ()
    tick, times, packets = Fraction(0), [], 0
    with ffmpeg.running(*ffmpeg.video_of(path), *bound, "-c", "copy", "-f", "framecrc", "-") as run:
        for line in run.output:
            if line.startswith(b"#tb"):
                tick = Fraction(line.split()[-1].decode())
            elif not line.startswith(b"#"):
                packets += 1
                if (time := int(line.split(b",")[1])) != _NO_TIMESTAMP:
                    times.append(time)
    if len(times) < max(2, packets) or times[-1] <= times[0]:
        return Timing(packets, None)
    periods = float(tick * fps)
    drift = max(abs((time - times[0]) * periods - index) for index, time in enumerate(times))
    mean = ((len(times) - 1) / ((times[-1] - times[0]) * tick)).limit_denominator(1001)
    return Timing(packets, mean if mean and drift > _TIMING_TOLERANCE else None)


def _code_point(names: str, name: str) -> int:
    return names.split().index(name) if name in names.split() else UNSPECIFIED


def _why_unreadable(name: str, log: ffmpeg.Log) -> str:
    if any("exceeds specified max pixel count" in error for error in log.errors):
        return f"{name} is past the limit of {MAX_PIXELS // 10**6} million pixels a picture"
    if "Input #0" in log.information:
        if not re.search(r"Stream #0:.*: Video:", log.information):
            return f"{name} has no video track"
    elif not any(re.search("moov atom|EBML|ended prematurely", error) for error in log.errors):
        return f"{name} is not a video that mcwv knows; if it is raw YUV, give --input-res WxH"
    reason = f" ({log.errors[0]})" if log.errors else ""
    return f"{name} has no whole frame: it is damaged or cut short{reason}"
