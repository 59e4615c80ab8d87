"""The motion of the uniform 5/3 filter: a link from every frame of a level to the next.

Each level is one item. For each target it holds a quadtree for the link that arrives from the
left reference, then one for the target's own. At the ends of a group links turn round: a target
without a right reference has only its own, which leads left, and a reference that is left without
a link takes that of the target beside it, reversed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.encoder.regions.hints import hints_for
from mcwv.codec.encoder.regions.matching import new_matcher
from mcwv.codec.encoder.regions.search import search_layer
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.links import Link, joined, still_link
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.quadtree import Quadtrees, layer_loss
from mcwv.codec.motion.syntax import Layer, code_layer, new_layer
from mcwv.codec.temporal.cells import BOTH, GUIDED, LEFT_GUIDED, all_sides
from mcwv.codec.temporal.guide import LEFT, RIGHT, STILL, Guide
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import PlaneKind, Prediction, Predictions

# A target's slope is _SLOPE times the group's, over its synthesis gain to the power _TILT.
_SLOPE, _TILT = 0.55, 0.55
# An arriving link's error is halved in the residual, so its bits are this much dearer.
_ARRIVING = 4
_BYTES_PER_CELL = 32
# The left reference's share in a pixel whose sides are BOTH, LEFT_ONLY, RIGHT_ONLY and NEITHER.
_LEFT_SHARES = np.array([0.5, 1, 0, 0], np.float32)

# One level's links, by the frame from which they lead.
_Links = dict[int, Link]


def encode_chain(scene: Scene, blocks: Quadtrees) -> list[EmbeddedMotion]:
    """Search and code every level's links, coarsest first, with the leaves of `blocks`."""
    hierarchy, items = scene.hierarchy, []
    links: _Links = {}
    for level in range(hierarchy.levels, 0, -1):
        targets = hierarchy.at_level(level)
        found = scene.workers.map(partial(_search, scene, blocks, links), targets)
        cells = sum(link.cells.size for each in found for link in each.links)
        writer = MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)
        for each in found:
            for layer in each.layers:
                code_layer(writer.coder, layer)
            writer.mark(each.gain)
        items.append(writer.finish())
        links = _completed([link for each in found for link in each.links], hierarchy, level)
    return items


def decode_chain(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], overlap: int
) -> Predictions:
    """The prediction of any frame of a level, target or reference, from its neighbours there."""
    levels: dict[int, _Links] = {}
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        coded = []
        for target in hierarchy.at_level(level):
            coded.append(_read(coder, _first_guess(target, levels.get(level + 1, {}), shape)))
            if target.right is not None:
                coded.append(_read(coder, _continued(coded[-1])))
        levels[level] = _completed(coded, hierarchy, level)

    def prediction(target: Target) -> Prediction:
        links = levels[target.level]
        return _prediction([links[frame] for frame in _linked(target)], shape, overlap)

    return prediction


def _linked(target: Target) -> tuple[int, ...]:
    """The frames whose links predict `target`."""
    return (target.frame,) if target.right is None else (target.left, target.frame)


def _prediction(links: Sequence[Link], shape: tuple[int, int], overlap: int) -> Prediction:
    """From a frame's own link, which comes last, and the arriving one if there is one."""
    if len(links) == 1:
        return Prediction(STILL, links[0].cells, overlap)
    return Prediction(STILL, joined(links[1], links[0], shape), overlap, cell_size=1)


def _first_guess(target: Target, coarser: _Links, shape: tuple[int, int]) -> Link:
    """A target's first link before any bit is spent: from its left reference's, a level up."""
    frame = _linked(target)[0]
    other = target.left + target.frame - frame
    if target.left not in coarser:
        return still_link(frame, other, shape)
    return coarser[target.left].carried(frame, other, LEFT)


def _continued(link: Link) -> Link:
    return link.carried(link.other, 2 * link.other - link.frame, RIGHT)


def _completed(coded: Sequence[Link], hierarchy: Hierarchy, level: int) -> _Links:
    links = {link.frame: link for link in coded}
    for frame, users in hierarchy.users(level).items():
        if frame not in links:
            links[frame] = links[users[-1].frame].carried(frame, users[-1].frame, LEFT)
    return links


def _layer(base: Link, guide: Guide = STILL) -> Layer:
    """The two kinds of link have the contexts of the two layers of regions."""
    plain = LEFT_GUIDED if base.side == LEFT else GUIDED
    return new_layer(base.cells, guide.view(), plain, number=base.side)


def _read(coder: range_coder.Coder, base: Link) -> Link:
    code_layer(coder, layer := _layer(base))
    return replace(base, cells=layer.cells)


@dataclass(frozen=True)
class _Found:
    """A target's links, the layers that code them, and the squared error that these remove."""

    links: list[Link]
    layers: list[Layer]
    gain: float


def _search(scene: Scene, blocks: Quadtrees, coarser: _Links, target: Target) -> _Found:
    source, references = scene.pictures(target)
    slope = _SLOPE * scene.slope / scene.gains[target.frame] ** _TILT
    passes = blocks.passes(scene, target)
    search = _Search(scene, target, blocks.overlap, passes, slope)
    guesses = [_first_guess(target, coarser, source.shape)]
    layers = [search.first(guesses[0])]
    links = [replace(guesses[0], cells=layers[0].cells)]
    if target.right is not None:
        guesses.append(_continued(guesses[0]))
        layers.append(search.second(links[0]))
        links.append(replace(guesses[1], cells=layers[1].cells))
    before, after = (
        _prediction(each, source.shape, blocks.overlap).residual(source, references)
        for each in (guesses, links)
    )
    scene.searched()
    return _Found(links, layers, scene.gains[target.frame] * layer_loss(before, after))


@dataclass(frozen=True)
class _Search:
    """The search for one target's links."""

    scene: Scene
    target: Target
    overlap: int
    passes: Sequence[Effort]
    slope: float

    def first(self, base: Link) -> Layer:
        """Match one frame to the other."""
        arrives, layer = base.frame != self.target.frame, _layer(base)
        link = Target(base.frame, self.target.level, base.other, None)
        matcher = new_matcher(*self.scene.pictures(link), layer.guide, self.overlap)
        hints = hints_for(self.scene, link)
        slope = self.slope * (_ARRIVING if arrives else 1)
        for effort in self.passes:
            search_layer(matcher, layer, hints, slope, replace(effort, vectors_only=arrives))
        return layer

    def second(self, arriving: Link) -> Layer:
        """Choose the target's own link by the residual that both links leave together."""
        base, (source, references) = _continued(arriving), self.scene.pictures(self.target)
        cells = joined(base, arriving, source.shape)
        sides, from_left = all_sides(cells), np.zeros_like(source)
        cells[sides == BOTH] |= LEFT_GUIDED
        Prediction(STILL, cells, self.overlap, 1).add_to(from_left, references, PlaneKind())

        layer = _layer(base, replace(STILL, left_share=_LEFT_SHARES[sides]))
        matcher = new_matcher(source, [from_left, references[RIGHT]], layer.guide, self.overlap)
        matcher.state["left_aligned"] = True
        hints = hints_for(self.scene, self.target)
        hints.flow[..., :2] = -hints.flow[..., 2:]  # a mirrored left vector costs the least
        for effort in self.passes:
            search_layer(matcher, layer, hints, self.slope, effort)
        return layer
