"""Fit the network that weighs interpolation's hypotheses, and write codec/vision/trust_weights.py.

python -m benchmarks.trust CLIP ...

It restores every second frame of a few after the first 26, which the tables in the docs measure. A
clip that is too short for that is taken from its start.
"""

import sys
import textwrap
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from mcwv.codec.runtime.workers import Workers
from mcwv.codec.tools.interpolate import searching
from mcwv.codec.vision.evidence import OWN, SHARED, at_nodes, examine, hypotheses, witnesses_of
from mcwv.codec.vision.flow import shrunk
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.sweep import bam
from mcwv.codec.vision.trust import MOST_OUTER, SQUARINGS
from mcwv.sequences.base.format import Chroma, halvings
from mcwv.sequences.video import read_video

WEIGHTS = Path(__file__).parents[1] / "codec" / "vision" / "trust_weights.py"
MEASURED, FRAMES, WINDOW, PIXELS = 26, 13, (256, 352), 24_000
UNITS, STEPS, BATCH, RATE = 24, 8000, 256, 0.012
FEATURES = SHARED + 2 * OWN
MIRRORED = np.r_[:SHARED, SHARED + OWN : FEATURES, SHARED : SHARED + OWN]
TEMPLATE = '''"""The network of `trust.py`, in 1/4096, as `benchmarks.trust` fits it."""

import numpy as np

from mcwv.codec.vision.trust import Network

_HIDDEN = """
{}
"""
_OUTPUT = """
{}
"""

NETWORK = Network(
    np.array(_HIDDEN.split(), np.float32).reshape({}, -1) / 4096,
    np.array(_OUTPUT.split(), np.float32).reshape(2, -1) / 4096,
)
'''


def excerpt(path):
    """The format and the lumas of the middle of an 8-bit clip, reduced if it is large."""
    with read_video(path, frames=MEASURED + FRAMES) as video:
        shift = halvings(video.format.plane_shapes[0], 1 << 19)
        lumas = [shrunk(frame[0], shift) for frame in video]
    lumas = lumas[MEASURED:] if len(lumas) > MEASURED + 2 else lumas[:FRAMES]
    top, left = np.maximum(np.subtract(lumas[0].shape, WINDOW) // 2, 0)
    lumas = [luma[top:, left:][: WINDOW[0], : WINDOW[1]].copy() for luma in lumas]
    height, width = lumas[0].shape
    return replace(video.format, width=width, height=height, chroma=Chroma.MONO), lumas


def logarithm(features):
    mantissa, exponent = np.frexp(features + 1)
    return (exponent - 2 + 2 * mantissa).astype(np.float16)


def misled(references, views, random):
    """The same with all motion wrong by one vector, which teaches when to fall back on none."""
    error = random.normal(0, random.uniform(1.5, 8), 2).astype(np.float32)

    def moved(flow, change):
        return flow and replace(flow, vectors=flow.vectors + change)

    references = [
        side._replace(across=moved(side.across, way), outward=moved(side.outward, -way))
        for side, way in zip(references, (error, -error), strict=True)
    ]
    return references, [moved(view, np.array([[[-error]], [[error]]]) / 2) for view in views]


def examples(path, random):
    """The `drawn` pixels of each gap of a clip, and of some of them again with wrong motion."""
    format, lumas = excerpt(path)
    with Workers(1) as workers:
        gaps = searching(format, Fraction(1, 2), bam).gaps([(a,) for a in lumas[::2]], workers)
        gaps = [(lumas[2 * gap.index + 1], prepared) for gap, prepared in gaps if prepared]
    for index, (truth, prepared) in enumerate(gaps):
        views = [at_nodes(view, truth.shape) for view in prepared.views(0.5)]
        count = PIXELS // max(len(gaps), 3)
        yield drawn(truth, prepared.references, views, count, random, slice(1, None))
        if index % 2 == 0:
            wrong = misled(prepared.references, views, random)
            yield drawn(truth, *wrong, count // 4, random, slice(1), 1 / 4)


def drawn(truth, references, views, count, random, yardstick, importance=1):
    """For `count` pixels: features and samples by hypothesis and side, the truth, and a weight.

    Hard pixels are drawn more often and weighed less. Errors count against those of the mean of
    the `yardstick` hypotheses, so that each frame's PSNR counts alike.
    """
    witnesses = witnesses_of(references, 0.5, 8)
    tried = [examine(witnesses, view) for view in hypotheses(views, thorough=True)]
    error = np.square(np.mean([each.lumas for each in tried[yardstick]], axis=(0, 1)) - truth)
    mean = error.mean() + 1
    chance = (smooth(error, 3) + mean).astype(float)
    chance /= chance.sum()
    y, x = np.divmod(random.choice(truth.size, count, p=chance.ravel()), truth.shape[1])
    features = logarithm(np.array([each.features[:, y // 2, x // 2] for each in tried]))
    features = np.stack([features, features[:, MIRRORED]], 1).reshape(-1, FEATURES, count)
    near = np.array([luma[y, x] for each in tried for luma in each.lumas]).T
    far = np.array([luma[y, x] for each in tried for luma in each.outers]).T
    weight = (importance / (chance[y, x] * truth.size * mean)).astype(np.float32)
    return features.transpose(2, 0, 1), near, far - near, truth[y, x], weight


def gradients(layers, features, near, outward, truth, importance):
    """Of the weighted squared error, for each of the four arrays of `layers`."""
    hidden, hidden_bias, output, output_bias = layers
    inputs = features.reshape(-1, FEATURES)
    levels = np.maximum(inputs @ hidden + hidden_bias, 0)
    score, outer = (levels @ output + output_bias).T.reshape(2, *near.shape)
    base = (1 + score / 2**SQUARINGS).clip(0.25, 2)
    shares = base**2**SQUARINGS
    shares /= shares.sum(axis=1, keepdims=True)
    samples = near + (outer / 4).clip(-MOST_OUTER, MOST_OUTER) * outward
    picture = (shares * samples).sum(axis=1, keepdims=True)
    pull = (picture - truth[:, None]) * importance[:, None] * shares
    free = (abs(outer / 4) < MOST_OUTER) | (pull * outward * outer > 0)
    last = np.dstack([pull * (samples - picture) / base, pull * outward * free / 4]).reshape(-1, 2)
    first = (last @ output.T) * (levels > 0)
    return inputs.T @ first, first.sum(axis=0), levels.T @ last, last.sum(axis=0)


def fit(features, *others, random):
    """The hidden and the output layer, by Adam."""
    centre = features[::16].astype(np.float32).mean(axis=(0, 1))
    shapes = (FEATURES, UNITS), UNITS, (UNITS, 2), 2
    layers, means, squares = ([np.zeros(shape, np.float32) for shape in shapes] for _ in range(3))
    layers[0] += random.normal(0, 0.15, shapes[0])
    for step in range(1, STEPS + 1):
        batch = random.integers(len(features), size=BATCH)
        slopes = gradients(layers, features[batch] - centre, *(each[batch] for each in others))
        for layer, slope, mean, square in zip(layers, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            layer -= RATE * (1 - step / STEPS) * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
    hidden = np.vstack([layers[0], layers[1] - centre @ layers[0]]).T
    return hidden, (np.vstack(layers[2:]) / (1, 4)).T


def write(layers):
    numbers = (" ".join(str(round(4096 * value)) for value in layer.flat) for layer in layers)
    WEIGHTS.write_text(TEMPLATE.format(*(textwrap.fill(text, 100) for text in numbers), UNITS))


def main():
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    random = np.random.default_rng(0)
    gaps = [gap for path in sys.argv[1:] for gap in examples(Path(path), random)]
    write(fit(*map(np.concatenate, zip(*gaps, strict=True)), random=random))


if __name__ == "__main__":
    main()
