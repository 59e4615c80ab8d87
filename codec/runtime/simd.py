"""Eight float32 lanes as a numba value, for kernels that the compiler will not vectorise.

These are plain LLVM vector operations, so they compile for any CPU and give the same bits on all.
`+`, `-`, `*` and `/` work lane by lane between two `Lanes`.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

# What annotations in kernels call a vector.
Lanes = Any

# Keeps scalar arithmetic in float32, where numba would widen it.
f32 = cast(Callable[[float], float], np.float32)

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes_type = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _is_float_buffer(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to eight floats from a flat index on; checked when numba checks bounds."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for end in index, builder.add(index, index.type(WIDTH - 1)):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.bitcast(builder.gep(array.data, [index]), _FLOATS.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INTS, order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight floats of a C-contiguous array of any shape, from flat position `index` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (lanes_type(array, index), build) if _is_float_buffer(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight floats to a C-contiguous array of any shape, from flat position `index` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, index, lanes_type), build) if _is_float_buffer(array) else None


@intrinsic
def store_floor(_: Any, array: Any, index: Any, value: Any) -> Any:
    """As `store`, rounded down into an int32 array. The lanes must lie within its range."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        truncated = builder.fptosi(arguments[2], _INTS)
        too_high = builder.fcmp_ordered(">", builder.sitofp(truncated, _FLOATS), arguments[2])
        address = builder.bitcast(
            _address(context, builder, signature, arguments), _INTS.as_pointer()
        )
        builder.store(builder.add(truncated, builder.sext(too_high, _INTS)), address, align=4)

    return (types.void(array, index, lanes_type), build) if array.dtype == types.int32 else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading an array's flat position `index` into the cache. It need not exist."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # read, keep, data

    return types.void(array, types.intp), build


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A number, as float32, in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.cast(builder, arguments[0], signature.args[0], types.float32)
        first = builder.insert_element(ir.Constant(_FLOATS, None), number, _INT(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return lanes_type(value), build


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes: lanes 4 apart are added first, then 2 apart, then neighbours."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for distance in 4, 2, 1:
            partner = _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)])
            vector = builder.fadd(vector, partner)
        return builder.extract_element(vector, _INT(0))

    return types.float32(lanes_type), build


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """Each lane without its sign."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        unsigned = ir.Constant(_INTS, [0x7FFFFFFF] * WIDTH)
        return builder.bitcast(
            builder.and_(builder.bitcast(arguments[0], _INTS), unsigned), _FLOATS
        )

    return lanes_type(lanes_type), build


@intrinsic
def fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left × right + addend, rounded once. A CPU without the instruction gets it from libm."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.fma.v8f32")
        return builder.call(function, arguments)

    return lanes_type(lanes_type, lanes_type, lanes_type), build


def _lanewise(operation: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return lanes_type(lanes_type, lanes_type), build

    return apply


def _define_operator(symbols: tuple[Any, ...], operation: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return lanes_type if left == right == lanes_type else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *arguments)

    for symbol in symbols:
        type_callable(symbol)(lambda _: result_type)
        lower_builtin(symbol, lanes_type, lanes_type)(build)


_define_operator((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define_operator((operator.sub, operator.isub), ir.IRBuilder.fsub)
_define_operator((operator.mul, operator.imul), ir.IRBuilder.fmul)
_define_operator((operator.truediv,), ir.IRBuilder.fdiv)

maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _picking(order: list[int]) -> Any:
    """An operation that picks eight of two vectors' sixteen lanes."""
    return _lanewise(lambda builder, a, b: builder.shuffle_vector(a, b, ir.Constant(_INTS, order)))


# Lane orders that are a single instruction on common CPUs.
even_lanes = _picking([0, 2, 8, 10, 4, 6, 12, 14])
odd_lanes = _picking([1, 3, 9, 11, 5, 7, 13, 15])
low_halves = _picking([0, 1, 2, 3, 8, 9, 10, 11])
high_halves = _picking([4, 5, 6, 7, 12, 13, 14, 15])


@intrinsic
def split_float(_: Any, value: Any) -> Any:
    """(e, f) such that each positive lane is 2^e × (1 + f), with e whole and f in [0, 1)."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def every(number: int) -> Any:
            return ir.Constant(_INTS, [number] * WIDTH)

        bits = builder.bitcast(arguments[0], _INTS)
        exponent = builder.sitofp(builder.sub(builder.lshr(bits, every(23)), every(127)), _FLOATS)
        mantissa = builder.sitofp(builder.and_(bits, every((1 << 23) - 1)), _FLOATS)
        fraction = builder.fmul(mantissa, ir.Constant(_FLOATS, [2.0**-23] * WIDTH))
        return context.make_tuple(builder, signature.return_type, (exponent, fraction))

    return types.UniTuple(lanes_type, 2)(lanes_type), build
