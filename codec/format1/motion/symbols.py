"""The range coder's elements, for syntax that is only ever read."""

from mcwv.codec.motion.range_coder import (
    Coder,
    code_bit,
    code_choice,
    code_raw,
    code_signed,
    code_unsigned,
)
from mcwv.codec.runtime.jit import helper, kernel


@helper
def read_bit(coder: Coder, context: int) -> int:
    """One flag, 0 or 1."""
    return code_bit(coder, context, 0)


@helper
def read_raw(coder: Coder, count: int) -> int:
    """`count` bits at even odds."""
    return code_raw(coder, count, 0)


@helper
def read_choice(coder: Coder, first_context: int, choices: int) -> int:
    """One of `choices` values."""
    return code_choice(coder, first_context, choices, 0)


@helper
def read_unsigned(coder: Coder, first_context: int) -> int:
    """A number in Exp-Golomb form."""
    return code_unsigned(coder, first_context, 0)


@helper
def read_signed(coder: Coder, first_context: int) -> int:
    """A magnitude and its sign."""
    return code_signed(coder, first_context, 0)


@kernel
def read_flag(coder: Coder, context: int) -> bool:
    """`read_bit`, outside kernels."""
    return read_bit(coder, context) != 0


@kernel
def read_number(coder: Coder, first_context: int, signed: bool) -> int:
    """`read_signed` or `read_unsigned`, outside kernels."""
    return read_signed(coder, first_context) if signed else read_unsigned(coder, first_context)
