"""Following a group's fields down the temporal hierarchy, in bounded memory."""

from collections import OrderedDict
from dataclasses import replace
from threading import Lock

from mcwv.codec.dense.fields.breakpoints import no_breaks
from mcwv.codec.format1.anchoring.field_syntax import CodedField
from mcwv.codec.format1.anchoring.spans import Field, Quantiser, Scheme, Span, Split
from mcwv.codec.format1.anchoring.wavelet import Lattice
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# Rebuilt targets are kept up to about this size, which trades memory against rebuilding ancestors.
_KEPT_BYTES = 96 << 20
_BYTES_PER_NODE = 40


class Lineage:
    """Rebuilds any target from the coded fields of it and its ancestors, from any thread."""

    def __init__(self, scheme: Scheme, hierarchy: Hierarchy, lattice: Lattice) -> None:
        self._scheme, self._lattice = scheme, lattice
        self._targets = {target.frame: target for target in hierarchy.targets}
        self._coded: dict[Target, tuple[list[CodedField], Quantiser]] = {}
        self._kept: OrderedDict[Target, Split] = OrderedDict()
        size = _BYTES_PER_NODE * lattice.shape[0] * lattice.shape[1]
        self._most_kept = max(_KEPT_BYTES // size, hierarchy.levels + 2)
        self._lock = Lock()

    def add(self, target: Target, coded: list[CodedField], quantiser: Quantiser) -> None:
        """Record a target's coded fields."""
        self._coded[target] = coded, quantiser

    def span_of(self, target: Target) -> Span:
        """What the level above hands down: the span around a target, or up to a one-sided one."""
        if target.right is not None and target.right >> target.level & 1:
            parent, side = self._targets.get(target.right), LEFT
        else:
            parent, side = self._targets.get(target.left), RIGHT
        if parent is None:
            field = Field.still(target.left, target.right or target.frame, self._lattice)
            return Span(field, no_breaks(self._lattice.shape))
        span = self.split_at(parent).halves[side]
        if target.right is None:
            return replace(span, field=span.field.scaled_to(target.frame))
        return span

    def split_at(self, target: Target) -> Split:
        """A target's fields."""
        with self._lock:
            split = self._kept.get(target)
        if split is None:
            split = self._scheme.follow(self.span_of(target), *self._coded[target])
        with self._lock:
            self._kept[target] = split
            self._kept.move_to_end(target)
            if len(self._kept) > self._most_kept:
                self._kept.popitem(last=False)
        return split
