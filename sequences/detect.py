"""Telling what kind of video a file holds: by its first bytes where they say, else by its name."""

import re
from enum import Enum, auto
from pathlib import PurePath

from mcwv.sequences.bare import raw, y4m
from mcwv.sequences.base.errors import McwvError

# Enough for the start of a third MPEG-TS packet.
HEAD_BYTES = 2 * 188 + 1

# MP4 and its kin, Matroska, AVI, FLV, Ogg, NUT, IVF, GIF and PNG: too long for raw video to hit.
_CONTAINER = re.compile(
    rb"....(ftyp|moov|mdat)|\x1aE\xdf\xa3|RIFF....(AVI |WEBP)|FLV\x01|OggS\x00|nut/multimedia"
    rb"|DKIF\x00|GIF8[79]a|\x89PNG\r\n",
    re.DOTALL,
)
# MPEG start codes and MPEG-TS sync bytes, which flat raw video can imitate.
_MPEG = re.compile(rb"\x00?\x00\x00\x01|(G.{187}){2}G", re.DOTALL)
_CONTAINER_SUFFIX = re.compile(
    r"\.(mp4|m4v|mov|mkv|webm|avi|mxf|m2?ts|ts|mpe?g|vob|wmv|obu|h?26[456]|hevc|avc|vvc|mjpe?g)"
)
_AUDIO = re.compile(rb"RIFF....WAVE|fLaC|ID3[\x02-\x04]\x00|FORM....AIF", re.DOTALL)
_AUDIO_SUFFIX = re.compile(r"\.(mp[23a]|aac|e?ac3|dts|amr|caf|au|w64|wv|ape|pcm)")
_STREAM_MAGIC = b"MCWV"
_Y4M_AS_TEXT = tuple(y4m.MAGIC.decode().encode(code) for code in ("utf-8-sig", "utf-16"))
# Collections of test clips come compressed. Each program's magic number.
_COMPRESSORS = {
    "gzip": rb"\x1f\x8b\x08",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "bzip2": rb"BZh[1-9]1AY&SY",
}


class Kind(Enum):
    """The ways in which video is read."""

    Y4M = auto()
    RAW = auto()
    IMAGE = auto()
    CONTAINER = auto()


def detect(name: str, head: bytes, *, described: bool, is_pipe: bool) -> Kind:
    """The kind of a file that begins with `head`. `described`: the user gave raw video's layout."""
    suffix = PurePath(name).suffix.lower()
    if not head:
        raise McwvError(f"{name} is empty")
    if head.startswith(y4m.MAGIC):
        return Kind.Y4M
    if head.startswith(_Y4M_AS_TEXT):
        raise McwvError(f"{name} was Y4M, but {y4m.SAVED_AS_TEXT}")
    if head.startswith(_STREAM_MAGIC):
        raise McwvError(f"{name} is an mcwv stream, not a video; decode it first")
    for program, magic in _COMPRESSORS.items():
        if re.match(magic, head) and suffix not in raw.SUFFIXES:
            raise McwvError(f"{name} is compressed; unpack it, or pipe it in from {program} -dc")
    if _AUDIO.match(head) and suffix not in raw.SUFFIXES:
        raise McwvError(f"{name} is audio, and has no video track")
    if _CONTAINER.match(head) or _CONTAINER_SUFFIX.fullmatch(suffix):
        return Kind.CONTAINER
    if _AUDIO_SUFFIX.fullmatch(suffix) and not described:
        raise McwvError(f"{name} is named as audio, and has no video track")
    if suffix == ".y4m":
        raise McwvError(f"{name} is not Y4M: it does not begin with {y4m.MAGIC.decode()}")
    if described or suffix in raw.SUFFIXES:
        return Kind.RAW
    if _MPEG.match(head):
        return Kind.CONTAINER
    # A pipe may be endless, so it is not copied for ffmpeg on the mere chance of a container.
    return Kind.RAW if is_pipe or raw.size_in_name(name) else Kind.CONTAINER
