"""A sequence whose items are made when they are asked for."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

Item = TypeVar("Item")


class Lazy(Sequence[Item]):
    """`make(0)` to `make(length - 1)`, from any thread. The latest `kept` are not made again."""

    def __init__(self, length: int, make: Callable[[int], Item], kept: int = 0) -> None:
        self._indices, self._make = range(length), lru_cache(kept)(make)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return self._make(self._indices[index])
