"""Following a group's motion down the temporal hierarchy, in bounded memory."""

from collections import OrderedDict, defaultdict
from threading import Lock
from typing import NamedTuple

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.projection import Anchor
from mcwv.codec.motion.cells import BASE
from mcwv.codec.motion.regions import RegionReader
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction

# The latest targets of each level that are kept, beyond those that lifting runs ahead to: memory
# against rebuilding them.
_KEPT = 4


class _Kept(NamedTuple):
    prediction: Prediction
    anchor: Anchor


class _Latest:
    """The motion of the targets of each level that were used last."""

    def __init__(self) -> None:
        self._levels: dict[int, OrderedDict[Target, _Kept]] = defaultdict(OrderedDict)
        self._lock = Lock()

    def get(self, target: Target) -> _Kept | None:
        with self._lock:
            if target in (kept := self._levels[target.level]):
                kept.move_to_end(target)
            return kept.get(target)

    def put(self, target: Target, motion: _Kept, most: int) -> None:
        with self._lock:
            (kept := self._levels[target.level])[target] = motion
            if len(kept) > most:
                kept.popitem(last=False)


class Lineage:
    """Rebuilds any target's prediction when it is asked for, from any thread.

    Taken in time order, give or take `ahead` frames, each target is rebuilt once. So it is in any
    order with `keep_all`, which holds every prediction that has been made.
    """

    def __init__(
        self, predictors: Predictors, read: RegionReader, ahead: int, keep_all: bool = False
    ) -> None:
        self._predictors, self._read, self._ahead = predictors, read, ahead
        self._motions, self._keep_all = _Latest(), keep_all
        self._all: dict[Target, Prediction] = {}

    def prediction(self, target: Target) -> Prediction:
        """What lifting uses at a target."""
        return self._all.get(target) or self._motion(target).prediction

    def anchor(self, target: Target) -> Anchor:
        """What finer levels build on."""
        return self._motion(target).anchor

    def _motion(self, target: Target) -> _Kept:
        return self._motions.get(target) or self._rebuilt(target)

    def _rebuilt(self, target: Target) -> _Kept:
        """A target that builds on earlier ones of its level has those rebuilt in time order."""
        chain = [target]
        for later in chain:
            sources = self._predictors.sources(later)
            chain += [s for s in sources if s.level == later.level and not self._motions.get(s)]
        for each in reversed(chain):
            prediction, field = self._read(each, fields := self._predictors.of(each, self.anchor))
            motion = _Kept(prediction, Anchor(field, fields[BASE].copy()))
            self._motions.put(each, motion, _KEPT + (self._ahead >> each.level))
            if self._keep_all:
                self._all[each] = prediction
        return motion
