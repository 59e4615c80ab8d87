"""Two planes side by side in one vector: four samples of Cb, then the same four of Cr.

`load_row` and `store_row` take a plane or a pair of planes, so that one kernel serves both.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mcwv.codec.runtime.simd import WIDTH, lanes_type

_INT = ir.IntType(32)


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """A pointer into each plane; checked when numba checks bounds."""
    planes, width = signature.args[0], WIDTH // len(signature.args[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    pointer, addresses = ir.VectorType(ir.FloatType(), width).as_pointer(), []
    for plane in cgutils.unpack_tuple(builder, arguments[0]):
        array = context.make_array(planes.dtype)(context, builder, plane)
        if context.enable_boundscheck:
            for end in index, builder.add(index, index.type(width - 1)):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        addresses.append(builder.bitcast(builder.gep(array.data, [index]), pointer))
    return addresses


def _lanes(first: int, count: int) -> Any:
    return ir.Constant(ir.VectorType(_INT, count), list(range(first, first + count)))


@intrinsic
def load_row(_: Any, planes: Any, index: Any) -> Any:
    """Eight floats from a tuple of one plane, or four from each of two, from flat `index` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        parts = [builder.load(address, align=4) for address in addresses]
        return builder.shuffle_vector(parts[0], parts[-1], _lanes(0, WIDTH))

    return lanes_type(planes, index), build


@intrinsic
def store_row(_: Any, planes: Any, index: Any, value: Any) -> Any:
    """The inverse of `load_row`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses, row = _addresses(context, builder, signature, arguments), arguments[2]
        width = WIDTH // len(addresses)
        for number, address in enumerate(addresses):
            part = builder.shuffle_vector(row, row, _lanes(number * width, width))
            builder.store(part, address, align=4)

    return types.void(planes, index, lanes_type), build
