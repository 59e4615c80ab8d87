"""Following a group's motion down the temporal hierarchy, in bounded memory."""

from collections import OrderedDict, defaultdict
from threading import Lock
from typing import Generic, TypeVar

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.projection import Anchor
from mcwv.codec.motion.cells import BASE
from mcwv.codec.motion.regions import RegionReader
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction

Value = TypeVar("Value")

# The latest targets of each level that are kept: memory against rebuilding them.
_KEPT = 5
# The same for predictions that have a cell a pixel.
_DENSE_KEPT = 2


class _Latest(Generic[Value]):
    """Values for the targets of each level that were used last."""

    def __init__(self) -> None:
        self._levels: dict[int, OrderedDict[Target, Value]] = defaultdict(OrderedDict)
        self._lock = Lock()

    def get(self, target: Target) -> Value | None:
        with self._lock:
            if target in (kept := self._levels[target.level]):
                kept.move_to_end(target)
            return kept.get(target)

    def put(self, target: Target, value: Value, most: int) -> None:
        with self._lock:
            (kept := self._levels[target.level])[target] = value
            if len(kept) > most:
                kept.popitem(last=False)


class Lineage:
    """Rebuilds any target's prediction when it is asked for, from any thread.

    Taken in about time order, each target is rebuilt once.
    """

    def __init__(self, predictors: Predictors, read: RegionReader) -> None:
        self._predictors, self._read = predictors, read
        self._anchors: _Latest[Anchor] = _Latest()
        self._predictions: _Latest[Prediction] = _Latest()

    def prediction(self, target: Target) -> Prediction:
        """What lifting uses at a target."""
        return self._predictions.get(target) or self._rebuilt(target)[0]

    def anchor(self, target: Target) -> Anchor:
        """What finer levels build on."""
        return self._anchors.get(target) or self._rebuilt(target)[1]

    def _rebuilt(self, target: Target) -> tuple[Prediction, Anchor]:
        """A target that builds on earlier ones of its level has those rebuilt in time order."""
        chain = [target]
        for later in chain:
            sources = self._predictors.sources(later)
            chain += [s for s in sources if s.level == later.level and not self._anchors.get(s)]
        for each in reversed(chain):
            predictors = self._predictors.of(each, self.anchor)
            prediction, field = self._read(each, predictors)
            anchor = Anchor(field, predictors[BASE].copy())
            self._anchors.put(each, anchor, _KEPT)
            self._predictions.put(
                each, prediction, _KEPT if prediction.cell_size > 1 else _DENSE_KEPT
            )
        return prediction, anchor
