"""Find, build and load a kernel, and check arguments."""

from .arguments import (
    MAX_DIMENSION,
    MAX_LEVEL,
    MAX_SIZE,
    Floats,
    TooLargeError,
    norm_order,
    real,
    require_room,
    tolerance,
    warn,
    whole,
)
from .basis import Basis, basis, resolve

__all__ = [
    "MAX_DIMENSION",
    "MAX_LEVEL",
    "MAX_SIZE",
    "Basis",
    "Floats",
    "TooLargeError",
    "basis",
    "norm_order",
    "real",
    "require_room",
    "resolve",
    "tolerance",
    "warn",
    "whole",
]
