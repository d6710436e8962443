"""Estimate the error, decide to stop and choose the next points; regression."""

from .checks import rms, rms_bound
from .engine import Engine
from .estimate import is_residue
from .growth import Runs
from .options import Options, Tolerance
from .regression import regress

__all__ = ["Engine", "Options", "Runs", "Tolerance", "is_residue", "regress", "rms", "rms_bound"]
