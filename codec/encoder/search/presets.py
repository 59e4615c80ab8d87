"""What each preset trades between time and compression."""

from dataclasses import dataclass, replace

from mcwv.bitstream.geometry import is_large
from mcwv.codec.encoder.search.effort import Effort


@dataclass(frozen=True)
class Preset:
    """`searches` holds the passes of the search for regions by level. The last serves all above.

    `flow_pixels` bounds the pictures of the block pyramid. Base fields are fitted from level
    `first_fitted` up, on `tiles_per_node` tiles from one control point to the next: to the camera
    and to the pyramid's vectors in `guess_rounds` each, and then in up to `field_rounds`
    Gauss-Newton rounds. Lifting updates from level `first_update` up. Unless it `measures`, spatial
    depths, the update's limit and smoothing are not tried, and OBMC only at the two coarsest
    levels. `auto` tries several anchorings only if it `tries_all`. With `two_pass`, motion is
    searched on lifted frames.
    """

    searches: tuple[tuple[Effort, ...], ...]
    flow_pixels: int = 560_000
    first_fitted: int = 1
    tiles_per_node: int = 4
    guess_rounds: int = 4
    field_rounds: int = 4
    first_update: int = 1
    measures: bool = True
    tries_all: bool = False
    two_pass: bool = False

    def passes(self, level: int) -> tuple[Effort, ...]:
        """The passes for one temporal level."""
        return self.searches[min(level, len(self.searches)) - 1]


def preset_for(name: str, shape: tuple[int, int]) -> Preset:
    """A preset, as it applies to pictures of `shape`."""
    return (LARGE_PRESETS if is_large(shape) else PRESETS)[name]


_HASTY = Effort(
    least_to_search=30,
    least_to_split=90,
    per_tile=1.5,
    persistence=1,
    patience=8,
    whole_pixels=False,
    finest_step=2,
    rounds=1,
)
_HASTIEST = replace(_HASTY, least_to_search=100, least_to_split=200, per_tile=5, least_side=16)
_USUAL = Effort()
_FAST = Effort(whole_pixels=False, rounds=1, patience=12)
_THOROUGH = Effort(least_to_search=8, least_to_split=28, persistence=3, patience=40, least_side=4)

PRESETS = {
    "fast": Preset(
        ((_HASTIEST,), (_HASTY,), (_HASTY,)),
        flow_pixels=140_000,
        guess_rounds=1,
        field_rounds=1,
        measures=False,
    ),
    "medium": Preset(((_USUAL,), (_USUAL,), (_USUAL,) * 2)),
    "slow": Preset(
        ((_THOROUGH,) * 2, (_THOROUGH,) * 2, (_THOROUGH,) * 3),
        field_rounds=8,
        tries_all=True,
        two_pass=True,
    ),
}

# Large pictures have more tiles to each object, so a few of them settle a trial. Their coarse
# levels are worth most, and too few to keep many threads busy. Their finest is half of all frames.
_LARGE_COARSE = replace(_FAST, least_to_search=20, least_to_split=60, probe=16, wavefront=True)
_LARGE_THOROUGH = replace(_THOROUGH, wavefront=True)
_LARGE_FINE = replace(
    _HASTY, per_tile=0.5, persistence=2, probe=12, merges=5, all_variants=False, short_filters=True
)
_LARGE_HASTY = replace(_LARGE_FINE, per_tile=1.5, persistence=1, least_side=16, probe=8, merges=4)
_LARGE_HASTIEST = replace(
    _HASTIEST, probe=8, merges=4, all_variants=False, chroma=False, short_filters=True
)

LARGE_PRESETS = {
    "fast": replace(
        PRESETS["fast"],
        searches=(
            (_LARGE_HASTIEST,),
            *[(replace(_LARGE_HASTY, chroma=False),)] * 2,
            (replace(_LARGE_HASTY, wavefront=True),),
        ),
        first_fitted=2,
        tiles_per_node=2,
        first_update=2,
    ),
    "medium": Preset(
        ((replace(_LARGE_FINE, chroma=False),), (_LARGE_FINE,), (_LARGE_COARSE,)),
        tiles_per_node=2,
        guess_rounds=2,
        field_rounds=2,
    ),
    "slow": replace(
        PRESETS["slow"], searches=(*PRESETS["slow"].searches[:2], (_LARGE_THOROUGH,) * 3)
    ),
}
