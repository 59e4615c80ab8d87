"""What the index's kernel works on: the context models' weights, and a packet's units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.decoder.index.bins import Bins, decision
from mcwv.codec.runtime.jit import inline

_WEIGHT_BITS = 4
# The features of a unit that no layer changes.
FEATURES = ("motion", "area", "level", "temporal_level", "intra", "chroma", "detail", "diagonal")
MOTION, AREA = range(2)
# Each model's features, in the order in which the kernel gives them.
_ORDERS = {
    "included.frame": ("density",),
    "included.before": ("neighbours",),
    "included.beside": ("neighbours",),
    **dict.fromkeys(("earlier", "steps.new", "steps.old"), ("gap_before", "gap_after", *FEATURES)),
    "earlier.layer": ("logit", "gap_before", "gap_after"),
    "steps.new.layer": ("mean", "width", "first_layer"),
    "steps.old.layer": ("mean", "width", "width_before", "size", "growth", "idle", "idle_motion"),
    "steps.later": ("width", "new", "size", "growth", "motion"),
    "steps.count": ("one", "log_count", "count"),
    "planes.differ": ("distance", "first_step", "area", "first_layer"),
    "planes.more": ("phase", "first_step", "first_layer"),
}
_LOG = np.array([((1 + k) ** 8).bit_length() - 1 for k in range(256)])

# An included unit. `place` is among the packet's members, and `fresh` is 1 if no earlier layer
# range included it. The last five are scratch.
UNIT = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("number", "place", "fresh", "entry", "step", "growth", "planes", "short"),
            *("as_old", "as_new", "score", "count", "sign"),
        )
    ]
)


class Known(NamedTuple):
    """The arrays of a `Context` that have an entry for each unit. `features` has `FEATURES`."""

    features: np.ndarray
    inclusion_scores: np.ndarray
    frame_class: np.ndarray
    log_weights: np.ndarray
    entry: np.ndarray
    step: np.ndarray
    growth: np.ndarray
    short: np.ndarray


class Packet(NamedTuple):
    """The numbers of a packet's `members`, its layers, and its group's rows of a `Context`."""

    members: np.ndarray
    start: int
    stop: int
    widths: np.ndarray
    middles: np.ndarray


class Reading(NamedTuple):
    """All that reading one packet takes. `queue` is scratch for as many numbers as members."""

    bins: Bins
    weights: Any
    known: Known
    packet: Packet
    queue: np.ndarray


def weights_of(models: Mapping[str, Mapping[str, int]]) -> Any:
    """A record with each model's bias and then its weights, under its name with `_` for `.`."""
    kind = [(name.replace(".", "_"), np.int64, 1 + len(order)) for name, order in _ORDERS.items()]
    rows = [
        [models[name].get(key, 0) for key in ("bias", *order)] for name, order in _ORDERS.items()
    ]
    return np.array([tuple(rows)], kind)[0]


@inline
def log(value: int) -> int:
    """floor(8 log2(1 + value)), up to a value of 255."""
    return _LOG[np.uint64(min(value, len(_LOG) - 1))]


@inline
def score(weights: np.ndarray, features: tuple[int, ...]) -> int:
    """A model's bias, and its first weights times `features`."""
    total = weights[0]
    for index in range(len(features)):
        total += weights[1 + index] * features[index]
    return total


@inline
def unit_score(weights: np.ndarray, gaps: tuple[int, int], features: np.ndarray) -> int:
    """The score of a model of a unit's gaps and its `FEATURES`."""
    total = score(weights, gaps)
    for index in range(len(FEATURES)):
        total += weights[3 + index] * features[index]
    return total


@inline
def flag(reading: Reading, summed: int) -> bool:
    """A decision at a sum of models' scores."""
    return decision(reading.bins, summed >> _WEIGHT_BITS)
