"""Cutting, decoding, describing and joining streams."""

import os
from collections.abc import Generator, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import BinaryIO, TypeVar

from mcwv.arguments import (
    WHOLE,
    File,
    announce_compiling,
    check_header,
    exact_selection,
    reading,
    writing,
)
from mcwv.bitstream.cut import extract as cutting
from mcwv.bitstream.cut.join import join as join_streams
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.cut.summary import Summary, summarise
from mcwv.bitstream.cut.writer import Written
from mcwv.sequences.video import Video, holding

Output = TypeVar("Output", bound=File)


def extract(
    source: File,
    output: File,
    selection: Selection = WHOLE,
    *,
    strict: bool = False,
    overwrite: bool = False,
) -> Written:
    """Cut a stream without decoding it. Damage is warned of, or raised if `strict`."""
    with reading(source) as stream, writing(output, overwrite) as cut:
        return cutting.extract(stream, cut, exact_selection(selection), strict=strict)


def extract_ladder(
    source: File, cuts: Mapping[Output, Selection], *, strict: bool = False, overwrite: bool = False
) -> list[Written]:
    """Write each output's selection, reading the stream once. The first takes its name last."""
    with reading(source) as stream, ExitStack() as files:
        opened = [
            (files.enter_context(writing(o, overwrite)), exact_selection(cuts[o])) for o in cuts
        ]
        return cutting.extract_ladder(stream, opened, strict=strict)


def decode(
    source: File,
    selection: Selection = WHOLE,
    *,
    postfilter: bool = True,
    fast: bool = False,
    strict: bool = False,
    threads: int | None = None,
    max_memory: int | None = None,
) -> Video:
    """The video of a stream, or of a cut of it, decoded as its frames are taken.

    Frames are Y, Cb and Cr planes, or Y alone. Those of an RGB stream are converted, to full-range
    BT.709 at 4:4:4. `open` gives its exact RGB, and so does `write_video` to a type that holds RGB.

    The frame rate is exactly `selection.fps`. `fast` decodes a reduced size faster and less well.
    Damage is warned of and concealed, or raised if `strict`.
    """
    with ExitStack() as resources:
        stream = resources.enter_context(reading(source))
        check_header(stream)
        announce_compiling()
        from mcwv.codec.decoder import stream as decoder

        video = decoder.decode(
            stream,
            exact_selection(selection),
            postfilter=postfilter,
            fast=fast,
            strict=strict,
            threads=threads,
            max_memory=max_memory,
        )
        return holding(resources.enter_context(video), resources)


def info(
    source: File, *, strict: bool = False, connections: bool = False, verify: bool = False
) -> Summary:
    """What a stream holds and the points it can be cut to, from its records and indexes.

    With `verify` or `strict`, all of it is read and every checksum is checked.
    With `connections`, motion is decoded to count the pixels that it links at each level.
    """
    with reading(source) as stream:
        if not connections:
            return summarise(stream, strict=strict, verify=verify)
        announce_compiling()
        from mcwv.codec.tools.connections import count_connections

        return summarise(stream, strict=strict, count=count_connections)


def join(
    sources: Iterable[File], output: File, *, strict: bool = False, overwrite: bool = False
) -> Written:
    """Write streams of one format and coding end to end, without re-encoding."""
    sources = list(sources)
    names = [source for source in sources if isinstance(source, str | os.PathLike)]
    with writing(output, overwrite, names) as stream, closing(_in_turn(sources)) as streams:
        return join_streams(streams, stream, strict=strict)


def _in_turn(sources: Iterable[File]) -> Generator[BinaryIO, None, None]:
    """Each source, with only one open at a time."""
    for source in sources:
        with reading(source) as stream:
            yield stream
