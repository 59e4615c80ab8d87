"""What each preset trades between time and compression."""

from dataclasses import dataclass

from mcwv.codec.motion.effort import Effort

# Temporal levels from this one up hold a quarter of the frames, and most of the texture's bits.
_COARSE_LEVEL = 3


@dataclass(frozen=True)
class Preset:
    """The passes of the search for regions at `fine` and `coarse` temporal levels.

    `flow_pixels` bounds the pictures that optical flow sees, and `flow_refinements` smooths it.
    A field gets up to `field_rounds` Gauss-Newton rounds. Under regions, `auto` tries the
    anchorings at reference frames only if it `tries_all`: they are slow, and seldom win there.
    If it `rehearses`, motion is searched on lifted frames.
    """

    fine: tuple[Effort, ...]
    coarse: tuple[Effort, ...]
    flow_pixels: int
    flow_refinements: int
    field_rounds: int
    tries_all: bool = False
    rehearses: bool = False

    def passes(self, level: int) -> tuple[Effort, ...]:
        """The passes for one temporal level."""
        return self.coarse if level >= _COARSE_LEVEL else self.fine


_HASTY = Effort(
    least_to_search=24,
    least_to_split=70,
    per_tile=1.2,
    persistence=1,
    patience=10,
    coarsest_step=4,
    finest_step=2,
    rounds=1,
)
_USUAL = Effort()
_THOROUGH = Effort(least_to_search=8, least_to_split=28, persistence=3, patience=40, least_size=0)

PRESETS = {
    "fast": Preset((_HASTY,), (_HASTY,), 140_000, 0, 1),
    "medium": Preset((_USUAL,), (_USUAL, _USUAL), 560_000, 0, 4),
    "slow": Preset(
        (_THOROUGH,) * 2, (_THOROUGH,) * 3, 560_000, 0, 8, tries_all=True, rehearses=True
    ),
}
