"""What each preset trades between time and compression."""

from dataclasses import dataclass, replace

from mcwv.bitstream.model import LARGE_PICTURE
from mcwv.codec.encoder.search.effort import Effort


@dataclass(frozen=True)
class Preset:
    """`searches` holds the passes of the search for regions at temporal levels 1, 2, and all above.

    If there is a `large` effort, pictures above a megapixel get one pass with that instead.
    `flow_pixels` bounds the pictures of the block pyramid. A base field is fitted to the camera and
    to the pyramid's vectors in `guess_rounds` each, and then gets up to `field_rounds` Gauss-Newton
    rounds. Unless it `measures`, the regions' worth is guessed from their bits, only the coarsest
    levels try OBMC off, and spatial depths, the update's limit and smoothing are not tried. `auto`
    tries several anchorings only if it `tries_all`. With `two_pass`, motion is searched on lifted
    frames.
    """

    searches: tuple[tuple[Effort, ...], ...]
    large: Effort | None = None
    flow_pixels: int = 560_000
    guess_rounds: int = 4
    field_rounds: int = 4
    measures: bool = True
    tries_all: bool = False
    two_pass: bool = False

    def passes(self, level: int, pixels: int) -> tuple[Effort, ...]:
        """The passes for one temporal level of a picture."""
        if self.large and pixels > LARGE_PICTURE:
            return (self.large,)
        return self.searches[min(level, len(self.searches)) - 1]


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
_BRISK = Effort(whole_pixels=False, rounds=1, patience=12)
_THOROUGH = Effort(least_to_search=8, least_to_split=28, persistence=3, patience=40, least_side=4)

PRESETS = {
    "fast": Preset(
        ((_HASTIEST,), (_HASTY,), (_HASTY,)),
        flow_pixels=140_000,
        guess_rounds=1,
        field_rounds=1,
        measures=False,
    ),
    "medium": Preset(((_USUAL,), (_USUAL,), (_USUAL,) * 2), large=_BRISK),
    "slow": Preset(
        ((_THOROUGH,) * 2, (_THOROUGH,) * 2, (_THOROUGH,) * 3),
        field_rounds=8,
        tries_all=True,
        two_pass=True,
    ),
}
