"""The classes and functions that pickles of format 1 name."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from .._arguments import TooLargeError
from .._grids import restore_grid
from .._surrogates import restore_surrogate

_PRIVATE = {thing.__name__: thing for thing in (restore_grid, restore_surrogate, TooLargeError)}


def unpickled(name: str) -> Any:
    """What has that name today. The others are public, and so keep their names."""
    return _PRIVATE.get(name) or getattr(import_module("nestgrid"), name)
