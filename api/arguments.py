"""What the public functions share: opening their files, and making their arguments exact."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import BinaryIO

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.selection import Selection
from mcwv.sequences.base.errors import note
from mcwv.sequences.base.files import PathName, is_seekable, is_url, open_input, open_output
from mcwv.sequences.checks import exact_fps

# A stream: a name or URL, `-` for the standard stream, or an open binary file, which is left open.
File = PathName | BinaryIO
Rate = Fraction | float
WHOLE = Selection()


def reading(source: File) -> AbstractContextManager[BinaryIO]:
    """A named stream, opened, or an open one, which is left open."""
    if not isinstance(source, str | os.PathLike):
        return nullcontext(source)
    if is_url(source):
        from mcwv.bitstream.io.remote import open_url

        return open_url(os.fspath(source))
    return open_input(source)


def check_header(stream: BinaryIO) -> None:
    """Refuse a bad file at once, rather than after the second that kernels take to load."""
    if is_seekable(stream):
        start = stream.tell()
        StreamReader(stream)
        stream.seek(start)


@cache
def announce_compiling() -> None:
    """Explain the wait if kernels turn out to need compiling. This imports numba."""
    from mcwv.codec.runtime.jit import on_first_compile

    on_first_compile(lambda: note("compiling kernels; this happens once and can take a minute"))


def writing(
    output: File, overwrite: bool, inputs: Iterable[PathName] = ()
) -> AbstractContextManager[BinaryIO]:
    """As `reading`, for an output that must be none of `inputs`."""
    if isinstance(output, str | os.PathLike):
        return open_output(output, overwrite=overwrite, inputs=inputs)
    return nullcontext(output)


def exact_rate(fps: Rate | None) -> Fraction | None:
    """A frame rate as the fraction that it stands for."""
    return None if fps is None else exact_fps(fps)


def exact_selection(selection: Selection) -> Selection:
    """A selection whose frame rate is a fraction."""
    return replace(selection, fps=exact_rate(selection.fps))
