"""Following a group's motion down the temporal hierarchy, in bounded memory."""

from collections import OrderedDict, defaultdict
from threading import Lock

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.projection import Anchor
from mcwv.codec.motion.cells import BASE
from mcwv.codec.motion.regions import RegionReader
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction

# The latest targets of each level that are kept: memory against rebuilding them.
_KEPT = 8
# The same for predictions that have a cell a pixel.
_DENSE_KEPT = 2


class Lineage:
    """Rebuilds any target's prediction when it is asked for, from any thread.

    Taken in about time order, each target is rebuilt once.
    """

    def __init__(self, predictors: Predictors, read: RegionReader) -> None:
        self._predictors, self._read = predictors, read
        self._kept: dict[int, OrderedDict[Target, tuple[Prediction, Anchor]]] = defaultdict(
            OrderedDict
        )
        self._lock = Lock()

    def prediction(self, target: Target) -> Prediction:
        """What lifting uses at a target."""
        return self._rebuilt(target)[0]

    def anchor(self, target: Target) -> Anchor:
        """What finer levels build on."""
        return self._rebuilt(target)[1]

    def _rebuilt(self, target: Target) -> tuple[Prediction, Anchor]:
        with self._lock:
            kept = self._kept[target.level]
            found = kept.get(target)
        if found is None:
            predictors = self._predictors.of(target, self.anchor)
            prediction, field = self._read(target, predictors)
            found = prediction, Anchor(field, predictors[BASE].copy())
        with self._lock:
            kept[target] = found
            kept.move_to_end(target)
            if len(kept) > (_KEPT if found[0].cell_size > 1 else _DENSE_KEPT):
                kept.popitem(last=False)
        return found
