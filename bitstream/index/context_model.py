"""The context models of a group's index. Their weights are part of the format.

Each model is logistic: a decision's score is the sum of its features times their weights, shifted
down by `WEIGHT_BITS`. The feature `bias` is always 1, and docs/format/index.md defines the others.
`python -m benchmarks.context_model` fits the weights.
"""

from collections.abc import Mapping

Weights = Mapping[str, Mapping[str, int]]

WEIGHT_BITS = 4

WEIGHTS: Weights = {
    "included": {"bias": -1674, "area": 45, "level": 1632, "finest": -1579, "chroma": -5243,
                 "detail": -1449, "diagonal": -2167, "above_output": -3918},
    "included.frame": {"density": 708, "frame_class": 86, "intra": 1092},
    "included.beside": {"bias": -886, "neighbours": 1253},
    "included.before": {"neighbours": 1253},
    "earlier": {"bias": 736, "motion": -1548, "gap_before": 26, "gap_after": 2,
                "area": 4, "level": 583, "temporal_level": 94, "intra": 1337,
                "chroma": -921, "detail": -3143, "diagonal": -822},
    "earlier.layer": {"logit": 794, "gap_before": -60, "gap_after": -51},
    "steps.new": {"bias": -6255, "motion": 3153, "gap_before": -13, "gap_after": -18,
                  "area": 39, "level": -338, "temporal_level": 64, "intra": 1020,
                  "chroma": -711, "detail": -769, "diagonal": -288},
    "steps.new.layer": {"mean": 527, "width": 179, "first_layer": 312},
    "steps.old": {"bias": -11430, "motion": 2997, "gap_before": -11, "gap_after": -33,
                  "area": 64, "level": -199, "temporal_level": 77, "intra": 710,
                  "chroma": -604, "detail": -114, "diagonal": 76},
    "steps.old.layer": {"mean": 349, "width": 186, "width_before": 64, "size": -34,
                        "growth": -47, "idle": 679, "idle_motion": 888},
    "steps.later": {"bias": 2527, "width": -132, "new": -835, "size": 30, "growth": 58,
                    "motion": 2186},
    "steps.count": {"one": -264, "log_count": -159, "count": -13},
    "planes.differ": {"bias": -4351, "distance": 247, "first_step": 46, "area": -8,
                      "first_layer": 1442},
    "planes.more": {"bias": 1139, "phase": 765, "first_step": 25, "first_layer": -969},
}  # fmt: skip
