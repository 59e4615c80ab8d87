"""Target anchoring with the field coder of BIHA and FOHA, as the thesis's baseline has it (§5.5.1).

`--anchoring target` codes only smooth fields, and leaves boundaries to the regions. With regions
off, beating it says little about anchoring. This rival has the same breakpoints, wavelet, search
and syntax as the reference-anchored schemes, so that only the anchor differs.
"""

from dataclasses import replace

import numpy as np

from mcwv.codec.anchoring.fields.warping import positions
from mcwv.codec.encoder.anchoring.estimator import Estimator, Fit, TargetSearch
from mcwv.codec.encoder.anchoring.matching import Sight, flow_on
from mcwv.codec.encoder.fields.writing import write_fields
from mcwv.codec.format1.anchoring.field_syntax import CodedField, FieldSet, pitch_of, read_fields
from mcwv.codec.format1.anchoring.spans import Field, FieldKind, Quantiser, Split
from mcwv.codec.format1.anchoring.temporal_induction import Vertices
from mcwv.codec.format1.anchoring.wavelet import FINEST, Lattice

KINDS = FieldKind.FULL, FieldKind.SCALED
# What the difference between the two references counts for, which holds the velocity in place.
AGREEMENT = 0.15


def encode_traditional(scene):
    """Each target codes its field to the left, and that to the right against its negative."""
    estimator, items = Estimator(scene, breakpoints=True), []
    for level in range(scene.hierarchy.levels, 0, -1):
        targets, precision = scene.hierarchy.at_level(level), estimator.tradeoff(level).precision
        fields = [coded for target in targets for coded in choose(estimator, target)]
        items.append(write_fields(FieldSet(estimator.lattice, precision, fields), level))
    return items


def decode_traditional(parts, hierarchy, shape):
    pitch, base_fields = next((pitch_of(part) for part in parts if part), FINEST), {}
    lattice = Lattice.covering(shape, pitch)
    for level, part in zip(range(hierarchy.levels, 0, -1), parts, strict=True):
        targets = hierarchy.at_level(level)
        kinds = [kind for target in targets for kind in KINDS[: len(target.references)]]
        read = read_fields(part, shape, kinds, pitch)
        fields = iter(read.fields)
        for target in targets:
            coded = [next(fields) for _ in target.references]
            split = rebuild(target, coded, Quantiser(lattice, read.precision))
            base_fields[target] = split.base_field(pitch, shape)
    return base_fields.get


def in_view(vectors):
    """All that a field at the target tells of visibility: where it leaves the picture."""
    landed = np.rint(positions(vectors.shape) + vectors)
    return ((landed >= 0) & (landed < vectors.shape[1::-1])).all(axis=-1)


def rebuild(target, coded, quantiser):
    left = quantiser.correct(Field.still(target.frame, target.left, quantiser.lattice), coded[0])
    right = left.scaled_to(2 * target.frame - target.left)
    if target.right is not None:
        right = quantiser.correct(right, coded[1])
    vectors = np.stack([left.vectors, right.vectors])
    return Split(vectors, np.stack([in_view(field) for field in vectors]), halves=())


def choose(estimator, target):
    """The better of a smooth description and one with vertices."""
    search = TargetSearch(estimator, target)
    flows = [flow_on(search.lattice, search.scene, target.frame, to) for to in target.references]
    trials = [fit(search, None, flows)]
    surfaces = search.surfaces(target.frame, target.references, heirs=1)
    if surfaces and surfaces.simplified.any():
        breaks = surfaces.simplified
        trials.append(fit(search, Vertices(breaks), surfaces.fields_within(breaks)))

    def cost(fits):
        coded = [each.coded for each in fits]
        return search.cost(coded, rebuild(target, coded, search.quantiser))

    return [search.rated(each) for each in min(trials, key=cost)]


def fit(search, vertices, goals):
    """Fit each field to its flow, then each to the residual with the other held still."""
    target = search.target
    still = Field.still(target.frame, target.left, search.lattice).predicting(True, vertices)
    fitter = search.estimator.fitter(still.breaks)

    def vectors(indices):
        return fitter.wavelet.synthesise(indices, search.tradeoff.precision)

    def descend(coded, sights, goal, agreement=0):
        objective = search.objective(target.frame, sights, goal, agreement=agreement)
        indices = search.descend(fitter, objective, coded.indices)
        return Fit(replace(coded, indices=indices), fitter, objective)

    left = CodedField(
        FieldKind.FULL, search.follow_flow(fitter, target.frame, goals[0]), True, vertices
    )
    to_left = Sight(target.left, still.vectors, 1, in_view(goals[0]))
    if target.right is None:
        return [descend(left, [to_left], goals[0])]
    bend = search.follow_flow(fitter, target.frame, goals[0] + goals[1])
    to_right = Sight(target.right, vectors(bend), -1, in_view(goals[1]))
    first = descend(left, [to_left, to_right], goals[0], AGREEMENT)
    back = vectors(first.coded.indices)
    sights = [replace(to_left, field=back, rate=0), replace(to_right, field=-back, rate=1)]
    return [first, descend(CodedField(FieldKind.SCALED, bend), sights, goals[0] + goals[1])]
