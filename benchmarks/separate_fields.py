"""Plain 5/3 as the paper on the uniform filter has it, to stand in for `--regions blocks`.

A target's two block fields are searched and coded apart, and always count half each.
"""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

from mcwv.bitstream.model import RegionMode
from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.encoder.motion import QUADTREE_SEARCHES, REGION_SEARCHES
from mcwv.codec.encoder.regions.hints import hints_for
from mcwv.codec.encoder.regions.matcher import new_matcher
from mcwv.codec.encoder.regions.quadtree import frame_slope, partition_loss
from mcwv.codec.encoder.regions.search import search_partition
from mcwv.codec.encoder.search.embedded import MotionWriter
from mcwv.codec.format1.motion.links import still_link
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.syntax import code_partition, new_partition
from mcwv.codec.format1.regions import REGIONS, Regions
from mcwv.codec.format1.temporal.cells import FOLLOW_LEFT
from mcwv.codec.format1.temporal.prediction import Prediction
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Target

EFFORT = replace(QUADTREE_SEARCHES[RegionMode.BLOCKS].effort, vectors_only=True)
LEFT_SLOTS = (1 << 28) - 1


def guess(target, other, links, shape):
    """A field from the target's left one if that is known, or else from its parent's."""
    known = links.get(target.frame) or links.get(target.parent)
    if not known:
        return still_link(target.frame, other, shape)
    return known[0].carried(target.frame, other, LEFT)


def prediction(links):
    cells = links[0].cells
    if len(links) == 2:
        cells = cells & LEFT_SLOTS | links[1].on_the_right() & LEFT_SLOTS << 28
    return Prediction(STILL, cells, overlap=0)


class SeparateFields:
    def encode(self, scene, base_fields):
        links, items, shape = {}, [], scene.luma[0].shape
        for level in range(scene.hierarchy.levels, 0, -1):
            writer = MotionWriter(level, scene.hierarchy.frames * scene.luma[0].size, PRIORS)
            for target in scene.hierarchy.at_level(level):
                guesses = [guess(target, other, links, shape) for other in target.references]
                slope = frame_slope(scene, target) * len(target.references) ** 2
                for side, other in zip((LEFT, RIGHT), target.references, strict=False):
                    base = guess(target, other, links, shape)
                    partition = new_partition(base.cells, STILL.view(), FOLLOW_LEFT, side)
                    pair = Target(target.frame, level, other, None)
                    matcher = new_matcher(*scene.pictures(pair), partition.base_field, 0)
                    search_partition(matcher, partition, hints_for(scene, pair), slope, EFFORT)
                    code_partition(writer.coder, partition)
                    links.setdefault(target.frame, []).append(replace(base, cells=partition.cells))
                residuals = (
                    prediction(each).residual(*scene.pictures(target))
                    for each in (guesses, links[target.frame])
                )
                writer.end_segment(scene.gains[target.frame] * partition_loss(*residuals))
            items.append(writer.finish())
        return items

    def decode(self, parts, hierarchy, shape, base_fields):
        links = {}
        for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
            for target in hierarchy.at_level(level):
                for side, other in enumerate(target.references):
                    base = guess(target, other, links, shape)
                    partition = new_partition(base.cells, STILL.view(), FOLLOW_LEFT, side)
                    code_partition(coder, partition)
                    links.setdefault(target.frame, []).append(replace(base, cells=partition.cells))
        return lambda target: prediction(links[target.frame])


@contextmanager
def separate_fields():
    scheme = SeparateFields()
    with (
        mock.patch.dict(REGION_SEARCHES, {RegionMode.BLOCKS: scheme.encode}),
        mock.patch.dict(REGIONS, {RegionMode.BLOCKS: Regions(scheme.decode)}),
    ):
        yield
