"""Optical flow in Middlebury's .flo format, and folders of such files.

A flow is float32 [row, column, (x, y)], in pixels, from one frame to another. A folder holds the
flow from frame A to frame B, counted from zero, as `AAAAA_BBBBB.flo`.
"""

import struct
from pathlib import Path

import numpy as np

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.files import PathName, open_input, open_output
from mcwv.sequences.base.format import check_size

# A component beyond this marks a vector as unknown.
UNKNOWN_ABOVE = 1e8

_HEADER = struct.Struct("<4sii")
_MAGIC = b"PIEH"


def flow_path(folder: PathName, source: int, target: int) -> Path:
    """Where a folder keeps the flow from frame `source` to frame `target`."""
    return Path(folder) / f"{source:05d}_{target:05d}.flo"


def known(flow: np.ndarray) -> np.ndarray:
    """bool [row, column]: where the vector is neither marked unknown nor NaN."""
    return np.asarray((np.abs(flow) <= UNKNOWN_ABOVE).all(axis=-1))


def read_flo(path: PathName) -> np.ndarray:
    """The flow in a file, with unknown vectors as they are stored: see `known`."""
    with open_input(path) as stream:
        header = stream.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise McwvError(f"{path} is not a .flo file")
        _, width, height = _HEADER.unpack(header)
        check_size(width, height, str(path))
        data = stream.read(8 * width * height + 1)
    if len(data) != 8 * width * height:
        raise McwvError(f"{path} does not hold the {width}x{height} vectors that it declares")
    return np.frombuffer(data, "<f4").astype(np.float32).reshape(height, width, 2)


def write_flo(path: PathName, flow: np.ndarray, *, overwrite: bool = False) -> None:
    """Write one flow."""
    with open_output(path, overwrite=overwrite) as stream:
        stream.write(_HEADER.pack(_MAGIC, flow.shape[1], flow.shape[0]))
        stream.write(flow.astype("<f4").tobytes())
