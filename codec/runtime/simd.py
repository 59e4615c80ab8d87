"""Vectors as numba values, for kernels that the compiler will not vectorise.

These are plain LLVM vector operations, so they compile for any CPU and give the same bits on all.
Arithmetic and comparisons work lane by lane. The result has the type of the widest operand: a
narrower vector repeats to fill it, and so does a number. Most kernels use eight float32 lanes.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache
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


class Vector(types.Type):
    """numba's type for `width` lanes of `dtype`."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"{dtype}x{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.width))


lanes_type = Vector(types.float32, WIDTH)


def _is_buffer(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


def address_of(context: Any, builder: Any, array: Any, index: Any, width: int) -> Any:
    """A pointer to `width` items from a flat index on; checked when numba checks bounds."""
    if context.enable_boundscheck:
        for end in index, builder.add(index, index.type(width - 1)):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    vector = ir.VectorType(array.data.type.pointee, width)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: int) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return address_of(context, builder, array, index, width)


def shuffled(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    """LLVM code that picks lanes of two vectors, which are numbered on from one to the other."""
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INT, len(order)), list(order))
    )


def repeated(builder: Any, value: Any, width: int) -> Any:
    """LLVM code that repeats a number or a vector to fill `width` lanes."""
    if not isinstance(value.type, ir.VectorType):
        single = ir.Constant(ir.VectorType(value.type, 1), None)
        value = builder.insert_element(single, value, _INT(0))
    return shuffled(builder, value, value, [lane % value.type.count for lane in range(width)])


def called(builder: Any, name: str, *operands: Any) -> Any:
    """LLVM code that calls one of its own functions on float vectors of one type."""
    vector = operands[0].type
    bits = 32 if vector.element == ir.FloatType() else 64
    prototype = ir.FunctionType(vector, [vector] * len(operands))
    full_name = f"llvm.{name}.v{vector.count}f{bits}"
    function = cgutils.get_or_insert_function(builder.module, prototype, full_name)
    return builder.call(function, operands)


@cache
def loader(width: int) -> Any:
    """A function that loads `width` items of a C-contiguous array, from a flat index on."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, width), align=1)

        return (Vector(array.dtype, width)(array, index), build) if _is_buffer(array) else None

    return load


load = loader(WIDTH)


@intrinsic
def load_like(_: Any, model: Any, array: Any, index: Any) -> Any:
    """As `load`, with as many lanes as the vector `model`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = types.void(*signature.args[1:]), arguments[1:]
        return builder.load(_address(context, builder, *place, model.width), align=1)

    result = Vector(array.dtype, model.width)
    return (result(model, array, index), build) if _is_buffer(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to a C-contiguous array of any shape, from flat position `index` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, value.width)
        builder.store(arguments[2], address, align=1)

    fits = _is_buffer(array) and array.dtype == value.dtype
    return (types.void(array, index, value), build) if fits else None


@intrinsic
def store_floor(_: Any, array: Any, index: Any, value: Any) -> Any:
    """As `store`, rounded down into an int32 array. The lanes must lie within its range."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        truncated = builder.fptosi(arguments[2], _INTS)
        too_high = builder.fcmp_ordered(">", builder.sitofp(truncated, _FLOATS), arguments[2])
        address = _address(context, builder, signature, arguments, WIDTH)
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
    """A number, as float32, in eight lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.cast(builder, arguments[0], signature.args[0], types.float32)
        return repeated(builder, number, WIDTH)

    return lanes_type(value), build


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes: lanes 4 apart are added first, then 2 apart, then neighbours."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for distance in 4, 2, 1:
            partner = shuffled(builder, vector, vector, [lane ^ distance for lane in range(WIDTH)])
            vector = builder.fadd(vector, partner)
        return builder.extract_element(vector, _INT(0))

    return types.float32(lanes_type), build


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """Each lane without its sign."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes,) = arguments
        if isinstance(value.dtype, types.Float):
            return called(builder, "fabs", lanes)
        negative = builder.icmp_signed("<", lanes, ir.Constant(lanes.type, None))
        return builder.select(negative, builder.neg(lanes), lanes)

    return value(value), build


def widest(operands: Sequence[Any]) -> Any:
    """The type of the result of an operation on these types; None unless they go together."""
    vectors = [operand for operand in operands if isinstance(operand, Vector)]
    known = all(isinstance(operand, Vector | types.Number) for operand in operands)
    if not known or len({vector.dtype for vector in vectors}) != 1:
        return None
    return max(vectors, key=lambda vector: vector.width)


def widened(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    """LLVM code that brings operands of the types `kinds` to the widest of them."""
    result = widest(kinds)
    values = [
        value if isinstance(kind, Vector) else context.cast(builder, value, kind, result.dtype)
        for kind, value in zip(kinds, values, strict=True)
    ]
    return [
        value if kind == result else repeated(builder, value, result.width)
        for kind, value in zip(kinds, values, strict=True)
    ]


@intrinsic
def fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left × right + addend, rounded once. A CPU without the instruction gets it from libm."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return called(builder, "fma", *widened(context, builder, signature.args, arguments))

    return widest((left, right, addend))(left, right, addend), build


def _lanewise(operation: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *widened(context, builder, signature.args, arguments))

        return widest((left, right))(left, right), build

    return apply


def _is_float(value: Any) -> bool:
    return not isinstance(value.type.element, ir.IntType)


def _instruction(of_floats: str, of_integers: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, of_floats if _is_float(a) else of_integers)(a, b)


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    def compare(builder: Any, a: Any, b: Any) -> Any:
        return (builder.fcmp_ordered if _is_float(a) else builder.icmp_signed)(sign, a, b)

    return compare


def _define_operator(name: str, operation: Callable[[Any, Any, Any], Any], compares: bool) -> None:
    def result_type(left: Any, right: Any) -> Any:
        result = widest((left, right))
        return Vector(types.boolean, result.width) if result and compares else result

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *widened(context, builder, signature.args, arguments))

    for symbol in filter(None, (getattr(operator, f"__{i}{name}__", None) for i in ("", "i"))):
        type_callable(symbol)(lambda _: result_type)
        for operands in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(symbol, *operands)(build)


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "lshift": ("", "shl"),
    "rshift": ("", "ashr"),
}.items():
    _define_operator(_name, _instruction(*_instructions), compares=False)
for _name, _sign in {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_operator(_name, _comparison(_sign), compares=True)

maximum = _lanewise(lambda builder, a, b: builder.select(_comparison(">")(builder, a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(_comparison("<")(builder, a, b), a, b))


def _picking(order: list[int]) -> Any:
    """An operation that picks eight of two vectors' sixteen lanes."""
    return _lanewise(lambda builder, a, b: shuffled(builder, a, b, order))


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
