"""Estimate the error, decide to stop and choose the next points; regression."""

from .checks import rms, rms_bound
from .engine import Engine
from .growth import OFF_GRID, Runs
from .options import Options, Tolerance
from .regression import regress
from .residue import without_residues

__all__ = [
    "OFF_GRID",
    "Engine",
    "Options",
    "Runs",
    "Tolerance",
    "regress",
    "rms",
    "rms_bound",
    "without_residues",
]
