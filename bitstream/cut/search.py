"""Finding the threshold at which a cut fills a budget, with few trials that code its index."""

import math
from collections.abc import Callable
from dataclasses import dataclass

# The share of a budget that may stay unused. Less takes more passes, which small streams can
# afford.
_TOLERANCE = 0.008
_SMALL_TOLERANCE = 0.002
_SMALL_BYTES = 1 << 17
_MAX_PASSES = 8
_MAX_SEARCH_STEPS = 30


def slack(budget: int) -> float:
    """The bytes of a budget that may stay unused."""
    return budget * (_SMALL_TOLERANCE if budget < _SMALL_BYTES else _TOLERANCE)


@dataclass(frozen=True)
class ThresholdSearch:
    """A cut has `size` bytes at a threshold: all at `lowest`, and `least` from `highest` on."""

    size: Callable[[float], int]
    estimate: Callable[[float], float]
    lowest: float
    highest: float
    least: int

    def threshold_for(self, budget: int) -> tuple[float, int]:
        """About the lowest threshold whose cut is within `budget`, and the size of that cut.

        Each pass solves for the estimate, corrected by how far it was off in the pass before.
        The last call of `size` is for the threshold that is returned.
        """
        best = (math.inf, self.least)
        error, spare = float(self.least), slack(budget)
        for attempt in range(_MAX_PASSES):
            aim = budget - error - spare / 3 - attempt // 2
            threshold = _solve(self.estimate, self.lowest, self.highest, aim, spare / 4)
            size = self.size(threshold)
            if size <= budget:
                best = min(best, (threshold, size))
                if threshold <= self.lowest or size >= budget - spare or attempt >= 2:
                    break
            error = size - self.estimate(threshold)
        return best if best[0] == threshold else (best[0], self.size(best[0]))


def _solve(
    size_at: Callable[[float], float], low: float, high: float, aim: float, slack: float
) -> float:
    """A threshold at which a falling size is at most `aim`, and within `slack` if it can be."""
    over, under = size_at(low), 0.0
    if over <= aim:
        return low
    for step in range(_MAX_SEARCH_STEPS):
        if aim - under <= slack or high - low < 1e-3:
            break
        # Log size is nearly linear in the threshold; every third step bisects in case it is not.
        share = 0.5
        if under and step % 3:
            share = math.log(over / (aim - slack / 2)) / math.log(over / under)
        threshold = low + share * (high - low)
        if (size := size_at(threshold)) > aim:
            low, over = threshold, size
        else:
            high, under = threshold, size
    return high
