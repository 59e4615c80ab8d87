"""What each version of the format can do. Code asks for a capability, and never for a number."""

from typing import NamedTuple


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


VERSIONS = {
    1: Capabilities(b"\xff\x9c\x57", False, False, False, False),
    2: Capabilities(b"\xff\x9c\x58", True, True, True, True),
}
NEWEST_VERSION = max(VERSIONS)
