"""Find, build and load a kernel, and check arguments."""

from .arguments import (
    MAX_DEGREE,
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
from .basis import Basis, basis, leja, several
from .hierarchy import INTEGRAL, NORM, ORDER, SIDE, Hierarchy, Newton, Rule, Wavelets, X
from .loading import load_bundled

__all__ = [
    "INTEGRAL",
    "MAX_DEGREE",
    "MAX_DIMENSION",
    "MAX_LEVEL",
    "MAX_SIZE",
    "NORM",
    "ORDER",
    "SIDE",
    "Basis",
    "Floats",
    "Hierarchy",
    "Newton",
    "Rule",
    "TooLargeError",
    "Wavelets",
    "X",
    "basis",
    "leja",
    "load_bundled",
    "norm_order",
    "real",
    "require_room",
    "several",
    "tolerance",
    "warn",
    "whole",
]
