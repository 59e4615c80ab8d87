"""The limits of a search for regions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """How hard the search of one partition tries. Costs are in bits, steps in 1/8 pixel.

    A block whose residual costs less than `least_to_search` is not searched, and one below
    `least_to_split` is not split; both limits grow by `per_tile` for each of its tiles. Splitting
    also stops after `persistence` nested blocks that found nothing new. A trial is given up when
    it trails the best by `patience`. Descent halves its step from `coarsest_step` to `finest_step`,
    with up to `rounds` rounds at each. Leaves are at least 2^`least_size` cells a side, and
    with `vectors_only` neither intra DC nor softened.
    """

    least_to_search: float = 12
    least_to_split: float = 40
    per_tile: float = 0.5
    persistence: int = 2
    patience: float = 24
    coarsest_step: int = 8
    finest_step: int = 1
    rounds: int = 2
    least_size: int = 1
    vectors_only: bool = False
