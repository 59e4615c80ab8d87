"""Reading a hierarchy of reference-anchored fields: one item a temporal level, coarsest first."""

from collections.abc import Sequence
from itertools import islice

from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.format1.anchoring.field_syntax import pitch_of, read_fields
from mcwv.codec.format1.anchoring.lineage import Lineage
from mcwv.codec.format1.anchoring.spans import Quantiser, Scheme, kinds_at
from mcwv.codec.format1.anchoring.wavelet import FINEST, Lattice
from mcwv.codec.temporal.hierarchy import Hierarchy


def decode_spans(
    scheme: Scheme, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
) -> BaseFields:
    """Parse every level now, and rebuild each target when it is asked for."""
    pitch = next((pitch_of(part) for part in parts if part), FINEST)
    lattice = Lattice.covering(shape, pitch)
    lineage = Lineage(scheme, hierarchy, lattice)
    for index, level in enumerate(range(hierarchy.levels, 0, -1)):
        targets = hierarchy.at_level(level)
        kinds = [kind for target in targets for kind in kinds_at(target)]
        precision, read = read_fields(parts[index] if index < len(parts) else b"", lattice, kinds)
        fields, quantiser = iter(read), Quantiser(lattice, precision)
        for target in targets:
            lineage.add(target, list(islice(fields, len(kinds_at(target)))), quantiser)
    return lambda target: lineage.split_at(target).base_field(lattice.pitch, shape)
