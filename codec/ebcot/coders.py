"""What a block coder is, and the table of them."""

from typing import NamedTuple, Protocol

import numpy as np

from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.versions import Tool
from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.ebcot.decoder import decode_blocks


class BlockDecoder(Protocol):
    """Decodes all the blocks of one plane that have bytes, as `decode_blocks` does.

    Any prefix of any bytes must decode, to the same bits on every CPU. The index gives each
    block's bit planes. The result says how far down them each block came, in thirds of a plane
    as Part 1's passes count them, from which the post-filter knows its quantiser step.
    """

    def __call__(
        self,
        plane: np.ndarray,
        blocks: Blocks,
        steps: np.ndarray,
        planes: np.ndarray,
        data: np.ndarray,
        offsets: np.ndarray,
        reversible: bool,
    ) -> np.ndarray: ...


class BlockCoder(NamedTuple):
    """A way of coding blocks. Only if it `is_part_1` can they be exported as JPEG 2000."""

    name: str
    decode: BlockDecoder
    is_part_1: bool


# By the tool that declares each. A stream that declares none of them has Part 1's.
BLOCK_CODERS: dict[Tool | None, BlockCoder] = {None: BlockCoder("jpeg2000", decode_blocks, True)}


def block_coder(header: StreamHeader) -> BlockCoder:
    """That of a stream."""
    return BLOCK_CODERS[next((tool for tool in BLOCK_CODERS if tool in header.tools), None)]
