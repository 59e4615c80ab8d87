"""What each preset trades between time and compression."""

from dataclasses import dataclass

from mcwv.codec.motion.effort import Effort


@dataclass(frozen=True)
class LayerSearch:
    """One layer of regions: the multiple of the slope that it is tuned for, and its passes."""

    slope: float
    passes: tuple[Effort, ...]


@dataclass(frozen=True)
class Preset:
    """`flow_pixels` bounds the pictures that optical flow sees, and `flow_refinements` smooths it.

    A field gets up to `field_rounds` Gauss-Newton rounds. Under regions, `auto` tries the
    anchorings at reference frames only if it `tries_all`: they are slow, and seldom win there.
    """

    layers: tuple[LayerSearch, LayerSearch]
    flow_pixels: int
    flow_refinements: int
    field_rounds: int
    tries_all: bool = False


PRESETS = {
    "fast": Preset((LayerSearch(1.0, (Effort(),)), LayerSearch(1.0, ())), 140_000, 0, 2),
    "medium": Preset((LayerSearch(2.5, (Effort(),)), LayerSearch(0.6, (Effort(),))), 560_000, 0, 4),
    "slow": Preset(
        (LayerSearch(2.5, (Effort(),)), LayerSearch(0.6, (Effort(),))), 560_000, 5, 8, True
    ),
}
