"""The motion of the uniform 5/3 filter: a link from every frame of a level to the next.

Each level is one item. For each target it holds a quadtree for the link that arrives from the
left reference, then one for the target's own. At the ends of a group links turn round: a target
without a right reference has only its own, which leads left, and a reference that is left without
a link takes that of the target beside it, reversed.
"""

from collections.abc import Sequence
from dataclasses import replace

from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.format1.motion.links import Link, joined, still_link
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.syntax import Partition, code_partition, new_partition
from mcwv.codec.format1.temporal.cells import FOLLOW_BOTH, FOLLOW_LEFT
from mcwv.codec.format1.temporal.prediction import Prediction, Predictions
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# One level's links, by the frame from which they lead.
Links = dict[int, Link]


def decode_chain(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], overlap: int
) -> Predictions:
    """The prediction of any frame of a level, target or reference, from its neighbours there."""
    levels: dict[int, Links] = {}
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        coded = []
        for target in hierarchy.at_level(level):
            coded.append(_read(coder, first_guess(target, levels.get(level + 1, {}), shape)))
            if target.right is not None:
                coded.append(_read(coder, continued(coded[-1])))
        levels[level] = completed(coded, hierarchy, level)

    def prediction(target: Target) -> Prediction:
        links = levels[target.level]
        return linked_prediction([links[frame] for frame in _linked(target)], shape, overlap)

    return prediction


def _linked(target: Target) -> tuple[int, ...]:
    """The frames whose links predict `target`."""
    return (target.frame,) if target.right is None else (target.left, target.frame)


def linked_prediction(links: Sequence[Link], shape: tuple[int, int], overlap: int) -> Prediction:
    """From a frame's own link, which comes last, and the arriving one if there is one."""
    if len(links) == 1:
        return Prediction(STILL, links[0].cells, overlap)
    return Prediction(STILL, joined(links[1], links[0], shape), overlap, cell_size=1)


def first_guess(target: Target, coarser: Links, shape: tuple[int, int]) -> Link:
    """A target's first link before any bit is spent: from its left reference's, a level up."""
    frame = _linked(target)[0]
    other = target.left + target.frame - frame
    if target.left not in coarser:
        return still_link(frame, other, shape)
    return coarser[target.left].carried(frame, other, LEFT)


def continued(link: Link) -> Link:
    """The next link along, if the motion goes on unchanged."""
    return link.carried(link.other, 2 * link.other - link.frame, RIGHT)


def completed(coded: Sequence[Link], hierarchy: Hierarchy, level: int) -> Links:
    """A level's coded links, and one turned round for each reference that has none."""
    links = {link.frame: link for link in coded}
    for frame, users in hierarchy.users(level).items():
        if frame not in links:
            links[frame] = links[users[-1].frame].carried(frame, users[-1].frame, LEFT)
    return links


def link_partition(inherited: Link) -> Partition:
    """The two kinds of link have the contexts of the two partitions of a frame."""
    plain = FOLLOW_LEFT if inherited.side == LEFT else FOLLOW_BOTH
    return new_partition(inherited.cells, STILL.view(), plain, number=inherited.side)


def _read(coder: range_coder.Coder, inherited: Link) -> Link:
    code_partition(coder, partition := link_partition(inherited))
    return replace(inherited, cells=partition.cells)
