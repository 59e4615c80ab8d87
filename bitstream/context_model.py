"""The context model of a group's index. Its weights are part of the format.

A score is the sum of a decision's features times their weights, shifted down by `WEIGHT_BITS`.
`decisions` lists the features, and the benchmark `context_model` fits the weights.
"""

from collections.abc import Mapping, Sequence

Weights = Mapping[str, Sequence[int]]

WEIGHT_BITS = 4

WEIGHTS: Weights = {
    "included": (-1674, 45, 1632, -1579, -5243, -1449, -2167, -3918),
    "included.frame": (708, 86, 1092),
    "included.beside": (-886, 1253),
    "earlier": (736, -1548, 26, 2, 4, 583, 94, 1337, -921, -3143, -822),
    "earlier.layer": (794, -60, -51),
    "steps.new": (-6255, 3153, -13, -18, 39, -338, 64, 1020, -711, -769, -288),
    "steps.new.layer": (527, 179, 312),
    "steps.old": (-11430, 2997, -11, -33, 64, -199, 77, 710, -604, -114, 76),
    "steps.old.layer": (349, 186, 64, -34, -47, 679, 888),
    "steps.later": (2527, -132, -835, 30, 58, 2186),
    "steps.count": (-264, -159, -13),
    "planes.differ": (-4351, 247, 46, -8, 1442),
    "planes.more": (1139, 765, 25, -969),
}
