"""What identifies the code that encodes. Different code could give different bytes."""

import hashlib
from functools import cache
from pathlib import Path

import cv2
import numba
import numpy as np

_PACKAGES = ("codec", "bitstream", "sequences")


@cache
def release() -> dict[str, str]:
    """A digest of mcwv's source, and the versions of the libraries that decide its bytes."""
    root, digest = Path(__file__).resolve().parents[3], hashlib.sha256()
    for package in _PACKAGES:
        for source in sorted((root / package).rglob("*.py"), key=lambda path: path.parts):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    libraries = {"numpy": np.__version__, "numba": numba.__version__, "OpenCV": cv2.__version__}
    return {"mcwv": digest.hexdigest()} | libraries


def differing(other: dict[str, str]) -> str:
    """The names of the parts in which another release differs from this one, if any."""
    return " and ".join(name for name, version in release().items() if other.get(name) != version)
