"""Trajectories of the third order (Rüfenacht §7.3), through a fourth point of each cell's path."""

import numpy as np

from mcwv.codec.anchoring.projection import Anchor, clamped, moved, offset_at
from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.field import FIELD_BITS, entry, flags_of, weight_of, x_of, y_of


def with_jerk(anchor: Anchor, side: int, onward: Anchor, ratio: int, size: int) -> Anchor:
    """`anchor`, changed so that its parabolas meet the cubics halfway along `side`.

    That side leads to `onward`, whose vectors reach `ratio` times as far.
    """
    field = anchor.field.copy()
    _add_jerk(anchor, side, onward, ratio, size.bit_length() - 1 + FIELD_BITS, field[1 - side])
    return Anchor(field, anchor.base)


@inline
def _change(ahead: int, behind: int, further: int, ratio: int) -> int:
    """Three times the cubic's leading term, by which the vector behind must change."""
    end = 1 + ratio
    miss = 2 * (ahead + further) - (ahead - behind) * end - (ahead + behind) * end * end
    return int(np.floor(f32(3 * miss) / f32(2 * ratio * end * (end + 1)) + f32(0.5)))


@kernel
def _add_jerk(
    anchor: Anchor, side: int, onward: Anchor, ratio: int, bits: int, out: np.ndarray
) -> None:
    for at in np.ndindex(out.shape):
        own, back = anchor.field[side][at], int(out[at])
        further = offset_at(onward, side, clamped(out, moved(at, x_of(own), y_of(own), bits)))
        ahead, behind = offset_at(anchor, side, at), offset_at(anchor, 1 - side, at)
        x = x_of(back) + _change(ahead[0], behind[0], further[0], ratio)
        y = y_of(back) + _change(ahead[1], behind[1], further[1], ratio)
        out[at] = entry(x, y, weight_of(back), flags_of(back))
