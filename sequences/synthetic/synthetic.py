"""Textured scenes whose motion, visibility and objects are known exactly.

Times are in frames and may be fractional. Positions are (x, y) in luma pixels, with the centre of
the top left pixel at (0, 0); inside this module they are complex numbers x + iy. A disc that moves
right over a faster background:

    disc = Body(Ellipse(20, 20), Trajectory(position=(40, 48), velocity=(1, 0)))
    scene = Scene(128, 96, background=Trajectory(velocity=(4, 0)), bodies=(disc,))
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mcwv.sequences.base.format import Chroma, Frame, VideoFormat
from mcwv.sequences.synthetic.texture import texture
from mcwv.sequences.video import Video

# Labels are bytes, and 0 is the background.
MAX_BODIES = 255


@dataclass(frozen=True)
class Trajectory:
    """How a flat surface moves: its origin translates, and it turns and grows about that origin.

    `spin` is in radians a frame, clockwise on screen; `zoom` is the log of the growth in a frame.
    With a `period`, in frames, the surface swings to and fro along its path and so stays in view.
    """

    position: tuple[float, float] = (0.0, 0.0)
    velocity: tuple[float, float] = (0.0, 0.0)
    acceleration: tuple[float, float] = (0.0, 0.0)
    spin: float = 0.0
    zoom: float = 0.0
    period: float | None = None

    def to_picture(self, points: np.ndarray, time: float) -> np.ndarray:
        """Where points of the surface are in the picture."""
        origin, factor = self._pose(time)
        return origin + factor * points

    def to_layer(self, points: np.ndarray, time: float) -> np.ndarray:
        """Which points of the surface lie under points of the picture."""
        origin, factor = self._pose(time)
        return (points - origin) * (1 / factor)

    def _pose(self, time: float) -> tuple[complex, complex]:
        if self.period:
            time = self.period / math.tau * math.sin(math.tau * time / self.period)
        travel = complex(*self.velocity) * time + complex(*self.acceleration) * time**2 / 2
        return complex(*self.position) + travel, cmath.exp(complex(self.zoom, self.spin) * time)


@dataclass(frozen=True)
class Ellipse:
    """An outline about its surface's origin."""

    half_width: float
    half_height: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Roughly how far inside the outline each point is, in pixels; negative outside."""
        radius = np.hypot(points.real / self.half_width, points.imag / self.half_height)
        return (1 - radius) * min(self.half_width, self.half_height)


@dataclass(frozen=True)
class Box:
    """A rectangular outline about its surface's origin."""

    half_width: float
    half_height: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How far inside the outline each point is, in pixels; negative outside."""
        return np.minimum(self.half_width - abs(points.real), self.half_height - abs(points.imag))


@dataclass(frozen=True)
class Body:
    """An opaque textured object."""

    outline: Ellipse | Box
    trajectory: Trajectory


@dataclass(frozen=True)
class Scene:
    """`bodies`, farthest first, over an endless background. `seed` picks the textures.

    Label 0 is the background and label k is `bodies[k - 1]`, so a higher label is nearer.
    """

    width: int
    height: int
    background: Trajectory = Trajectory()
    bodies: tuple[Body, ...] = ()
    seed: int = 0

    def video(
        self,
        frames: int,
        fps: Fraction = Fraction(30),
        chroma: Chroma = Chroma.YUV420,
        bit_depth: int = 8,
    ) -> Video:
        """The frames at times 0, 1, 2 and so on, each drawn when it is asked for."""
        format = VideoFormat(self.width, self.height, Fraction(fps), chroma, bit_depth)
        return Video(format, (self.frame(t, chroma, bit_depth) for t in range(frames)), frames)

    def frame(self, time: float, chroma: Chroma = Chroma.YUV420, bit_depth: int = 8) -> Frame:
        """The picture at `time`, with centred chroma. Outlines are blended over one sample."""
        format = VideoFormat(self.width, self.height, Fraction(1), chroma, bit_depth)
        planes = []
        for plane, (down, across) in enumerate(chroma.shifts):
            points = _grid(format.plane_shapes[plane], 1 << down, 1 << across)
            shade = self._shade(plane, points, time, softness=1 << across)
            planes.append(np.rint(shade.clip(0, 1) * format.peak).astype(format.dtype))
        return tuple(planes)

    def labels(self, time: float) -> np.ndarray:
        """uint8 [row, column]: the surface that is seen at each pixel's centre."""
        return self._labels_at(self._pixels(), time)

    def flow(self, source: float, target: float) -> np.ndarray:
        """float32 [row, column, (x, y)]: the motion of each pixel from `source` to `target`."""
        motion = self._destinations(source, target) - self._pixels()
        return np.stack([motion.real, motion.imag], axis=-1).astype(np.float32)

    def visible(self, source: float, target: float) -> np.ndarray:
        """bool [row, column]: the pixels at `source` that are in view and unhidden at `target`."""
        points = self._destinations(source, target)
        inside = abs(points.real - (self.width - 1) / 2) <= self.width / 2
        inside &= abs(points.imag - (self.height - 1) / 2) <= self.height / 2
        return inside & (self._labels_at(points, target) <= self.labels(source))

    def _pixels(self) -> np.ndarray:
        return _grid((self.height, self.width), 1, 1)

    def _labels_at(self, points: np.ndarray, time: float) -> np.ndarray:
        labels = np.zeros(points.shape, np.uint8)
        for label, body in enumerate(self.bodies, 1):
            labels[body.outline.depth(body.trajectory.to_layer(points, time)) > 0] = label
        return labels

    def _destinations(self, source: float, target: float) -> np.ndarray:
        points, labels = self._pixels(), self.labels(source)
        for label, path in enumerate([self.background, *(b.trajectory for b in self.bodies)]):
            seen = labels == label
            points[seen] = path.to_picture(path.to_layer(points[seen], source), target)
        return points

    def _shade(self, plane: int, points: np.ndarray, time: float, softness: int) -> np.ndarray:
        first_seed = self.seed * (MAX_BODIES + 1)
        shade = texture(first_seed).sample(plane, self.background.to_layer(points, time))
        for label, body in enumerate(self.bodies, 1):
            own = body.trajectory.to_layer(points, time)
            opacity = body.outline.depth(own) / softness + 0.5
            covered = opacity > 0
            surface = texture(first_seed + label).sample(plane, own[covered])
            shade[covered] += opacity[covered].clip(0, 1) * (surface - shade[covered])
        return shade


def random_scene(
    width: int, height: int, *, seed: int = 0, objects: int = 3, speed: float = 2.0
) -> Scene:
    """Objects that translate, accelerate, rotate and zoom, over a background that pans and zooms.

    `speed` is an object's typical motion, in pixels a frame. The background moves at half that.
    """
    random = np.random.default_rng(seed)

    def vector(length: float) -> tuple[float, float]:
        value = cmath.rect(length * random.uniform(0.7, 1.3), random.uniform(0, math.tau))
        return value.real, value.imag

    def trajectory(position: tuple[float, float], pace: float, radius: float) -> Trajectory:
        turning = pace / max(radius, 8 * pace, 1)  # the rate at which the rim would keep `pace`
        return Trajectory(
            position,
            velocity=vector(pace),
            acceleration=vector(pace / 30),
            spin=turning * random.uniform(-0.3, 0.3),
            zoom=min(turning * 0.15, 0.008) * random.uniform(-1, 1),
            period=random.uniform(120, 200),
        )

    def body(index: int) -> Body:
        half_width, half_height = min(width, height) * random.uniform(0.1, 0.22, 2)
        x, y = random.uniform(0.25, 0.75, 2) * (width, height)
        outline = (Box if index % 2 else Ellipse)(half_width, half_height)
        return Body(outline, trajectory((x, y), speed, max(half_width, half_height)))

    background = trajectory((width / 2, height / 2), speed / 2, max(width, height) / 2)
    return Scene(width, height, background, tuple(body(i) for i in range(objects)), seed)


def flow_pairs(frames: int, gop: int, span: int | None = None) -> Iterator[tuple[int, int]]:
    """The (source, target) pairs that groups of `gop` frames can use, at most `span` apart.

    They are the neighbours at each level of the dyadic hierarchy, in both directions, and each
    group's first frame to every other.
    """
    for start in range(0, frames, gop):
        length = min(gop, frames - start)
        pairs = {(0, other) for other in range(1, length)}
        for step in (1 << level for level in range(length.bit_length())):
            for left in range(0, length - step, step):
                pairs |= {(left, left + step), (left + step, left)}
        for source, target in sorted(pairs):
            if span is None or abs(target - source) <= span:
                yield start + source, start + target


def _grid(shape: tuple[int, int], step_down: int, step_across: int) -> np.ndarray:
    """The centres of a plane's samples."""
    y = np.arange(shape[0]) * step_down + (step_down - 1) / 2
    x = np.arange(shape[1]) * step_across + (step_across - 1) / 2
    return x + 1j * y[:, None]
