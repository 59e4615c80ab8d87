"""The public API under its first name, `from mcwv.codec import api`. It is `mcwv` itself."""

from typing import TYPE_CHECKING

from mcwv import __all__, __dir__, __getattr__  # noqa: F401

if TYPE_CHECKING:
    from mcwv import *  # noqa: F403
