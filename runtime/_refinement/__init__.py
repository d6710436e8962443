"""Estimate the error, decide to stop and choose the next points; regression."""

from .checks import rms, rms_bound
from .engine import Engine
from .growth import OFF_GRID, Runs
from .options import Options, Tolerance
from .regression import regress
from .residue import without_residues
from .table import Table, read_table

__all__ = [
    "OFF_GRID",
    "Engine",
    "Options",
    "Runs",
    "Table",
    "Tolerance",
    "read_table",
    "regress",
    "rms",
    "rms_bound",
    "without_residues",
]
