"""Keeping account of a stream's damage."""

from collections.abc import Callable
from dataclasses import replace

from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import Gap
from mcwv.sequences.base.errors import McwvError, report_damage
from mcwv.sequences.base.units import counted


class Damage:
    """Reports each damaged place of the stream `name` once, or raises at the first if `strict`.

    `confirm` is called first, and may raise a better explanation. If `silent`, it only counts.
    """

    def __init__(
        self,
        name: str,
        strict: bool,
        confirm: Callable[[], None] = lambda: None,
        *,
        silent: bool = False,
    ) -> None:
        self._name, self._strict, self._confirm = name, strict, confirm
        self._silent = silent
        self._said: set[str] = set()
        self.groups = 0  # that have an intact record
        self.lost: set[int] = set()  # the offsets of those of them that have no intact layer

    @property
    def intact(self) -> bool:
        """Whether nothing has been reported."""
        return not self._said

    def report(self, message: str) -> None:
        """Pass damage on."""
        if message not in self._said:
            self._confirm()
            if self._strict:
                raise McwvError(f"{self._name}: {message}")
            self._said.add(message)
            if not self._silent:
                report_damage(f"{self._name}: {message}")

    def salvaged(
        self, group: LayeredGroup, frames: range, layers: int, offset: int, cause: str
    ) -> Item:
        """What is left of the group of `frames`, with `layers` before a damaged packet."""
        self.report(
            f"frames {frames[0]} to {frames[-1]} keep {counted(layers, 'layer')}:"
            f" the packet at byte {offset} is damaged: {cause}"
        )
        if not layers:
            self.lost.add(offset)
            return Gap(group.position, len(group.plan.shown))
        thresholds = group.thresholds[:layers]
        group = group.relayered(thresholds, group.steps[:layers]).noting_cut(int(thresholds[-1]))
        return replace(group, plan=replace(group.plan, damaged=True))

    def require_something_saved(self) -> None:
        """Refuse a stream that has been read to its end, if no group of it is left."""
        if len(self.lost) >= self.groups:
            raise McwvError(f"{self._name}: no frame can be decoded")
