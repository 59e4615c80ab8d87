"""The fields of the header, and of a group up to its layers, as docs/format.md gives them."""

from itertools import accumulate

from tests.plain.arithmetic import ceil_div

# How often chroma is halved, as (x, y).
CHROMAS = (1, 1), (1, 0), (0, 0), (2, 0), None
EXTRAS = 5


def read_name(bits):
    return "".join("abcdefghijklmnopqrstuvwxyz-"[bits.u(5)] for _ in range(bits.u(5) + 1))


class Header:
    def __init__(self, bits, version):
        self.version = version
        self.tools = [read_name(bits) for _ in range(bits.ue(0) + 1)] if version > 2 else []
        assert set(self.tools) <= {"side-records"}
        self.width, self.height, self.fps = bits.ue(9), bits.ue(9), bits.ratio()
        place, self.rgb, self.display, self.light = bits.u(3), False, None, None
        if place == EXTRAS:
            self.rgb = bool(bits.u(1))
            self.display = [bits.u(n) for n in (*[16] * 8, 32, 32)] if bits.u(1) else None
            self.light = [bits.u(16), bits.u(16)] if bits.u(1) else None
            place = bits.u(3)
        chroma, self.bit_depth = CHROMAS[place], 8 + bits.u(4)
        self.siting, self.field_order = bits.u(2), bits.u(2)
        self.pixel_aspect = bits.ratio() if bits.u(1) else None
        self.sample_range = bits.u(2)
        self.matrix, self.primaries, self.transfer = (bits.se(0) + 2 for _ in range(3))
        self.gop = 2 ** bits.u(4) if version == 1 else bits.u(8) + 1
        self.lossless = bool(bits.u(1))
        self.regions = bits.among(2, "overlapped", "blocks", "puzzle", "off")
        self.lifting = bits.among(2, "5/3", "2/0", "haar", "uniform")
        self.size_shift, self.rate_shift = bits.u(2), bits.ue(0)

        x, y = self.chroma_halvings = chroma or (0, 0)
        subsampled = ceil_div(self.height, 1 << y), ceil_div(self.width, 1 << x)
        self.shapes = [(self.height, self.width)] + [subsampled] * (2 if chroma else 0)


class Plan:
    def __init__(self, bits, header, count):
        self.root = bits.ue(0) if header.version > 1 else 0
        after, first, s = bits.ue(0), bits.ue(0), 2**header.rate_shift
        shown = [-(-self.root % s) + (first + i) * s for i in range(count)]
        self.frames = shown[-1] + 1 + after
        self.shown = [self.root % s if frame < 0 else frame for frame in shown]
        self.levels = max(self.root, self.frames - 1 - self.root).bit_length()
        self.anchoring = bits.among(3, "none", "target", "biha", "foha", "bam")
        self.block_size = bits.among(2, 8, 16, 32, 64)
        self.depths, self.unpredicted, self.motion_levels = [], set(), []
        for level in range(self.levels + 1):
            coded = level == 0 or bits.u(1)
            self.depths.append((bits.u(3) + 1, bits.u(3) + 1) if coded else self.depths[-1])
        for level in range(1, self.levels + 1):
            frames = [frame for frame in range(self.frames) if self.level(frame) == level]
            self.unpredicted |= {frame for frame in frames if bits.u(1)} if bits.u(1) else set()
        level = 1
        for _ in range(bits.ue(0)):
            level += bits.se(0) - 1
            self.motion_levels += [level] * (bits.ue(0) + 1)
        self.exposures = self.read_exposures(bits) if bits.u(1) else []
        self.refined = False
        if header.version > 1:
            self.motion_order, self.refined = bits.among(2, 1, 2, 3), bool(bits.u(1))
            self.update_limit, self.smoothing = 3 * 2 ** bits.u(3), bits.u(3)
            self.first_update, self.short_filter_levels = bits.among(1, 1, 2), bits.u(2)
            self.digest = bits.u(64).to_bytes(8) if header.lossless else None

    def read_exposures(self, bits):
        def series(start):
            changes = accumulate(bits.se(0) for _ in range(1, self.frames))
            return list(accumulate(changes, initial=start))

        return list(zip(series(256), series(0), strict=True))

    def level(self, frame):
        distance = abs(frame - self.root)
        return (distance & -distance).bit_length()

    def held(self, rate_shift):
        return [frame for frame in range(self.frames) if (frame - self.root) % 2**rate_shift == 0]

    def depth(self, frame, plane):
        return self.depths[0 if frame in self.unpredicted else self.level(frame)][plane > 0]


def skip_quality(bits, header):
    if not bits.u(1):
        return
    _, span, slowest = bits.se(2), bits.ue(2), bits.u(3)
    for apart in (1, 1, 2, 2)[header.size_shift :]:
        for order in 3, *[2] * ceil_div(span, apart):
            bits.se(order)
    for _ in range(max(min(header.rate_shift, slowest), 1), slowest + 1):
        for _ in range(ceil_div(span, 3) + 1):
            bits.se(0)


def read_layers(bits):
    """The layers' thresholds, and that of the cut if there was one."""
    was_cut, layers = bits.u(1), bits.ue(3)
    if not layers:
        return [], None
    thresholds, width = [bits.se(8)], 16
    while len(thresholds) < layers:
        width += bits.se(0)
        thresholds.append(thresholds[-1] - width)
    return thresholds, thresholds[-1] + bits.se(0) if was_cut else None
