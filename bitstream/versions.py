"""What each version of the format can do, and the tools that a stream can declare.

Code asks for a capability or a tool, and never for a version's number.
"""

from enum import Enum
from typing import NamedTuple


class Tool(Enum):
    """Something that a reader must understand. A stream that uses it declares it by this name."""

    SIDE_RECORDS = "side-records"


class Capabilities(NamedTuple):
    """What the streams of one version have.

    `sync` starts each record. It differs between versions, so that a record that is found without
    its stream's header is not misread.
    """

    sync: bytes
    # Each group has a copy of the header, a directory and figures of quality, and each of its
    # packets an index. A table of groups ends the stream.
    directories: bool
    # Groups have any length and any root, and their plans say how they were lifted and smoothed.
    rooted_groups: bool
    # The header can describe RGB and HDR10, and a lossless group has a digest of its frames.
    source_facts: bool
    # Motion is coded in cells. Otherwise `codec/format1/` decodes it.
    cell_motion: bool
    # The header declares tools, and the table of groups can list records that show no frames.
    tools: bool


VERSIONS = {
    #               sync             directories  rooted  facts  cells  tools
    1: Capabilities(b"\xff\x9c\x57", False,       False,  False, False, False),
    2: Capabilities(b"\xff\x9c\x58", True,        True,   True,  True,  False),
    3: Capabilities(b"\xff\x9c\x59", True,        True,   True,  True,  True),
}  # fmt: skip
NEWEST_VERSION = max(VERSIONS)
# A stream is written in the first of these if it uses no tool, and else in the second.
WRITTEN_VERSIONS = (2, 3)
