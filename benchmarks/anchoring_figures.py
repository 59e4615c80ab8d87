"""Draw the pictures of docs/anchoring.md from a synthetic scene.

python -m benchmarks.anchoring_figures [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from mcwv.codec.anchoring.fields.breakpoints import near, no_breaks, outline
from mcwv.codec.anchoring.fields.foreground import depth_order_by_likelihood, likelihood_map
from mcwv.codec.anchoring.fields.warping import land
from mcwv.codec.encoder.fields.vertex_search import simplify
from mcwv.codec.encoder.fields.writing import bits_of, vertex_bits
from mcwv.codec.format1.anchoring.field_syntax import CodedField, FieldSet
from mcwv.codec.format1.anchoring.wavelet import Lattice, Wavelet
from mcwv.sequences.synthetic import Body, Box, Ellipse, Scene, Trajectory

SCENE = Scene(
    192,
    144,
    Trajectory((96, 72), velocity=(-1.5, 0.4), zoom=0.004),
    (
        Body(Box(28, 22), Trajectory((126, 92), velocity=(-0.5, -2), spin=0.02)),
        Body(Ellipse(30, 25), Trajectory((56, 56), velocity=(3, 1))),
    ),
    seed=2,
)
A, B, C, E = 0, 3, 6, 12
FASTEST = 3.5  # pixels a frame, at full saturation
CAPTION, GAP = 16, 6
PRECISION = 4


def coloured(field, frames):
    """Hue for direction, saturation for speed."""
    x, y = np.moveaxis(field / (frames * FASTEST), -1, 0)
    hue, speed = np.arctan2(y, x) / (2 * np.pi) % 1, np.minimum(np.hypot(x, y), 1)
    planes = [Image.fromarray(np.uint8(255 * p)) for p in (hue, speed, np.ones_like(hue))]
    return np.array(Image.merge("HSV", planes).convert("RGB"))


def grey(plane):
    return np.repeat(np.uint8(plane)[..., None], 3, axis=-1)


def marked(picture, mask, colour=0):
    return np.where(mask[..., None], np.uint8(colour), picture)


def signed(plane):
    """Red below zero and cyan above."""
    amount = np.uint8(255 * np.minimum(abs(plane) / 4, 1))
    return 255 - np.stack([amount * (plane > 0), amount * (plane < 0), amount * (plane < 0)], -1)


def save(path, rows):
    """Lay out rows of {caption: picture}."""
    across, down = SCENE.width + GAP, SCENE.height + CAPTION + GAP
    sheet = Image.new("RGB", (across * len(rows[0]) + GAP, down * len(rows)), (235, 235, 235))
    for row, pictures in enumerate(rows):
        for column, (caption, picture) in enumerate(pictures.items()):
            x, y = GAP + column * across, row * down
            ImageDraw.Draw(sheet).text((x, y + 2), caption, fill="black")
            sheet.paste(Image.fromarray(picture), (x, y + CAPTION))
    sheet.quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)


def operations():
    full, breaks, onward = SCENE.flow(A, C), outline(SCENE.labels(A)), SCENE.flow(C, E)
    order = depth_order_by_likelihood(full, onward)
    at_b, at_c = land(SCENE.flow(A, B), breaks, order), land(full, breaks, order)
    forward, induced = at_b.infer(full), at_b.induce()
    visible = land(forward, induced, depth_order_by_likelihood(forward, onward)).visible()
    target = grey(SCENE.frame(B)[0])
    return [
        {
            "frame a": grey(SCENE.frame(A)[0]),
            "full field a to c, and breakpoints": marked(coloured(full, C - A), near(breaks, 1)),
            "its likelihood map": signed(likelihood_map(full)),
            "reverse inference, c to b (BIHA)": coloured(at_c.infer(SCENE.flow(A, B)), B - C),
        },
        {
            "frame b, induced breakpoints": marked(target, near(induced, 1), (255, 255, 0)),
            "inverse, b to a": coloured(at_b.inverse(), A - B),
            "not seen by a (cyan), by c (red)": marked(
                marked(target, ~at_b.seen, (0, 255, 255)), ~visible, (255, 0, 0)
            ),
            "forward inference, b to c (FOHA)": coloured(forward, C - B),
        },
    ]


def coding():
    field, exact = SCENE.flow(A, B), outline(SCENE.labels(A))
    lattice, pictures = Lattice(exact.shape, 1), {}
    for name, breaks in ("no", no_breaks(exact.shape)), ("exact", exact):
        wavelet = Wavelet(lattice, breaks)
        indices = wavelet.analyse(field, PRECISION, np.full(lattice.scale_of.shape, 0.2**2))
        size = bits_of(FieldSet(lattice, PRECISION, [CodedField(0, indices, alone=True)])) / 8
        picture = coloured(wavelet.synthesise(indices, PRECISION), B - A)
        pictures[f"{name} breakpoints: field {size:.0f} bytes"] = picture
    for nodes_per_bit in 0.2, 3:
        breaks = simplify(exact, nodes_per_bit)
        picture = marked(coloured(field, B - A), near(breaks, 1))
        pictures[f"vertices: {vertex_bits(breaks) / 8:.0f} bytes"] = picture
    return [pictures]


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "figures"
    save(folder / "field-operations.png", operations())
    save(folder / "field-coding.png", coding())
