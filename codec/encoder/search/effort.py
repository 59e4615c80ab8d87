"""The limits of a search for regions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """How hard the search of one partition tries. Costs are in bits, steps in 1/8 pixel.

    A block whose residual costs less than `least_to_search` is not searched, and one below
    `least_to_split` is not split; both limits grow by `per_tile` for each of its tiles. Splitting
    also stops after `persistence` nested blocks that found nothing new. A trial is given up when
    it trails the best by `patience`. Descent goes from a pixel down to `finest_step`, with up to
    `rounds` rounds at each step. With `whole_pixels`, moves of a pixel are tried and not modelled.
    Leaves are at least `least_side` pixels a side, and with `vectors_only` have neither intra DC
    nor a choice of filter.

    A trial must be ahead after `probe` tiles, and after each doubling of that. The first `merges`
    candidates are tried. Without `all_variants`, neither filters nor fixed blends of both
    references are. Without `chroma`, only luma is matched. With `short_filters`, trials
    are warped with those, whatever the prediction will be. With `wavefront`, idle threads share a
    frame's rows of roots.
    """

    least_to_search: float = 12
    least_to_split: float = 40
    per_tile: float = 0.5
    persistence: int = 2
    patience: float = 24
    whole_pixels: bool = True
    finest_step: int = 1
    rounds: int = 2
    least_side: int = 8
    vectors_only: bool = False
    probe: int = 1 << 30
    merges: int = 8
    all_variants: bool = True
    chroma: bool = True
    short_filters: bool = False
    wavefront: bool = False
