"""The tables that are read from the format's pages themselves."""

import re
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "docs/format"


def found(page, pattern):
    return re.findall(pattern, (FOLDER / page).read_text(), re.MULTILINE)


PRIORS = [int(p) for p in found("motion.md", r"twenty to a line:\s+```([\d\s]+)```")[0].split()]
# The low-pass and the high-pass gain of each level of the 9/7.
GAINS = {
    int(level): (float(low), float(high))
    for level, low, high in found("texture.md", r"^\| (\d) \| (\d+\.\d+) \| (\d+\.\d+) \|$")
}
# Each context model of the index, as the weight of each feature.
MODELS = {
    model: {feature: int(weight) for feature, weight in map(str.split, row.split(","))}
    for model, row in found("index.md", r"^\| `([\w.]+)` \| ((?:\w+ -?\d+(?:, )?)+) \|$")
}
