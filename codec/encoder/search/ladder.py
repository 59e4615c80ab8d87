"""Choosing among ordered settings whose cost is dear to measure."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

Choice = TypeVar("Choice")


def least_costly(
    choices: Sequence[Choice], usual: Choice, cost: Callable[[Choice], float]
) -> Choice:
    """Go down from the `usual` choice while that lowers the cost, or else up."""
    cost_at, best = cache(lambda place: cost(choices[place])), choices.index(usual)
    for step in -1, 1:
        while 0 <= best + step < len(choices) and cost_at(best + step) < cost_at(best):
            best += step
    return choices[best]
