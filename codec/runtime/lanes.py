"""Operations for kernels in which each lane of a vector has a task of its own."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mcwv.codec.runtime.simd import Vector, address_of, called, shuffled, widened, widest

_INT = ir.IntType(32)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where a comparison held, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        options = widened(context, builder, signature.args[1:], arguments[1:])
        return builder.select(arguments[0], *options)

    return widest((chosen, otherwise))(condition, chosen, otherwise), build


@intrinsic
def lane_bits(_: Any, condition: Any) -> Any:
    """A number with bit n set if a comparison held in lane n."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(condition.width))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(condition), build


@intrinsic
def converted(_: Any, value: Any, kind: Any) -> Any:
    """Lanes as another numpy type. Floats are rounded down to integers, which must hold them."""
    result = Vector(kind.instance_type, value.width)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, target = arguments[0], context.get_value_type(result)
        if isinstance(value.dtype, types.Float):
            return builder.fptosi(called(builder, "floor", lanes), target)
        if isinstance(result.dtype, types.Float):
            return builder.sitofp(lanes, target)
        shorter = result.dtype.bitwidth < value.dtype.bitwidth
        return (builder.trunc if shorter else builder.sext)(lanes, target)

    return result(value, kind), build


@intrinsic
def gathered(_: Any, array: Any, indices: Any) -> Any:
    """The items of a C-contiguous array at the flat positions in the lanes of `indices`."""
    result = Vector(array.dtype, indices.width)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        items = context.make_array(array)(context, builder, arguments[0])
        lanes = ir.Constant(context.get_value_type(result), None)
        for lane in map(_INT, range(indices.width)):
            index = builder.sext(builder.extract_element(arguments[1], lane), ir.IntType(64))
            item = builder.load(address_of(context, builder, items, index, 1), align=1)
            lanes = builder.insert_element(lanes, builder.extract_element(item, _INT(0)), lane)
        return lanes

    return result(array, indices), build


@intrinsic
def every_other(_: Any, value: Any) -> Any:
    """Lanes 0, 2, 4 and so on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffled(builder, arguments[0], arguments[0], range(0, value.width, 2))

    return Vector(value.dtype, value.width // 2)(value), build
