"""The sum of absolute differences of two 8×8 blocks of bytes, as one vector operation."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

SIDE = 8
_BYTES = SIDE * SIDE
_WORD, _INT = ir.IntType(64), ir.IntType(32)
_INTS = ir.VectorType(_INT, _BYTES)


def _block(context: Any, builder: Any, array_type: Any, value: Any, start: Any) -> Any:
    """A block's bytes, widened. Its ends are checked when numba checks bounds."""
    array = context.make_array(array_type)(context, builder, value)
    stride = builder.extract_value(array.shape, 1)
    rows = ir.Constant(ir.VectorType(_WORD, SIDE), None)
    for row in range(SIDE):
        index = builder.add(start, builder.mul(stride, stride.type(row)))
        if context.enable_boundscheck:
            for end in index, builder.add(index, index.type(SIDE - 1)):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        address = builder.bitcast(builder.gep(array.data, [index]), _WORD.as_pointer())
        rows = builder.insert_element(rows, builder.load(address, align=1), _INT(row))
    return builder.zext(builder.bitcast(rows, ir.VectorType(ir.IntType(8), _BYTES)), _INTS)


@intrinsic
def block_sad(_: Any, first: Any, first_at: Any, second: Any, second_at: Any) -> Any:
    """The SAD of the blocks that start at flat indices of two C-contiguous uint8 planes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blocks = (
            _block(context, builder, signature.args[i], *arguments[i : i + 2]) for i in (0, 2)
        )
        difference = builder.sub(*blocks)
        negative = builder.icmp_signed("<", difference, ir.Constant(_INTS, None))
        magnitude = builder.select(negative, builder.neg(difference), difference)
        prototype = ir.FunctionType(_INT, [_INTS])
        add = cgutils.get_or_insert_function(
            builder.module, prototype, "llvm.vector.reduce.add.v64i32"
        )
        return builder.zext(builder.call(add, [magnitude]), _WORD)

    return types.int64(first, types.intp, second, types.intp), build
