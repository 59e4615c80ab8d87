"""Operations on 64-bit words, for kernels."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Widens an array element or a truth value, which numba might otherwise take for unsigned.
int64 = cast(Callable[[Any], int], np.int64)


def _counter(instruction: str) -> Any:
    @intrinsic
    def count(_: Any, word: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            zero_is_undefined = ir.Constant(ir.IntType(1), 0)
            return getattr(builder, instruction)(arguments[0], zero_is_undefined)

        return types.int64(types.int64), build

    return count


# Of a 64-bit word; both are 64 for zero.
leading_zeros = _counter("ctlz")
trailing_zeros = _counter("cttz")
