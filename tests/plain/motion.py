"""From a group's motion units to each level's fields: "Units" in docs/format/motion.md."""

from tests.plain import uniform
from tests.plain.anchoring import Anchor, predictors
from tests.plain.base_fields import base_predictor, read_nodes
from tests.plain.fields import Grid, motion_of, targets_of, users_of
from tests.plain.pages import PRIORS
from tests.plain.partitions import Partition, resolved
from tests.plain.puzzle import Puzzle
from tests.plain.range_coder import RangeDecoder


def run_of(units, plan, priors=()):
    """A coder for each level, from the next units."""
    return {level: RangeDecoder(next(units, b""), priors) for level in range(plan.levels, 0, -1)}


def anchored_motion(header, plan, units):
    """The motion of each target that the cut holds, under its frame."""
    grid, units, none = Grid.of(header), iter(units), iter(())
    bases = run_of(none if plan.anchoring == "none" else units, plan)
    firsts, seconds = (
        run_of(none if header.regions == "off" else units, plan, PRIORS) for _ in "12"
    )
    puzzle, nodes, anchors, motions = Puzzle(plan, grid), {}, {}, {}
    for level, targets in targets_of(header, plan).items():
        if header.regions == "puzzle":
            puzzle.start(level, firsts[level])
        for target in targets:
            frame, two_sided = target.frame, target.right is not None
            nodes[frame] = read_nodes(bases[level], header, target, nodes.get(target.parent))
            base = base_predictor(nodes[frame], header, grid)
            fields = predictors(target, base, anchors, plan, grid)
            if header.regions == "puzzle":
                dense, anchor = puzzle.read(target, fields)
                motions[frame] = motion_of(dense, grid.pixels, 0)
            else:
                hard = header.regions == "blocks" or firsts[level].f(0)
                first = Partition(firsts[level], two_sided, fields, None, grid).cells
                refined = Partition(seconds[level], two_sided, fields, first, grid).cells
                anchor = resolved(first, fields)
                motions[frame] = motion_of(resolved(refined, fields), grid, 0 if hard else 8)
            motions[frame] = motions[frame]._replace(
                short_filters=level <= plan.short_filter_levels
            )
            anchors[frame] = Anchor(target, anchor, base)
    return motions


def uniform_motion(header, plan, units):
    """The same for `uniform`, with each reference's under its frame and the level."""
    grid, coders = Grid.of(header), run_of(iter(units), plan, PRIORS)
    links, motions, overlap = {}, {}, 0 if header.regions == "blocks" else 8
    for level, targets in targets_of(header, plan).items():
        users = users_of(targets, plan)
        fields, lead_ins, links = uniform.read_level(coders[level], targets, users, links, grid)
        for t, field in fields.items():
            if t in lead_ins:
                field = uniform.target_field(field, lead_ins[t], links[t], grid)
            motions[t] = motion_of(field, grid.pixels if t in lead_ins else grid, overlap)
        for frame in users:
            field = uniform.reference_field(links[frame], users[frame], fields, grid)
            motions[frame, level] = motion_of(field, grid.pixels, overlap)
    return motions


def decode_motion(header, plan, units):
    return (uniform_motion if header.lifting == "uniform" else anchored_motion)(header, plan, units)
